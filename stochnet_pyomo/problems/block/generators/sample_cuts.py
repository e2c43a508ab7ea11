"""Cuts for a block whose randomness is all on the right-hand side, where a certificate says: slope . design >= demand.

Of a fresh sample, the optimal design fails at most a known number of outcomes, except with a known risk. Every sampled
cut follows from that one event, so any number of them may be chosen with the sample in view. Each slope must reach
that order statistic of its demand (Luedtke, 2014). And if each outcome is charged to one slope, the outcomes that their
own slope misses are as few: a sum of staircases, each of which lies above a line.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.block.event.oracle import BlockOracle, without_noise

FAILURES, MOST_NUMBERS = 3000, 10_000_000  # Of the sample.
TESTED, MOST_NEW, MOST_SLOPES = 40, 15, 600  # Failures that a look expects; certificates that it keeps; and in all.
TOLERANCE = 3e-3  # In e-folds.


@dataclass
class Tail:
    """The largest demand of all certificates with one slope, in the outcomes where it is above its floor."""

    slope: Floats
    outcomes: Ints
    demands: Floats  # In rising order.
    floor: float = -np.inf
    proved: float = -np.inf  # The exact p-quantile of one of them.

    @property
    def scale(self) -> float:
        """The rise that makes the demand e times as rare."""
        return float(self.demands.mean() - self.floor) if len(self.demands) else 0.0


class SampleCuts:
    """Gives cuts c with c . (1, design) >= 0. The sampled ones together cut off the optimum with chance `risk`."""

    def __init__(self, oracle: BlockOracle, p: float, sampler: Sampler, purpose: str, risk: float) -> None:
        self.oracle, self.p, rows = oracle, p, oracle.rows
        rare = max(min(p, 1 - p), 1e-9)
        self.count = count = int(min(FAILURES / rare, MOST_NUMBERS / oracle.outcomes.size))
        self.features = np.hstack(list(sampler.in_process().map(oracle.outcomes.draw, purpose, count, oracle.width)))
        self.allowed = bisect_left(range(count), True, key=lambda most: special.bdtrc(most, count, 1 - p) <= risk)
        self.slopes, self.sides = rows.at(rows.outcomes.mean)[0][:, 1:], rows.loading(np.zeros(rows.size))
        self.tails: dict[bytes, Tail] = {}
        self.involved = np.zeros(len(rows), bool)  # The rows that are in some certificate.
        self.known: set[tuple[bytes, bytes]] = set()
        self.tested, self.looks = int(min(TESTED / rare, 20_000)), 0

    def proved(self, design: Floats) -> Floats:
        self._learn(design)
        return self._short_of([tail.proved for tail in self.tails.values()], design)

    def sampled(self, design: Floats) -> Floats:
        self._learn(design)
        return np.vstack([self._short_of([tail.floor for tail in self.tails.values()], design), self._joint(design)])

    def _short_of(self, sides: list[float], design: Floats) -> Floats:
        cuts = [
            np.append(-side, tail.slope)
            for tail, side in zip(self.tails.values(), sides, strict=True)
            if side - tail.slope @ design > TOLERANCE * tail.scale + 1e-7 * np.abs(tail.slope) @ np.abs(design)
        ]
        return np.reshape(cuts, (-1, 1 + len(design)))

    def _learn(self, design: Floats) -> None:
        """Keep the commonest new certificates of the next few outcomes."""
        rows, outcomes, subproblem = self.oracle.rows, self.oracle.outcomes, self.oracle.subproblem(design)
        self.looks += 1
        features = self.features[:, (self.looks * self.tested + np.arange(self.tested)) % self.count]
        features = features[:, subproblem.fails(features)][:, : 3 * TESTED]
        if not features.size or self.allowed >= self.count:
            return
        shares, constants = subproblem.certificate(features)
        self.involved[shares.indices] = True
        demands, usual = -(shares @ self.sides).toarray(), np.hypot(outcomes.mean, outcomes.sd)
        demands[:, 0] -= constants
        cuts = without_noise(np.column_stack([np.abs(demands) @ usual, (shares @ self.slopes).toarray()]), rows)
        units = rows.units[1][1 : 1 + rows.size]
        sizes = np.abs(cuts[:, 1:] * units).max(axis=1, initial=0)
        sizes = np.where(sizes > 0, sizes, np.maximum(cuts[:, 0], 1e-300))[:, None]
        slopes, demands = cuts[:, 1:] / sizes, demands / sizes
        keys = [(_key(slope * units), _key(demand * usual)) for slope, demand in zip(slopes, demands, strict=True)]
        for key, _ in Counter(key for key in keys if key not in self.known).most_common(MOST_NEW):
            if key[0] in self.tails or len(self.tails) < MOST_SLOPES:
                self.known.add(key)
                fresh = Tail(slopes[keys.index(key)], np.empty(0, np.int64), np.empty(0))
                self._raise(self.tails.setdefault(key[0], fresh), demands[keys.index(key)])

    def _raise(self, tail: Tail, demand: Floats) -> None:
        outcomes, used = self.oracle.outcomes, 1 + np.flatnonzero(demand[1:])
        values = np.maximum(demand @ self.features, tail.floor)
        values[tail.outcomes] = np.maximum(values[tail.outcomes], tail.demands)
        tail.floor = max(tail.floor, float(-np.partition(-values, self.allowed)[self.allowed]))
        above = np.flatnonzero(values > tail.floor)
        tail.outcomes = above[np.argsort(values[above], kind="stable")]
        tail.demands = values[tail.outcomes]
        if outcomes.normal[used].all() and self.p < 1:
            scaled = (demand * outcomes.sd)[used]
            sd = np.sqrt(max(scaled @ outcomes.correlation(used) @ scaled, 0.0))
            tail.proved = max(tail.proved, float(demand @ outcomes.mean + special.ndtri(self.p) * sd))

    def _joint(self, design: Floats) -> Floats:
        """Charge each outcome to the slope that it strains most at this design, and add up their lines."""
        tails = [tail for tail in self.tails.values() if len(tail.demands)]
        supplies = [max(float(tail.slope @ design), tail.floor) for tail in tails]
        strain, owner = np.full(self.count, -np.inf), np.full(self.count, -1)
        for at, (tail, supply) in enumerate(zip(tails, supplies, strict=True)):
            own = (tail.demands - supply) / tail.scale
            more = own > strain[tail.outcomes]
            strain[tail.outcomes[more]], owner[tail.outcomes[more]] = own[more], at
        cut = np.append(float(self.allowed), np.zeros(len(design)))
        for at, (tail, supply) in enumerate(zip(tails, supplies, strict=True)):
            steps = np.append(tail.floor, tail.demands[owner[tail.outcomes] == at])
            if steps[-1] > supply:
                # The slope is that of the staircase's convex minorant, and the line is lowered until it touches.
                fall = 1 / optimize.isotonic_regression(np.diff(steps)).x[np.searchsorted(steps, supply, "right") - 1]
                cut += np.append(-np.min(np.arange(len(steps))[::-1] + fall * steps), fall * tail.slope)
        missed = -cut @ np.append(1.0, design) > TOLERANCE * min(self.allowed, self.count - self.allowed)
        return without_noise(cut[None], self.oracle.rows)[: int(missed)]


def _key(values: Floats) -> bytes:
    return (values.round(9) + 0.0).tobytes()
