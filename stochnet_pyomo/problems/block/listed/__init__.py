"""Cuts, bounds and integer designs for a block whose outcomes are listed."""
