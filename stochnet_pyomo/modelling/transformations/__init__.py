"""Pyomo transformations that write chance constraints as plain linear constraints over scenarios."""
