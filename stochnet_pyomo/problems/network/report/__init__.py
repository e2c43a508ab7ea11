"""A network's part of the report."""
