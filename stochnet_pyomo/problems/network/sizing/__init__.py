"""Sizing to yearly standards, with candidate technologies and storage."""
