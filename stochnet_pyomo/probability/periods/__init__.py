"""The chance of patterns of failed periods."""
