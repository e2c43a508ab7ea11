"""p-efficient points of a random vector."""
