"""Times suites, and writes their tables into the page."""
