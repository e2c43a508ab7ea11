"""Capacity credit: what a resource is worth in firm capacity, and in load."""
