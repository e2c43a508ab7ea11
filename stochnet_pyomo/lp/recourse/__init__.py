"""Decides for many samples whether a linear recourse exists, how far each is from one, and which limits bind."""
