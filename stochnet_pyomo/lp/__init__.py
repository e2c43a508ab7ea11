"""Linear programs on HiGHS, and batches of recourse programs, with no Pyomo."""
