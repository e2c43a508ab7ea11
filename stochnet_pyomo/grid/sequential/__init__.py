"""Time and storage: a network run period by period, year by simulated year."""
