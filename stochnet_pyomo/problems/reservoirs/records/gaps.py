"""From a gauge, which may have gaps, to a record, which has none."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.probability.arrays import Ints
from stochnet_pyomo.problems.reservoirs.records.gauge import Gauge
from stochnet_pyomo.problems.reservoirs.records.record import Dates, Record, in_time_order, ticks_of


def unbroken(gauge: Gauge, rows: Ints, bridge: int, repair: str) -> Record:
    """Build a record from these rows, interpolating gaps of up to `bridge` periods linearly and refusing others."""

    def fault(at: int, cause: str) -> InputError:
        return gauge.fault(rows[at], cause)

    rows = rows[in_time_order(gauge.dates[rows], fault)]
    (ticks, step), known = ticks_of(gauge.dates[rows]), ~np.isnan(gauge.flows[rows])
    places = (ticks - ticks[0]).astype(int) / step
    if not bridge or (places % 1).any() or not (known[0] and known[-1]):
        for row in rows[~known][-1:] if bridge and known[0] else rows[~known][:1]:
            raise gauge.missing(row, f"Fill it in, or {repair}.")
        return Record.checked(gauge.dates[rows], gauge.flows[rows, None], fault, repair)
    lacking = np.diff(places[known]).astype(int) - 1
    for at in np.flatnonzero(lacking > bridge)[:1]:
        cause = f"{lacking[at]:,} values are missing after {ticks[known][at]}, more than the {bridge:,} to be bridged."
        raise gauge.fault(rows[known][at], f"{cause} Fill them in, or {repair}.")
    every = np.arange(int(places[-1]) + 1)
    if lacking.any():
        first = ticks[known][np.flatnonzero(lacking)[0]] + step
        warn(
            f"{lacking.sum():,} missing flows of {gauge.name}, from {first} on, are interpolated.",
            file=gauge.table.path,
        )
    flows = np.interp(every, places[known], gauge.flows[rows][known])
    return Record.checked(ticks[0] + step * every, flows[:, None], fault)


def stretches(gauges: Sequence[Gauge], bridge: int) -> list[Dates]:
    """Return the dates on which every gauge has a flow, split at each gap of more than `bridge` periods."""
    shared = None
    for gauge in gauges:
        order = in_time_order(gauge.dates, gauge.fault)
        ticks, step = ticks_of(gauge.dates[order])
        known = ticks[~np.isnan(gauge.flows[order])]
        if not len(known):
            raise gauge.missing(0, "So are all the others. Choose another column.")
        shared = known if shared is None else np.intersect1d(shared, known)
    if shared is None or not len(shared):
        cause = f"the records of {listing(gauge.name for gauge in gauges)} have no date in common."
        raise InputError(
            f"{cause} Give records of the same time, or choose one with --column.", file=gauges[0].table.path
        )
    return np.split(shared, np.flatnonzero(np.diff(shared).astype(int) > step * (bridge + 1)) + 1)
