"""The dissertation's rule, which stores water before it may be drawn."""
