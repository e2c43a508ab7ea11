"""The kinds of asset in a power system, one to a file."""
