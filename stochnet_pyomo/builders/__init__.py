"""Model builders, chance-constraint components and the methods that solve them."""
