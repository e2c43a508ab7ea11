"""The fewest hours that our operating rule can lose, for any design in a box.

Take a run of hours in which the copper plate lacks supply, and let the storage be full when it starts. An hour that
is served needs its whole deficit, as power and as energy. An hour that is lost drains the storage too, since it gives
all that it can. Unless ties hold it back, that is at least the deficit of any later hour of the run that is
served, for without charging what it can give only falls. The best choice of hours to serve under these terms is
found by dynamic programming. No design in the box serves more, however its storage is sized and placed.
"""

from __future__ import annotations

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, drawn_series, over_years, seconds_a_year
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel, kernel_step
from stochnet_pyomo.probability.betting import BettingTest, allowance
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import ENERGY, POWER, CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import supply_at

MOST_NODES = 8  # Every set of them is looked at.
LONGEST_RUN = 36  # A longer one is cut, and the storage is full again.
PILOT_YEARS, MOST_YEARS = 128, 100_000
MOST_HOURS = 1_500_000
EASY = 0.6  # Of the design's storage.
GLANCE = 12


class Deficits(NamedTuple):
    """The hours of a sample in which the copper plate lacks supply, at the least capacities."""

    year: Ints
    period: Ints
    lack: Floats
    room: Floats  # The least that any set of nodes, short of all, could export beyond its own surplus.


class Runs(NamedTuple):
    spans: Ints  # The first hour of each, and the first after it.
    peak: Floats
    total: Floats


class LostHours(Relaxation):
    runs: Runs

    def __init__(
        self, plate: CopperPlate, limit: float, design: Floats, sampler: Sampler, seconds: float, risk: float
    ) -> None:
        system, self.plate, self.limit, self.risk = plate.system, plate, limit, risk
        self.inputs, calendar, nodes = SimulationInputs(plate.fixed, plate.least), system.calendar, len(system.nodes)
        self.sets = np.array(list(product([False, True], repeat=nodes)))[1:-1]
        self.exports = system.network.entering(~self.sets) * self.inputs.arcs
        # Storage that is out keeps its energy, and an inflow lets it give more later than it could before.
        self.drains = not plate.inflow.any() and not any(storage.outage.rate for storage in system.storages)
        self.test: BettingTest | None = None
        self.weight, self.per_glance = float(calendar.weights.min()), math.inf
        self.ignored = np.zeros(len(calendar.rows))  # Deficits up to this are left out.
        if system.certain:
            self.keep(self.deficits(Years.each_once(calendar)), calendar.years)
            return
        at = plate.weights @ design
        self.keep(self._drawn(Block(sampler.seed, "lost hours pilot", 0, PILOT_YEARS))[0], PILOT_YEARS)
        lost, hours = self.by_year(at, at), self.hours
        usual = float(lost @ lost / lost.sum()) if lost.any() else limit
        count = min(seconds / (seconds_a_year(self.inputs, 0) + 2e-9 * nodes * calendar.longest), MOST_YEARS)
        # Where little exists yet nearly every hour lacks supply. Those that part of the design serves are left out.
        supply = supply_at(plate.profiles, plate.sizes(at)[:POWER])
        for share in (0.0, 0.3, 0.5, 0.7):
            self.ignored = share * supply
            fitting = MOST_HOURS * PILOT_YEARS / (np.count_nonzero(hours.lack > self.ignored[hours.period]) + 1)
            if fitting > count / 2:
                break
        years = int(max(min(count, fitting), PILOT_YEARS))
        self.test = BettingTest.planned(limit, years, usual)
        parts, counts = zip(*over_years(self._drawn, system, sampler, "lost hours", years), strict=True)
        firsts = np.cumsum([0, *counts])
        parts = tuple(part._replace(year=part.year + first) for part, first in zip(parts, firsts, strict=False))
        self.keep(Deficits(*map(np.concatenate, zip(*parts, strict=True))), years)
        # Runs that even much smaller storage would serve tell little, and leaving them out only lowers the count.
        sizes = plate.sizes(at)
        hard = (self.runs.peak > EASY * sizes[POWER]) | (self.runs.total > EASY * sizes[ENERGY])
        self.runs = Runs(*(part[hard] for part in self.runs))

    def _drawn(self, block: Block) -> tuple[Deficits, int]:
        return self.deficits(Years.drawn(block, self.plate.system.calendar)), block.count

    def deficits(self, years: Years) -> Deficits:
        system, parts = self.plate.system, []
        nodes, arc_series = len(system.nodes), self.inputs.ties.series_id[::2]
        for part, spans, series in drawn_series(self.inputs, years):
            lacks = -series[:, :nodes].sum(axis=1)
            year, at = np.nonzero(lacks > 0)
            year, at = (own[at < spans[year, 1]] for own in (year, at))
            year, at = (own[lacks[year, at] > self.ignored[spans[year, 0] + at]] for own in (year, at))
            states = series[year, :, at]
            working = np.where(arc_series < 0, True, states[:, arc_series] > 0)
            rooms = np.einsum("ha,sa->hs", working, self.exports) - np.einsum("hn,sn->hs", states[:, :nodes], self.sets)
            parts.append((part.start + year, spans[year, 0] + at, lacks[year, at], rooms.min(axis=1, initial=np.inf)))
        return Deficits(*map(np.concatenate, zip(*parts, strict=True)))

    def keep(self, hours: Deficits, years: int) -> None:
        self.hours, self.years = hours, years
        follows = np.append(False, (np.diff(hours.period) == 1) & (np.diff(hours.year) == 0))[: len(hours.year)]
        every = np.arange(len(follows))
        first = np.flatnonzero((every - np.maximum.accumulate(every * ~follows)) % LONGEST_RUN == 0)
        peak, total = (how.reduceat(hours.lack, first) for how in (np.maximum, np.add))
        self.runs = Runs(np.column_stack([first, np.append(first, len(follows))[1:]]), peak, total)

    def by_year(self, low: Floats, high: Floats, every: int = 1) -> Floats:
        """Return the hours that any design in the box must lose in each year. Only one run in `every` is counted."""
        plate, system, sizes = self.plate, self.plate.system, self.plate.sizes(high)
        supply, found = supply_at(plate.profiles, sizes[:POWER]) + 2 * system.tolerance, np.zeros(self.years)
        # A lone storage unit that has energy left gave its full power.
        sure = plate.sizes(low)[POWER] if len(system.storages) == 1 else 0.0
        storages = Storages(sizes[POWER], sizes[ENERGY], sure, self.drains, plate.inflow)
        steps = _count(self.hours, self.runs, storages, supply, every, self.weight, found)
        self.work += 5e-9 * (steps + self.years + len(supply)) + 1e-4
        return found

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        return [Cut(np.zeros(len(at)), 1.0)] * self._misses(low, high)

    def _misses(self, low: Floats, high: Floats) -> bool:
        if (test := self.test) is None:
            return bool(self.by_year(low, high).mean() > self.limit * (1 + 1e-9))
        # A glance, scaled as it was for the last box, saves a full count that would rule nothing out.
        glance = float(self.by_year(low, high, GLANCE).sum()) + self.weight
        if glance * self.per_glance < 0.99 * allowance([test], self.risk):
            return False
        found = float(test.gains(self.by_year(low, high)).sum())
        self.per_glance = (
            found / glance if found > allowance([test], self.risk) / 2 and glance > 300 * self.weight else math.inf
        )
        return found > allowance([test], self.risk)


