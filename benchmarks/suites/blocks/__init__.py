"""The suites for networks."""
