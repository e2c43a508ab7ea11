"""Runs the copper plate through sample years at several sizes at once, with the slopes of its unserved energy."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.storage import carried_over, charged, offers
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, drawn_series, seconds_a_year
from stochnet_pyomo.grid.sequential.years import STRETCH, add_controls, find_lows
from stochnet_pyomo.probability.arrays import Floats, Ints, inlined, kernel
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import (
    CHARGING,
    ENERGY,
    INITIAL,
    POWER,
    CopperPlate,
    Swings,
)
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import supply_at


class Terms(NamedTuple):
    """What all years and sizes share."""

    profiles: Floats
    inflow: Floats
    round_trip: float
    retention: float
    nodes: int
    shifts: Floats  # Of the controls.


class Points(NamedTuple):
    """The points at which the years are run, with a row for each."""

    sizes: Floats
    failing: Floats  # The mean output at its peak of each technology that fails.
    extra: Floats  # Its supply in each period, beyond that of the design,
    lows: Floats  # and the least of that in each weather year and stretch.


class CopperPlateYears:
    """Years drawn for `design`, so that their controls follow the losses that matter. No design is above `high`."""

    def __init__(self, plate: CopperPlate, design: Floats, high: Floats) -> None:
        self.plate, self.origin, self.swings = plate, plate.weights @ design, Swings(plate, high)
        self.inputs, periods = SimulationInputs(plate.fixed, design, controlled=True), plate.system.calendar.longest
        chains = self.swings.chains
        spells = (1 + periods / (chains.up_scale + chains.down_scale + 1)).sum()
        # About the seconds that it takes to draw a year.
        self.drawing = seconds_a_year(self.inputs, 0) + 1e-9 * (45 * spells + 2 * periods * len(plate.failing))

    def run(self, points: Sequence[Floats], years: Years) -> tuple[Floats, Floats, float]:
        """Return by year each point's unserved energy and negative gradient; the controls; the seconds for each."""
        plate, calendar, shifts = self.plate, self.plate.system.calendar, self.inputs.controls.shifts
        sizes = np.array([plate.sizes(point) for point in points])
        extra = np.array([supply_at(plate.profiles, (own - plate.sizes(self.origin))[:POWER]) for own in sizes])
        lows = np.empty((calendar.years, len(points), calendar.longest // STRETCH + 1))
        for weather, (start, end) in enumerate(pairwise(calendar.starts)):
            find_lows(np.ascontiguousarray(extra[:, start:end]), end - start, lows[weather])
        terms = Terms(plate.profiles, plate.inflow, plate.round_trip, plate.retention, len(plate.system.nodes), shifts)
        at = Points(sizes, sizes[:, : len(plate.failing)] + plate.built, extra, lows)
        found = np.zeros((len(years.keys), len(points), 1 + sizes.shape[1]))
        controls, operated = np.zeros((len(found), 2 * len(shifts))), 0
        for part, spans, series in drawn_series(self.inputs, years):
            swings = self.swings.drawn(years.only(part), spans, calendar.longest)
            operated += _run(terms, at, years.weather[part], spans, series, swings, found[part], controls[part])
        found *= calendar.weights.min()
        savings = np.maximum(np.einsum("ypj,jk->ypk", found[:, :, 1:], plate.directions), 0.0)
        steps = operated / len(found) / len(points) * (4 + sizes.shape[1]) + 2 * calendar.longest / STRETCH + 200
        return np.concatenate([found[:, :, :1], savings], axis=2).reshape(len(found), -1), controls, 1e-9 * steps


@inlined
def _operate(
    sizes: Floats, round_trip: float, spare: float, worth: Floats, held: float, rises: Floats, lost: Floats
) -> float:
    """Run one period by the storage rule, and return the level. Beside it, follow the slopes in the sizes.

    `worth` and `rises` are the slopes of `spare` and of what is `held`. `lost` sums the unserved energy, and then how
    fast it falls with each size.
    """
    level, overflow, can_give, can_take = offers(held, sizes[ENERGY], sizes[POWER], sizes[CHARGING], round_trip)
    lack = -spare - overflow
    level = charged(level - min(max(lack, 0.0), can_give), min(max(-lack, 0.0), can_take), sizes[ENERGY], round_trip)
    if spare >= sizes[CHARGING]:
        rises[CHARGING] += round_trip
    elif lack <= can_give:
        for size in range(len(worth)):
            rises[size] += (round_trip if spare >= 0 else 1.0) * worth[size]
    else:
        lost[0] += lack - can_give
        for size in range(len(worth)):
            lost[1 + size] += worth[size]
        if sizes[POWER] < held:
            rises[POWER] -= 1.0
            lost[POWER] += 1.0
        else:
            for size in range(len(rises)):
                lost[1 + size] += rises[size]
                rises[size] = 0.0
    if level == sizes[ENERGY]:
        for size in range(len(rises)):
            rises[size] = 0.0
        rises[ENERGY] = 1.0
    return level


@kernel
def _run(
    terms: Terms,
    points: Points,
    weather: Ints,
    spans: Ints,
    series: Floats,
    swings: Floats,
    found: Floats,
    controls: Floats,
) -> int:
    """Run each year at each point, and return the periods operated. The nodes' series are added into the first."""
    lows, dips = np.empty((series.shape[1], points.lows.shape[2])), np.empty((swings.shape[1], points.lows.shape[2]))
    worth, rises, operated = np.empty(terms.profiles.shape[1]), np.empty(points.sizes.shape[1]), 0
    profiles, inflow, retention = terms.profiles, terms.inflow, terms.retention
    extra, failing = points.extra, points.failing
    for year in range(len(spans)):
        start, length = spans[year, 0], spans[year, 1]
        for node in range(1, terms.nodes):
            for at in range(length):
                series[year, 0, at] += series[year, node, at]
        find_lows(series[year], length, lows)
        find_lows(swings[year], length, dips)
        stretches = (length + STRETCH - 1) // STRETCH
        for stretch in range(stretches if len(terms.shifts) else 0):
            if lows[-1, stretch] < terms.shifts[0]:
                span = series[year, -1, stretch * STRETCH : min((stretch + 1) * STRETCH, length)]
                add_controls(span, terms.shifts, controls[year])
        for point in range(len(points.sizes)):
            sizes, lost, own_lows = points.sizes[point], found[year, point], points.lows[weather[year], point]
            level, top_up = sizes[INITIAL], sizes[ENERGY] * (1 - retention) / terms.round_trip
            for size in range(len(rises)):
                rises[size] = 0.0
            rises[INITIAL] = 1.0
            for stretch in range(stretches):
                lowest = lows[0, stretch] + own_lows[stretch]
                for series_id in range(len(dips)):
                    lowest += failing[point, series_id] * min(dips[series_id, stretch], 0.0)
                # Full storage stays full through a stretch in which it can take what it leaks.
                if stretch > 0 and level == sizes[ENERGY] and top_up <= min(lowest, sizes[CHARGING]):
                    continue
                operated += STRETCH
                for at in range(stretch * STRETCH, min((stretch + 1) * STRETCH, length)):
                    spare = series[year, 0, at] + extra[point, start + at]
                    for size in range(len(worth)):
                        worth[size] = profiles[start + at, size]
                    for series_id in range(len(dips)):
                        spare += failing[point, series_id] * worth[series_id] * swings[year, series_id, at]
                        worth[series_id] *= 1 + swings[year, series_id, at]
                    for size in range(len(rises) if retention < 1 else 0):
                        rises[size] *= retention
                    held = carried_over(level, retention, inflow[start + at])
                    level = _operate(sizes, terms.round_trip, spare, worth, held, rises, lost)
    return operated
