"""A river and how it is run: the mathematics that every criterion shares."""
