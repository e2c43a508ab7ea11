"""The pictures of a network or a power system."""
