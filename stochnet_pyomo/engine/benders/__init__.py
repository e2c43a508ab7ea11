"""Benders decomposition of a large model into its design and its operation."""
