"""One capacity over n periods: problems 3.1 and 3.2."""
