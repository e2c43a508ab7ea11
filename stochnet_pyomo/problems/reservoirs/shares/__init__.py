"""The criteria `time`, `annual` and `volume`: every site gets a share of what it asks."""
