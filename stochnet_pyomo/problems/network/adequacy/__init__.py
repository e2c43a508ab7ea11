"""`AdequacyConstraint`: a reliability standard in any Pyomo model."""
