"""Networks saved by PyPSA."""
