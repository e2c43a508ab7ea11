"""Generators that find a design."""
