"""What a sample of single periods, or a list of all their outcomes, says of each row of the tables."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.breakdowns.by_time import Parts, Risks, binomial_interval
from stochnet_pyomo.grid.breakdowns.period_sums import PeriodSums
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion, sample_mean


def row_sums(count: int, rows: Ints, weights: Floats, unmet: Floats) -> PeriodSums:
    """Sum failing outcomes by row: their weights, their shortfalls and the squares of those."""
    return PeriodSums.of(count, rows, weights, weights * unmet, weights * unmet**2)


class Sample(NamedTuple):
    """How sums over failing outcomes become estimates."""

    draws: int  # 0 if every outcome was listed, with its probability for a weight.
    mass: float = 1.0  # The probability of the event from which the draws came.

    def chance(self, hits: float) -> Estimate:
        return proportion(round(hits), self.draws).times(self.mass) if self.draws else exactly(hits)

    def mean(self, total: float, squares: float, largest: float, scale: float) -> Estimate:
        if not self.draws:
            return exactly(total)
        return sample_mean(total, squares, self.draws, largest=largest, scale=scale).times(self.mass)


class ByRow(NamedTuple):
    sums: Floats  # The totals of `row_sums`.
    sample: Sample
    largest: float  # Shortfall,
    scale: float  # and a usual one.

    def in_groups(self, groups: Ints, count: int, peaks: Flags | None) -> dict[str, list[Estimate]]:
        """Return each group of rows' part of the indices of one period, and of the chance of a loss in the `peaks`."""
        hits, totals, squares = (group_sums(groups, own, count) for own in self.sums)
        means = [self.sample.mean(*own, self.largest, self.scale) for own in zip(totals, squares, strict=True)]
        found = {"lolp": [*map(self.sample.chance, hits)], "expected_shortfall": means}
        if peaks is not None:
            found["peaks"] = [*map(self.sample.chance, group_sums(groups, self.sums[0] * peaks, count))]
        return found

    def parts(self, timeline: Timeline, groups: Ints, count: int, peaks: Flags | None) -> Parts:
        """Return each group of rows' part of the yearly indices."""
        calendar = timeline.system.calendar
        names = {"lolp": "lole", "expected_shortfall": "eue", "peaks": "lole_days"}
        return {
            names[key]: [own.times(calendar.year / (calendar.hours if key == "peaks" else 1)) for own in each]
            for key, each in self.in_groups(groups, count, peaks).items()
        }

    def risks(self, weights: Floats, peaks: Flags | None) -> Risks:
        """Return the risks in each row, given the rows' probabilities."""
        draws, mass = self.sample
        factor = mass / np.where(weights > 0, weights, np.nan)
        lolp, shortfall = self.sums[:2] * factor / (draws or 1)
        interval = np.minimum(binomial_interval(self.sums[0], draws) * factor, 1.0) if draws else None
        return Risks(lolp, shortfall, None if peaks is None else lolp * peaks, interval)
