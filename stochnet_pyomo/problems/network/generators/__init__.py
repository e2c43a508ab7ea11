"""The generators that know of sets of nodes."""
