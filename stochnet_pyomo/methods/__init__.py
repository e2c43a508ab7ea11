"""Generators that serve any oracle."""
