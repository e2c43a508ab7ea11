"""Distributions, sampling, estimates and bounds on probabilities."""
