"""Generators that price and choose p-efficient points."""
