"""The reservoirs' part of the report."""
