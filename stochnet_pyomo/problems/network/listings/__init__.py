"""The dissertation's inequalities and points of a network problem, written out in full."""
