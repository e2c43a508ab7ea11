"""Problem 2.24: node and arc capacities that carry random demand with probability p."""
