"""Limits and efficiencies with a value for each period, as their highest value and a column of factors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.io.importers.network_file import FACTOR, LEAST_RETENTION, Row
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries


class Way(NamedTuple):
    """An arc that carries a tie's flow."""

    is_reversed: bool
    capacity: float
    row: Row


def factor_row(series: WrittenSeries, quantity: str, name: str, values: Floats) -> Row:
    """Return the column of the values over their peak, if they vary. Its factors cannot take a product past that."""
    return {quantity + FACTOR: series.factor(quantity, name, _shares(values))} if np.ptp(values) > 0 else {}


def efficiency_row(series: WrittenSeries, param: str, name: str, values: Floats) -> Row:
    """Return an efficiency and its factors. Where it is 0, which a .dat file refuses, the caller stops the flow."""
    peak = float(values.max())
    return {param: peak or None, **factor_row(series, param, name, np.where(values > 0, values, peak))}


def retention_row(series: WrittenSeries, name: str, values: Floats) -> Row:
    return efficiency_row(series, "storage_retention", name, np.maximum(values, LEAST_RETENTION))


def paired_rows(series: WrittenSeries, quantities: tuple[str, str], name: str, first: Floats, second: Floats) -> Row:
    """Return the factors of two limits, of which the second follows the first unless it has its own."""
    row, shares = factor_row(series, quantities[0], name, first), _shares(second)
    if second.any() and not np.allclose(_shares(first), shares, rtol=1e-14, atol=0):
        row[quantities[1] + FACTOR] = series.factor(quantities[1], name, shares)
    return row


def power_rows(series: WrittenSeries, name: str, giving: Floats, taking: Floats) -> Row:
    """Return the factors of the power that storage can give and take."""
    return paired_rows(series, ("storage_power", "storage_charge"), name, giving, taking)


def both_ways(series: WrittenSeries, name: str, forward: Floats, backward: Floats) -> Way:
    """Return one arc with these limits."""
    capacity = float(forward.max() or backward.max())
    row = paired_rows(series, ("arc_capacity", "arc_back"), name, forward, backward)
    if capacity and not forward.any():
        row[f"arc_capacity{FACTOR}"] = series.factor("arc_capacity", name, forward)
        row[f"arc_back{FACTOR}"] = series.factor("arc_back", name, _shares(backward))
    if backward.max() != capacity:
        row["arc_back_share"] = float(backward.max()) / capacity
    return Way(False, capacity, row)


def ways_of(series: WrittenSeries, name: str, forward: Floats, backward: Floats, *, may_part: bool) -> list[Way]:
    """Return the arcs of a tie whose flow is chosen freely. `may_part` says that it neither fails nor grows."""
    # Constant one-way arcs keep a system on the fast path, and keep its bounds.
    parts = may_part and not np.ptp(forward) and not np.ptp(backward) and forward[0] != backward[0]
    if forward.any() and backward.any() and not parts:
        return [both_ways(series, name, forward, backward)]
    ways = [
        Way(is_reversed, float(limit.max()), {"arc_one_way": 1, **factor_row(series, "arc_capacity", name, limit)})
        for is_reversed, limit in ((False, forward), (True, backward))
    ]
    return [way for way in ways if way.capacity] or ways[:1]


def _shares(values: Floats) -> Floats:
    peak = values.max()
    return np.asarray(values / peak) if peak else np.ones(len(values))
