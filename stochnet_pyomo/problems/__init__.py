"""One folder for each kind of problem, with all that is only its own."""
