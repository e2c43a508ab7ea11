"""Tables of load and output by period, in any of the usual layouts, joined by what their rows say of time."""

from stochnet_pyomo.files.periods.period_table import PeriodTable, read_periods

__all__ = ["PeriodTable", "read_periods"]
