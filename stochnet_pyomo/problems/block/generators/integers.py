"""The choice of a design's integers: outer approximation, and a local search that adds, drops or swaps units."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import sparse

from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.block.generators.local_model import LocalModel
from stochnet_pyomo.problems.block.generators.trust_region import Steps

MOST_ROUNDINGS, MOST_DESCENTS = 80, 80  # Designs that are tried: from MIPs, and from moves.
MOST_MOVES, MOST_PAIRED = 200, 40  # From one design; and the variables among which two may move each way.
WIDE = 1e4  # Steps: a box that only keeps the rounding bounded.
Attempt = Callable[[Floats, float], Steps[Floats | None]]  # Completes a design in held integers, below a cost.


class IntegerSearch:
    """The cuts choose the integers, and the attempt to complete them adds cuts."""

    def __init__(self, model: LocalModel, attempt: Attempt, noise: float = 0.0) -> None:
        """A saving below `noise` is not sought."""
        self.model, self.space, self.attempt, self.noise = model, model.space, attempt, noise
        self.best: Floats | None = None
        self.ceiling, self.trials = math.inf, 0
        self.tried: set[bytes] = set()

    def _key(self, point: Floats) -> bytes:
        return (np.round(point[self.space.integer]) + 0.0).tobytes()

    def _takes(self, point: Floats | None) -> bool:
        if point is None or (cost := self.space.view.cost(point)) >= self.ceiling + self.noise:
            return False
        self.tried.add(self._key(point))
        self.best, self.ceiling = point, cost - self.noise - 1e-9 * abs(cost)
        return True

    def run(self, start: Floats, *, meets: bool, hurried: bool, patience: float = math.inf) -> Steps[Floats | None]:
        """Return the best design, and hold its integers. `patience` counts the MIPs that fail to improve on one."""
        model, overshoot, fruitless = self.model, 0.3 * hurried, 0
        if meets and self._takes(start):
            yield from self._move()
        for _ in range(MOST_ROUNDINGS):
            model.hold(None)
            found, _ = model.cheapest(start, WIDE, integers=True, overshoot=overshoot)
            yield
            if found.point is None or found.objective >= self.ceiling or self._key(found.point) in self.tried:
                if overshoot == 0:
                    break
                overshoot = 0.0 if overshoot < 0.05 else overshoot / 3
                continue
            model.hold(found.point)
            model.measure(found.point)
            point = yield from self.attempt(found.point, self.ceiling)
            if point is None:
                # Cuts close in from outside, so asking for more than enough reaches a design sooner.
                overshoot += 0.02
            else:
                self.tried.add(self._key(point))
            if self._takes(point):
                if hurried:
                    break
                yield from self._move()
            elif self.best is not None and (fruitless := fruitless + 1) >= patience:
                break
        model.hold(self.best)
        return self.best

    def _move(self) -> Steps[None]:
        """Try the neighbours that the cuts find cheapest, and start again from any that is better."""
        queue = self._neighbours()
        while queue and self.trials < MOST_DESCENTS:
            _, number, point = heapq.heappop(queue)
            cost, completed = (found := self._promise(point)).objective, found.point
            if completed is None or cost >= self.ceiling:
                continue
            if queue and cost > queue[0][0]:
                heapq.heappush(queue, (cost, number, point))
                continue
            self.trials += not self.model.only_integers
            self.tried.add(self._key(point))
            if self._takes((yield from self.attempt(completed, self.ceiling))):
                queue = self._neighbours()

    def _promise(self, point: Floats) -> Solved:
        """Complete these integers under the cuts. Among integers alone reliability jumps, so the cuts have no say."""
        self.model.hold(point)
        return self.model.cheapest(point, WIDE, overshoot=-math.inf if self.model.only_integers else 0.0)[0]

    def _neighbours(self) -> list[tuple[float, int, Floats]]:
        """Return a heap of moves, each with the least cost that the best design's reduced costs allow."""
        model, space, best = self.model, self.space, self.best
        assert best is not None
        model.agree_with(best, np.zeros(len(model.levels)))
        if (found := self._promise(best)).reduced_costs is None:
            return []
        down, up = (
            _subsets(np.flatnonzero(space.integer & room), len(best), pairs=model.only_integers)
            for room in (best > space.lower + 0.5, best < space.upper - 0.5)
        )
        # Among integers alone the cheapest moves are hopeless, so those that lose least reliability are kept.
        harm = -model.cuts[-1].normal if model.only_integers and model.cuts else found.reduced_costs
        costs, harms = (np.subtract.outer(up @ own, down @ own).ravel() for own in (found.reduced_costs, harm))
        cheaper, moves = np.flatnonzero(found.objective + costs < self.ceiling), {}
        for at in cheaper[np.argsort(harms[cheaper], kind="stable")][:MOST_MOVES].tolist():
            point = best + (up[[at // down.shape[0]]] - down[[at % down.shape[0]]]).toarray()[0]
            moves[self._key(point)] = found.objective + float(costs[at]), at, point
        return sorted(move for key, move in moves.items() if key not in self.tried)


def _subsets(columns: Ints, width: int, *, pairs: bool) -> sparse.csr_array:
    """Return a row that marks none of the columns, one for each, and if they are few one for each pair."""
    sizes = range(3 if pairs and len(columns) <= MOST_PAIRED else 2)
    subsets = [own for size in sizes for own in combinations(columns.tolist(), size)]
    starts = np.cumsum([0, *map(len, subsets)])
    return sparse.csr_array((np.ones(starts[-1]), [at for own in subsets for at in own], starts), (len(subsets), width))
