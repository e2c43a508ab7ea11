"""The .dat vocabulary of a historical record: inflow_file and the Params that say how to read it."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from stochnet_pyomo.errors import suggest, warn
from stochnet_pyomo.modelling.parameters import about, fault, given, number, text
from stochnet_pyomo.modelling.quantities import described
from stochnet_pyomo.problems.reservoirs.records.gaps import unbroken
from stochnet_pyomo.problems.reservoirs.records.gauge import Gauge, common_unit
from stochnet_pyomo.problems.reservoirs.records.gauges import GaugeFile
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.records.sampling import SAMPLINGS, RecordedInflow
from stochnet_pyomo.problems.reservoirs.river.tree import River
from stochnet_pyomo.problems.reservoirs.vocabulary import entries_of, read_integer, stated

OPTIONS = ("column", "date_column", "sampling", "window_step", "is_total", "first_date", "last_date", "fill_gaps")
REPAIR = "bridge short gaps with inflow_fill_gaps, or keep an unbroken part with inflow_first_date and inflow_last_date"


def declare_record(model: Any) -> None:
    model.inflow_file = text(doc="a dated record of the flows")
    model.inflow_site_file = text(model.RESERVOIRS, doc="the same, for a site that has a file of its own")
    model.encoding = text(doc="of those files, if it is not UTF-8")
    model.inflow_column = text(model.RESERVOIRS, doc="the site's column or station; by default, its name")
    model.inflow_date_column = text(doc="the column of dates")
    model.inflow_first_date = text(doc="rows before this are left out")
    model.inflow_last_date = text(doc="rows after this are left out")
    model.inflow_fill_gaps = number(doc="gaps of up to so many periods are interpolated")
    model.inflow_sampling = text(doc=", ".join(SAMPLINGS))
    model.inflow_start_month = number(doc="the month in which period 1 falls; by default, the record's first")
    model.inflow_window_step = number(doc="rows from the start of one window to that of the next")
    model.inflow_is_total = number(doc="1 if a column includes the flow of the sites above it")


def read_record(model: Any, river: River, periods: int | None) -> RecordedInflow | None:
    files = entries_of(model, "inflow_site_file")
    source = "inflow_site_file" if files else "inflow_file"
    if not files and not stated(model, "inflow_file"):
        for param in (model.component(f"inflow_{option}") for option in OPTIONS):
            if param is not None and given(param):
                cause = "describes a record, but no inflow_file is given. Name one, as in --set inflow_file=PATH."
                raise fault(param, next(iter(given(param))), cause)
        return None
    if described(model, "inflow") or given(model.inflow_scenario) or given(model.inflow_covariance):
        cause = "is given beside means, tables or scenarios of the inflow. Keep one."
        raise fault(model.component(source), next(iter(files), None), cause)
    sampling = str(stated(model, "inflow_sampling") or ("windows" if periods else "whole")).lower()
    if sampling not in SAMPLINGS:
        raise fault(model.inflow_sampling, None, f"is '{sampling}'.{suggest(sampling, SAMPLINGS)}")
    month, step = read_integer(model, "inflow_start_month", 1, 12), read_integer(model, "inflow_window_step", 1, 10**6)
    if step is not None and sampling != "windows":
        raise fault(model.inflow_window_step, None, f"applies to windows, not to sampling '{sampling}'. Remove it.")
    records = {str(site): _unbroken(model, gauge) for site, gauge in _gauges(model, files).items()}
    with about(source):
        record = Record.joined(records, warn)
        if read_integer(model, "inflow_is_total", 0, 1):
            record = Record(record.dates, record.step, river.local(record.flows))
        return RecordedInflow.of(record, sampling, periods, month, step)


def _gauges(model: Any, own_files: dict[Hashable, Any]) -> dict[Hashable, Gauge]:
    paths = {site: own_files.get(site) or stated(model, "inflow_file") for site in model.RESERVOIRS}
    for site in (site for site, path in paths.items() if not path):
        raise fault(model.inflow_site_file, site, "is missing. Give each site a file, or all of them an inflow_file.")
    read = partial(GaugeFile, date_column=stated(model, "inflow_date_column"), encoding=stated(model, "encoding"))
    files, columns = (
        {path: read(str(path)) for path in dict.fromkeys(paths.values())},
        entries_of(model, "inflow_column"),
    )
    gauges = {}
    for site, path in paths.items():
        alone = site not in columns and list(paths.values()).count(path) == 1
        gauges[site] = gauge = files[path].named(columns.get(site, site), or_the_only=alone)
        gauge.warn_of_doubts()
        if gauge.rate_unit and stated(model, "flows_per_second") is None:
            cause = f"the flows are rates in {gauge.rate_unit}, and are taken as the volume of a period."
            warn(f"{cause} Set flows_per_second to 1 for true volumes, or to 0 if this is meant.", file=path)
    for path, file in files.items():
        file.warn_of_unused(gauges[site] for site in paths if paths[site] == path)
    common_unit(gauges.values())
    return gauges


def _unbroken(model: Any, gauge: Gauge) -> Record:
    wanted = np.ones(len(gauge.dates), dtype=bool)
    for name, keeps in (("inflow_first_date", np.greater_equal), ("inflow_last_date", np.less_equal)):
        if (limit := _date(model, name)) is not None:
            wanted &= keeps(gauge.dates.astype(limit.dtype), limit)
            if not wanted.any():
                span = f"{gauge.dates.min()} to {gauge.dates.max()}"
                raise fault(model.component(name), None, f"leaves nothing of the record, {span}. Give a date in it.")
    return unbroken(gauge, np.flatnonzero(wanted), read_integer(model, "inflow_fill_gaps", 0, 10**6) or 0, REPAIR)


def _date(model: Any, name: str) -> np.datetime64 | None:
    """Read a Param as a year, a month or a day. As a limit, it includes all of that year, month or day."""
    value = stated(model, name)
    try:
        date = None if value is None else np.datetime64(str(value))
    except ValueError:
        date = np.datetime64("NaT")
    if date is not None and (np.isnat(date) or np.datetime_data(date.dtype)[0] not in "YMD"):
        raise fault(model.component(name), None, f'is {value}. Write it like 1990, "1990-10" or "1990-10-01".')
    return date
