"""Dated records of inflow."""
