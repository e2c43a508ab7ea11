"""The loop that joins a Pyomo master to its generators."""
