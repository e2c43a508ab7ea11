"""Reliability standards, and the estimators of their indices."""
