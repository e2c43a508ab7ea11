"""Cuts, bounds, searches and the exact MIP for a block whose outcomes are listed."""
