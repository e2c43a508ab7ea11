"""Block generators, one a file."""
