"""Sequential Monte Carlo: a network and its storage run period by period, year by simulated year."""
