"""ChanceConstraint: supply covers random demand in every row."""
