"""The event that a block holds, as numbers: its outcomes, its rows, and the oracle that tests a design."""
