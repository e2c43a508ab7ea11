"""Exact reliability, by listing, folding or convolution."""
