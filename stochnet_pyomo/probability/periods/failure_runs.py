"""Which patterns of failed periods are tolerated, (3.1) and (3.2), and how likely they are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, kernel

NEGLIGIBLE = 1e-280  # Smaller numbers are dropped before they turn subnormal, which is slow.


@dataclass(frozen=True)
class FailureRule:
    """At most k periods fail (3.1) or, if `consecutive`, no k periods in a row all fail (3.2)."""

    k: int
    consecutive: bool

    def probability(self, failure: Floats) -> float:
        """Return the probability that the rule holds, when periods fail independently with these probabilities."""
        if self.consecutive:
            return _survival(failure, self.k, True)
        return _survival(failure, self.k + 1, False)

    def highest_probability(self, failure: Floats) -> float:
        """Return an upper bound on the probability that the rule holds, under any dependence between periods."""
        success = 1 - failure
        if self.consecutive:
            return min(1.0, float(np.convolve(success, np.ones(self.k), "valid").min()))
        # Of any k + j periods, j must succeed; Markov's inequality bounds the chance of that.
        expected = np.cumsum(np.sort(success))[self.k :]
        return float((expected / np.arange(1, len(expected) + 1)).min(initial=1.0))

    def least_successes(self, periods: int) -> int:
        return periods // self.k if self.consecutive else periods - self.k

    def thresholds(self, needs: Floats) -> Floats:
        """Return the least capacity at which the rule holds, for each row of capacities that the periods need."""
        if self.consecutive:
            return _highest_window_minimum(needs, self.k)
        rank = needs.shape[1] - self.k - 1
        return np.partition(needs, rank, axis=1)[:, rank] if rank >= 0 else np.full(len(needs), -np.inf)


@kernel
def _survival(failure: Floats, limit: int, success_resets: bool) -> float:
    """Return the probability that a count of failures stays below `limit`, in O(n * limit)."""
    chance, lost = np.zeros(limit), 0.0
    chance[0] = 1.0
    for fails in failure:
        alive = chance.sum()
        lost += chance[-1] * fails
        stays = 0.0 if success_resets else 1 - fails
        for count in range(limit - 1, 0, -1):
            moved = chance[count] * stays + chance[count - 1] * fails
            chance[count] = moved if moved > NEGLIGIBLE else 0.0
        chance[0] = (alive if success_resets else chance[0]) * (1 - fails)
    return 1 - lost if lost < 0.5 else chance.sum()


@kernel
def _highest_window_minimum(rows: Floats, k: int) -> Floats:
    highest = np.full(len(rows), -np.inf)
    for at, row in enumerate(rows):
        run = 0  # Of values above the best minimum so far; only k of them can raise it.
        for end in range(len(row)):
            run = run + 1 if row[end] > highest[at] else 0
            if run == k:
                lowest = end
                for period in range(end - 1, end - k, -1):
                    if row[period] < row[lowest]:
                        lowest = period
                highest[at], run = row[lowest], end - lowest
    return highest
