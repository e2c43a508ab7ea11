"""The criterion `runs` (4.1): no site is short k periods running."""
