"""Generation and lines that serve random demand: problem 2.24 and its forms."""
