"""The .dat vocabulary of a historical record: inflow_file and the Params that say how to read it."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.modelling.parameters import about, fault, given, number, scalar, text
from stochnet_pyomo.modelling.quantities import described
from stochnet_pyomo.problems.reservoirs.records.record import SAMPLINGS, Dates, Record, RecordedInflow

DATE_COLUMNS = ("date", "month", "time", "year", "day", "week", "period")
OPTIONS = ("column", "date_column", "sampling", "start_month", "window_step", "is_total")


def declare_record(model: Any) -> None:
    model.inflow_file = text(doc="a table with a row a date and a column a site")
    model.inflow_column = text(model.RESERVOIRS, doc="the site's column; by default, its name")
    model.inflow_date_column = text(doc="the column of dates")
    model.inflow_sampling = text(doc=" or ".join(SAMPLINGS))
    model.inflow_start_month = number(doc="the month in which period 1 falls; by default, the record's first")
    model.inflow_window_step = number(doc="rows from the start of one window to that of the next")
    model.inflow_is_total = number(doc="1 if a column includes the flow of the sites above it")


def read_record(model: Any, periods: int) -> RecordedInflow | None:
    file = scalar(model.inflow_file)
    if not file:
        for option in OPTIONS:
            if given(param := model.component(f"inflow_{option}")):
                cause = "describes a record, but no inflow_file is given. Name one, as in --set inflow_file=PATH."
                raise fault(param, next(iter(given(param))), cause)
        return None
    if described(model, "inflow") or given(model.inflow_scenario) or given(model.inflow_covariance):
        raise fault(model.inflow_file, None, "is given beside means, tables or scenarios of the inflow. Keep one.")
    sampling = str(scalar(model.inflow_sampling) or "windows").lower()
    if sampling not in SAMPLINGS:
        raise fault(model.inflow_sampling, None, f"is '{sampling}'.{suggest(sampling, SAMPLINGS)}")
    month, step = _whole(model.inflow_start_month, 1, 12), _whole(model.inflow_window_step, 1, 10**6)
    if step is not None and sampling != "windows":
        raise fault(model.inflow_window_step, None, "applies to windows, not to resampled years. Remove it.")
    table, columns = read_table(str(file)), given(model.inflow_column)
    if not len(table):
        raise InputError("the record has no rows. Give a row for each date.", file=table.path, line=table.header_line)
    flows = np.column_stack([table.numbers(columns.get(site, site)) for site in model.RESERVOIRS])
    if _whole(model.inflow_is_total, 0, 1):
        flows = np.diff(flows, axis=1, prepend=0.0)
    dated = scalar(model.inflow_date_column) or next(filter(table.has, DATE_COLUMNS), table.columns[0])
    record = Record.checked(_dates(table, dated), flows, partial(table.fault, dated))
    with about("inflow_file"):
        return record.as_inflow(periods, sampling, month, step)


def _whole(param: Any, least: int, most: int) -> int | None:
    value = scalar(param)
    if value is not None and not (least <= value <= most and value == int(value)):
        raise fault(param, None, f"is {value:g}; it must be a whole number from {least} to {most:,}.")
    return None if value is None else int(value)


def _dates(table: Table, column: str) -> Dates:
    """Also bare years, and years beside a column of month numbers."""
    by_month = table.has("year") and table.has("month") and not table.has("day")
    if by_month and all(re.fullmatch(r"0?[1-9]|1[0-2]", month) for month in table.texts("month")):
        months = 12 * (table.numbers("year") - 1970) + table.numbers("month") - 1
        return months.astype(int).astype("datetime64[M]")
    texts = table.texts(column)
    if all(re.fullmatch(r"[12]\d{3}", year) for year in texts):
        return np.array(texts, dtype="datetime64[Y]")
    return table.dates(column)
