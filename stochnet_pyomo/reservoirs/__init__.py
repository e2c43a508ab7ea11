"""Reservoirs in series: the operating policy, service schedules and reliability."""