class Storages(NamedTuple):
    """All storage units taken together."""

    power: float
    energy: float
    sure_power: float
    drain: bool  # Whether a lost hour is known to drain them.
    inflow: Floats


@kernel_step
def _most_served(lack: Floats, room: Floats, inflow: Floats, storages: Storages, needs: Floats, gives: Floats) -> int:
    """Return the most hours of one run that can be served, by a backward recursion.

    `needs[j, k]` is the least energy that serves k of the hours to come, if hour j is the one among them that proves
    most of what the storage can give now: `gives[j]`.
    """
    length, best = len(lack), 0
    for at in range(length - 1, -1, -1):
        gain = max(-room[at], 0.0)  # Surplus that is trapped behind the ties may charge storage.
        for served in range(length - at + 1):
            needs[at, served] = np.inf
        if lack[at] <= min(storages.power, storages.energy + inflow[at]):
            needs[at, 1], best = max(lack[at] - inflow[at], 0.0), max(best, 1)
        for later in range(at + 1, length):
            gives[later] = max(gives[later] - gain, 0.0)
            drained = min(gives[later] * storages.drain, room[at])
            needs[later, length - at] = np.inf
            for served in range(length - at - 1, 0, -1):
                need = needs[later, served] - inflow[at]
                if need == np.inf:
                    continue
                if lack[at] <= storages.power and need + lack[at] <= storages.energy:
                    keeper = at if lack[at] >= gives[later] else later
                    needs[keeper, served + 1] = min(needs[keeper, served + 1], max(need + lack[at], 0.0))
                    best = max(best, served + 1)
                need += (
                    max(drained, min(storages.sure_power, room[at]))
                    if storages.drain and need > 0 and not gain
                    else drained
                )
                needs[later, served] = max(need, 0.0) if need <= storages.energy else np.inf
        gives[at] = lack[at]
    return best


@kernel
def _count(
    hours: Deficits, runs: Runs, storages: Storages, supply: Floats, every: int, weight: float, found: Floats
) -> int:
    """Add each year's lost hours to `found`, and return the steps taken."""
    lack, room, inflow, gives = np.empty((4, LONGEST_RUN))
    needs, least, steps = np.empty((LONGEST_RUN, LONGEST_RUN + 2)), supply.min(), 0
    for run in range(0, len(runs.peak), every):
        steps += 1
        first, end = runs.spans[run, 0], runs.spans[run, 1]
        if runs.peak[run] - least <= storages.power and runs.total[run] - least <= storages.energy:
            continue
        length, total, peak = 0, 0.0, 0.0
        for at in range(first, end + 1):
            left = hours.lack[at] - supply[hours.period[at]] if at < end else 0.0
            if left > 0:
                period = hours.period[at]
                lack[length], room[length], inflow[length] = (
                    left,
                    hours.room[at] - supply[period],
                    storages.inflow[period],
                )
                length, total, peak = length + 1, total + left, max(peak, left)
                continue
            if peak > storages.power or total > storages.energy:
                served = _most_served(lack[:length], room, inflow, storages, needs, gives)
                found[hours.year[first]] += weight * (length - served)
                steps += 10 + length**3 // 3
            length, total, peak = 0, 0.0, 0.0
        steps += 2 * (end - first)
    return steps
