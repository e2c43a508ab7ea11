"""Reservoirs on a river: problem 4.1."""
