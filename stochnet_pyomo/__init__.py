"""The cheapest capacity that meets random demand with probability at least p."""

__version__ = "0.1.0"
