"""What keeps the answers of HiGHS, whose tolerances are absolute, true in any units."""
