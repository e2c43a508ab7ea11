"""The suites for instances whose optima are published."""
