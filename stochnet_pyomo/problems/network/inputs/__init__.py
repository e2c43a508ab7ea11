"""The .dat names of a network, and their reading into a power system."""
