"""Generators that bound the cost, or show that p is out of reach."""
