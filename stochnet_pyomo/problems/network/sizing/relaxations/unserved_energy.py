"""Tangents to the unserved energy of the joined system, which loses no more than the real one under any rule.

With one node and one store, foresight gains nothing over our rule, so a year's unserved energy is the value of a
linear program and convex in the sizes. Its tangent lies below it, and the mean of the tangents lies below the real
EUE at every design. Only those means are sampled, on years that had no part in choosing where the tangents touch.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, kernel, kernel_step
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.network.chronology.annual import Measure, usual_size
from stochnet_pyomo.problems.network.chronology.controls import Moments
from stochnet_pyomo.problems.network.chronology.plant import Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, over_years, seconds_a_year
from stochnet_pyomo.problems.network.chronology.years import STRETCH, add_controls, find_lows
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Boxes, Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.joined import (
    CHARGING,
    ENERGY,
    INITIAL,
    POWER,
    Joined,
    drawn_lanes,
)
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import supply_at

PILOT_SHARE = 0.25  # Of the work, for finding where to touch.
FEWEST_YEARS, MOST_YEARS = 256, 200_000
STEP = 0.25  # Of the way from the last touching point to the cheapest design that the tangents allow.


class Tangent(NamedTuple):
    """The index is at least `height` at `touching`, and falls with each coordinate at a rate between `falls`."""

    touching: Floats
    height: float
    falls: tuple[Floats, Floats]

    def cut(self, limit: float, low: Floats, high: Floats) -> Cut:
        """Below the touching point the slower fall is the safe one, and above it the faster. A chord joins the two."""
        slow, fast = self.falls
        below, above = np.maximum(self.touching - low, 0.0), np.maximum(high - self.touching, 0.0)
        slopes = fast + (slow - fast) * np.divide(below, below + above, out=np.zeros(len(low)), where=below > 0)
        at_low = self.height + np.minimum(slow * (self.touching - low), fast * (self.touching - low)).sum()
        return Cut(slopes, float(at_low - limit + slopes @ low))


class UnservedEnergy(Relaxation):
    def __init__(self, joined: Joined, limit: float, design: Floats, boxes: Boxes, sampler: Sampler, seconds: float):
        fleet, self.joined = joined.fleet, joined
        self.limit = limit * (1 + 1e-9) + fleet.tolerance * fleet.calendar.year
        # The controls are those of the design, whose losses are like the ones that matter.
        self.plant = Plant(joined.ground, design, controlled=True)
        self.origin = joined.weights @ design
        self.tangents, each = self._pilot(boxes, sampler, PILOT_SHARE * seconds)
        if not fleet.certain and self.tangents:
            points = self._chosen(boxes, each)
            count = (1 - PILOT_SHARE) * seconds / (seconds_a_year(self.plant, 0) + each * len(points))
            self.tangents = self._sampled(points, sampler, int(np.clip(count, FEWEST_YEARS, MOST_YEARS)))

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        self.work += 3e-5 * len(self.tangents)
        return [tangent.cut(self.limit, low, high) for tangent in self.tangents]

    def _pilot(self, boxes: Boxes, sampler: Sampler, seconds: float) -> tuple[list[Tangent], float]:
        """Cutting planes on one small sample, or on all years if none is random; and the seconds of one in a year."""
        fleet, point, rng = self.joined.fleet, self.origin, np.random.default_rng(0)
        rounds = min(6 + 4 * len(point), 40) * (4 if fleet.certain else 1)

        def drawn(count: int) -> Years:
            block = Block(sampler.seed, "foresight pilot", 0, count)
            return Years.each_once(fleet.calendar) if fleet.certain else Years.drawn(block, fleet.calendar)

        each = self.run([point], drawn(32))[2]
        years = drawn(int(np.clip(seconds / rounds / (seconds_a_year(self.plant, 0) + each), 32, MOST_YEARS / 32)))
        tangents, cuts = [], []
        while len(tangents) < rounds and boxes.view.time_left > 0:
            # Where two limits tie, the slopes along one branch need not be those of a tangent.
            touching = point + 1e-6 * boxes.scale * rng.uniform(0.5, 1.5, len(point))
            means = self.run([touching], years)[0].mean(axis=0)
            tangents.append(Tangent(touching, means[0] * (1 - 1e-9), (means[1:], means[1:])))
            cuts += [tangents[-1].cut(self.limit, boxes.root.low, boxes.root.high)] * bool(means[1:].any())
            if (cheapest := boxes.cheapest(cuts)) is None:
                break
            point = point + STEP * (cheapest - point)
        return tangents, each

    def _chosen(self, boxes: Boxes, each: float) -> list[Floats]:
        return [tangent.touching for tangent in self.tangents]

    def _sampled(self, points: Sequence[Floats], sampler: Sampler, count: int) -> list[Tangent]:
        """The optimum is one design, on one side of each point in each coordinate. So one end of each interval counts."""
        fleet, width = self.joined.fleet, 1 + len(self.origin)
        moments = reduce(Moments.plus, over_years(partial(self._moments, points), fleet, sampler, "foresight", count))
        known, risk, found = self.plant.controls.means, (1 - CONFIDENCE) / len(points), []
        for number, point in enumerate(points):
            height = moments.mean(number * width, known, risk, scale=usual_size(fleet, Measure("eue")))
            columns, size = range(number * width + 1, (number + 1) * width), usual_size(fleet, Measure("lole"))
            falls = [moments.mean(column, known, risk / len(point), scale=size) for column in columns]
            slow, fast = np.array([(fall.low, fall.high) for fall in falls]).T
            found.append(Tangent(point, height.low, (slow, fast)))
        return found

    def _moments(self, points: Sequence[Floats], block: Block) -> Moments:
        return Moments.of(*self.run(points, Years.drawn(block, self.joined.fleet.calendar))[:2])

    def run(self, points: Sequence[Floats], years: Years) -> tuple[Floats, Floats, float]:
        """For each year and point, the unserved energy and its falls; the controls; and the seconds of each."""
        joined, calendar, shifts = self.joined, self.joined.fleet.calendar, self.plant.controls.shifts
        sizes = np.array([joined.sizes(point) for point in points])
        extra = np.array([supply_at(joined.profiles, (own - joined.sizes(self.origin))[:POWER]) for own in sizes])
        extra_lows = np.empty((calendar.years, len(points), calendar.longest // STRETCH + 1))
        for weather, (start, end) in enumerate(zip(calendar.starts[:-1], calendar.starts[1:], strict=True)):
            find_lows(np.ascontiguousarray(extra[:, start:end]), end - start, extra_lows[weather])
        terms = Terms(joined.profiles, joined.inflow, calendar.weights, joined.round_trip, joined.retention)
        found = np.zeros((len(years.keys), len(points), 1 + sizes.shape[1]))
        controls, done, operated = np.zeros((len(found), 2 * len(shifts))), 0, 0
        for spans, lanes in drawn_lanes(self.plant, years):
            part, done = slice(done, done + len(spans)), done + len(spans)
            drawn = years.weather[part], spans, lanes, len(joined.fleet.nodes)
            operated += _run(terms, sizes, extra, extra_lows, *drawn, shifts, found[part], controls[part])
        falls = np.maximum(np.einsum("ypj,jk->ypk", found[:, :, 1:], joined.directions), 0.0)
        seconds = 1e-9 * (operated / done / len(points) * (6 + sizes.shape[1]) + 2 * calendar.longest / STRETCH + 200)
        return np.concatenate([found[:, :, :1], falls], axis=2).reshape(done, -1), controls, seconds


class Terms(NamedTuple):
    """What all sizes share. The first three have a row for each period."""

    profiles: Floats
    inflow: Floats
    hours: Floats
    round_trip: float
    retention: float


@kernel_step
def _operate(
    terms: Terms, sizes: Floats, period: int, spare: float, level: float, rises: Floats, lost: Floats
) -> float:
    """Returns the level. `rises` are its slopes in the sizes; `lost` sums the unserved energy and its falls."""
    level, profiles, hours = (
        level * terms.retention + terms.inflow[period],
        terms.profiles.shape[1],
        terms.hours[period],
    )
    if terms.retention < 1:
        for size in range(len(rises)):
            rises[size] *= terms.retention
    if spare >= sizes[CHARGING]:
        level += terms.round_trip * sizes[CHARGING]
        rises[CHARGING] += terms.round_trip
    elif -spare <= min(sizes[POWER], level):
        gain = terms.round_trip if spare >= 0 else 1.0
        level += gain * spare
        for size in range(profiles):
            rises[size] += gain * terms.profiles[period, size]
    else:
        lost[0] -= hours * (spare + min(sizes[POWER], level))
        for size in range(profiles):
            lost[1 + size] += hours * terms.profiles[period, size]
        if sizes[POWER] < level:
            level -= sizes[POWER]
            rises[POWER] -= 1.0
            lost[POWER] += hours
        else:
            level = 0.0
            for size in range(len(rises)):
                lost[1 + size] += hours * rises[size]
                rises[size] = 0.0
    if level >= sizes[ENERGY]:
        level = sizes[ENERGY]
        for size in range(len(rises)):
            rises[size] = 0.0
        rises[ENERGY] = 1.0
    return level


@kernel
def _run(
    terms: Terms,
    sizes: Floats,
    extra: Floats,
    extra_lows: Floats,
    weather: Ints,
    spans: Ints,
    lanes: Floats,
    nodes: int,
    shifts: Floats,
    found: Floats,
    controls: Floats,
) -> int:
    """Returns the periods operated. The nodes' lanes are added into the first."""
    lows, rises, operated = np.empty((lanes.shape[1], extra_lows.shape[2])), np.empty(sizes.shape[1]), 0
    for year in range(len(spans)):
        start, length, spare = spans[year, 0], spans[year, 1], lanes[year, 0]
        for node in range(1, nodes):
            for at in range(length):
                spare[at] += lanes[year, node, at]
        find_lows(lanes[year], length, lows)
        stretches = (length + STRETCH - 1) // STRETCH
        for stretch in range(stretches if len(shifts) else 0):
            if lows[-1, stretch] < shifts[0]:
                span = lanes[year, -1, stretch * STRETCH : min((stretch + 1) * STRETCH, length)]
                add_controls(span, shifts, controls[year])
        for point in range(len(sizes)):
            own, lost, own_lows = sizes[point], found[year, point], extra_lows[weather[year], point]
            level, top_up = own[INITIAL], own[ENERGY] * (1 - terms.retention) / terms.round_trip
            top_up = top_up if top_up <= own[CHARGING] else np.inf
            for size in range(len(rises)):
                rises[size] = 0.0
            rises[INITIAL] = 1.0
            for stretch in range(stretches):
                # A full store stays full through a stretch that can spare what it leaks.
                if stretch == 0 or level < own[ENERGY] or lows[0, stretch] + own_lows[stretch] < top_up:
                    for at in range(stretch * STRETCH, min((stretch + 1) * STRETCH, length)):
                        level = _operate(
                            terms, own, start + at, spare[at] + extra[point, start + at], level, rises, lost
                        )
                    operated += STRETCH
    return operated
