"""Cuts on the days with lost load, from sample days of the copper plate. They hold under any operating rule.

A day loses load if one of its periods lacks more than the storage's power, or a window of them lacks more than its
energy. Each sample day is charged to the one such inequality that would break first as supply fell. The days charged to
one inequality depend on a design through one number, the room that it gives them. Their count is a staircase in it,
which gives way to its convex envelope. New units count at their mean output, by Jensen's inequality.

Outages are stationary, so each draw is a single day, and the risky days are drawn most often.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.outages import draw_years
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.probability.betting import BettingTest, allowance
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import draw_weighted
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import ENERGY, POWER, CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.envelope import lines_by_row

PILOT_SHARE = 0.15
NEAR = 25  # Times as many days are kept as the standard allows to be lost: those nearest to it.
EVEN_SHARE = 0.1  # Of the draws, which fall on any day alike.
MOST_KEPT, FEWEST_DRAWS = 60_000, 2000


class LostDays(Relaxation):
    def __init__(
        self, plate: CopperPlate, limit: float, design: Floats, sampler: Sampler, seconds: float, risk: float
    ) -> None:
        self.plate, self.inputs, calendar = plate, SimulationInputs(plate.fixed, plate.least), plate.system.calendar
        starts = np.union1d(calendar.day_starts, calendar.starts)
        self.spans = np.column_stack([starts[:-1], np.diff(starts)])
        self.sizes, days = plate.sizes(plate.weights @ design), len(self.spans)
        weight = float(calendar.weights.min()) / calendar.hours / calendar.years  # Of a lost day, in the yearly index.
        if plate.system.certain:
            self.days = np.arange(days)
            self.lacks = self._lacks(Block(0, "", 0, days), self.days)
            self.gains, self.allowed = np.full(days, weight), limit * (1 + 1e-9)
            return
        numbers, even = len(self.inputs.baseline) * int(self.spans[:, 1].max()), np.full(days, 1 / days)
        count = seconds / 1e-9 / (500 + 25 * len(self.inputs.chains.keys) + (8 + 40 * self._is_noisy) * numbers)
        pilot = max(int(PILOT_SHARE * count), FEWEST_DRAWS)
        drawn = sampler.map(partial(self._near_misses, even, -np.inf, False), "lost days pilot", pilot, numbers)
        day, violations = map(np.concatenate, zip(*drawn, strict=True))
        floor = np.quantile(violations, 1 - np.clip(NEAR * limit / weight / days, 100 / pilot, 1.0), method="lower")
        near = np.bincount(day[violations >= floor], minlength=days) / np.maximum(np.bincount(day, minlength=days), 1)
        shares = EVEN_SHARE * even + (1 - EVEN_SHARE) * near / near.sum()
        draws = max(int(min(count - pilot, MOST_KEPT / (shares @ near))), FEWEST_DRAWS)
        test = BettingTest.planned(limit, draws, float(near @ (weight / shares) / near.sum()))
        kept = sampler.map(partial(self._near_misses, shares, floor, True), "lost days", draws, numbers)
        self.days, self.lacks = map(np.concatenate, zip(*kept, strict=True))
        self.gains, self.allowed = test.gains(weight / shares), allowance([test], risk)

    @property
    def _is_noisy(self) -> bool:
        return bool(self.plate.system.demand.sd.any())

    def _lacks(self, block: Block, days: Ints) -> Floats:
        """Return a row for each day, with what all nodes lack in its periods at the least capacities."""
        inputs, demand = self.inputs, self.plate.system.demand
        keys = block.rng("days").integers(2**64, size=len(days), dtype=np.uint64)
        series = np.zeros((len(days), len(inputs.baseline), int(self.spans[:, 1].max())))
        draw_years(inputs.chains, inputs.baseline, keys, self.spans[days], series)
        lacks = -series[:, : demand.size].sum(axis=1) - 2 * self.plate.system.tolerance
        if self._is_noisy:
            lacks += (demand.sample(block.rng("demand"), lacks.size) - demand.mean).sum(axis=1).reshape(lacks.shape)
        return lacks

    def _near_misses(self, shares: Floats, floor: float, with_lacks: bool, block: Block) -> tuple[Ints, Floats]:
        """Return the days drawn whose violation at the design reaches `floor`, and their lacks or violations."""
        days = draw_weighted(block.rng("day"), shares, block.count)
        lacks = self._lacks(block, days)
        violations = self._charged(days, lacks, self.sizes)[2]
        return days[violations >= floor], (lacks if with_lacks else violations)[violations >= floor]

    def _charged(self, days: Ints, lacks: Floats, sizes: Floats) -> tuple[Ints, Floats, Floats]:
        supply = np.einsum("pj,j->p", self.plate.profiles, sizes[:POWER])
        return _most_violated(lacks, self.spans[days], supply, self.plate.inflow, sizes[POWER], sizes[ENERGY])

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        plate, longest = self.plate, self.lacks.shape[1]
        windows, needed, _ = self._charged(self.days, self.lacks, plate.sizes(at))
        keys = windows[:, 0] * (longest + 1) + windows[:, 1]
        order = np.lexsort((needed, keys))
        _, some, row_of = np.unique(keys[order], return_index=True, return_inverse=True)
        (first, length), gains = windows[order[some]].T, self.gains[self.days[order[some]]]
        totals = np.cumsum(np.vstack([np.zeros(plate.profiles.shape[1]), plate.profiles]), axis=0)
        rooms = np.zeros((len(first), len(plate.least_sizes)))  # How the room in each window grows with the sizes.
        rooms[:, :POWER] = totals[first + np.maximum(length, 1)] - totals[first]
        rooms[:, POWER], rooms[:, ENERGY] = length == 0, length > 0
        ranges = np.column_stack([rooms @ plate.surest(low), rooms @ plate.sizes(at), np.full(len(first), np.inf)])
        lines = lines_by_row(needed[order], row_of, np.ones(len(order), bool), ranges, np.zeros(1), np.ones(1))
        self.work += 3e-4 + len(order) * (1.5e-7 + 8e-9 * longest) + 5e-9 * totals.size
        slopes = np.maximum((gains * lines[:, 1]) @ rooms @ plate.directions, 0.0)
        return [Cut(slopes, float(gains @ lines[:, 0] - self.allowed + slopes @ at))]


@kernel
def _most_violated(
    lacks: Floats, spans: Ints, supply: Floats, inflow: Floats, power: float, energy: float
) -> tuple[Ints, Floats, Floats]:
    """Return each day's window, the room that it needs, and the supply in each period that the day lacks.

    A window is a first period and a length. A length of 0 stands for the limit on power in that one period. The one
    with the highest mean violation is found by Dinkelbach's method, in which each step seeks a largest sum.
    """
    windows, needed, worst = np.zeros((len(lacks), 2), np.int64), np.zeros(len(lacks)), np.full(len(lacks), -np.inf)
    for day in range(len(lacks)):
        start, length = spans[day, 0], spans[day, 1]
        for at in range(length):
            alone = lacks[day, at] - supply[start + at] - power
            if alone > worst[day]:
                windows[day, 0], needed[day], worst[day] = start + at, lacks[day, at], alone
        for _ in range(length):
            first, total, largest, begin, end = 0, 0.0, energy, 0, 0
            for at in range(length):
                if total <= 0:
                    first, total = at, 0.0
                total += lacks[day, at] - inflow[start + at] - supply[start + at] - worst[day]
                if total > largest:
                    largest, begin, end = total, first, at + 1
            if end == 0 or (windows[day, 0] == start + begin and windows[day, 1] == end - begin):
                break
            windows[day, 0], windows[day, 1], needed[day] = start + begin, end - begin, 0.0
            worst[day] += (largest - energy) / (end - begin)
            for at in range(begin, end):
                needed[day] += lacks[day, at] - inflow[start + at]
    return windows, needed, worst
