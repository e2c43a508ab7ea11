"""Searches the sizes by differential evolution, for rivers whose reliable designs form no convex set.

On a record or over scenarios, that set is a union of pieces, one for each choice of droughts to discard. Cuts and
gradients stay in the piece that they start in; a population spans many.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.reservoirs.shares.oracle import ShareOracle
from stochnet_pyomo.problems.reservoirs.shares.stand_in import StandIn

MOST_WORK = 1.2e9  # Numbers simulated, so that a large search ends at the same place on any machine.
TRIALS = 2000  # Times the square of the number of variables.
TRIALS_ON_SAMPLE = 200
TRIALS_WITH_ROWS, TRIALS_WITH_INTEGERS = 4000, 400  # Each of these takes a solve of the model.
ROUNDS = 5
SETTLED = 1e-6  # A population whose costs are this close has nothing more to find.


@dataclass
class Population:
    points: Floats
    costs: Floats
    misses: Floats  # How far each is below p.

    def ranking(self) -> list[int]:
        return np.lexsort((self.costs, self.misses)).tolist()

    def keep(self, count: int) -> None:
        """Keep the best `count` members, best first."""
        best = self.ranking()[:count]
        self.points, self.costs, self.misses = self.points[best], self.costs[best], self.misses[best]

    @property
    def settled(self) -> bool:
        return bool(np.ptp(self.misses) == 0 and np.ptp(self.costs) <= SETTLED * np.abs(self.costs).max())


class Evolution(Method):
    """Differential evolution under one risk constraint, whose oracle is exact over `scenarios` or a ShareOracle."""

    stage = stages.HYPERPLANES + 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, scenarios: int | None) -> None:
        self.constraint, self.scenarios, self.done = constraint, scenarios, False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        self.space = space = DesignSpace(view, [self.constraint])
        self.steps, self.rng = (
            space.steps([self.constraint.oracle.scale]),
            Block(view.sampler.seed, "", 0, 0).rng("moves"),
        )
        self.capacities, self.variables = space.maps[0], int(space.steered.sum())
        trials, stand_in = self._prepare(view)
        start = self._start(view)
        if start is None:
            return None
        found = self._search(start, trials, stand_in) if self.variables else start
        best = found if stand_in is None else SearchState([self.constraint]).tuner(space, "final").tune(found)
        return None if best is None else Proposal(candidate=Candidate(best))

    def _prepare(self, view: View) -> tuple[int, StandIn | None]:
        """Choose the estimator of reliability, and return how many trials are affordable and any stand-in sample."""
        oracle, space = self.constraint.oracle, self.space
        most = TRIALS_WITH_INTEGERS if space.integer.any() else TRIALS_WITH_ROWS if space.rows.shape[0] else math.inf
        self.estimator: Callable[[Floats], float | None] = oracle.exact
        if self.scenarios is not None or not isinstance(oracle, ShareOracle):
            affordable = 2 * MOST_WORK / ((self.scenarios or 1) * oracle.width)  # About half are too dear to simulate.
            return int(min(TRIALS * self.variables**2, most, affordable)), None
        trials = min(TRIALS_ON_SAMPLE * max(self.variables, 1) ** 2, most)
        self.estimator = stand_in = StandIn(oracle, self.constraint.p, view.sampler, MOST_WORK / 4 / trials)
        return int(min(trials, 2 * MOST_WORK / (stand_in.count * oracle.width))), stand_in

    def _miss(self, point: Floats) -> float:
        miss = self.constraint.p - (self.estimator(self.capacities(point)) or 0.0)
        return miss if miss > TIE / 4 else 0.0

    def _start(self, view: View) -> Floats | None:
        """Return the incumbent, or else the first reliable design above the master's, or the most reliable tried."""
        if view.incumbent is not None:
            return self.space.fit(view.incumbent.point)
        heading = np.sign(self.space.matrices[0].sum(axis=0)) * self.steps
        best, least = None, math.inf
        for distance in (0, *2.0 ** np.arange(-4, 24)):
            point = self.space.snap(self.space.fit(view.point) + distance * heading, self.steps)
            if point is not None and (miss := self._miss(point)) < least:
                best, least = point, miss
            if least == 0:
                break
        return best

    def _search(self, start: Floats, trials: int, stand_in: StandIn | None) -> Floats:
        """Evolve fresh populations while trials are left. Each shrinks as it runs, so that it converges in time."""
        best = self._judged(start[None])
        while trials > 0 and self.space.view.time_left > 0:
            largest = int(np.clip(min(trials / 150, 20 * self.variables), 12, 300))
            population, allowed, spent = self._judged(self._scattered(start, largest)), trials, largest
            corrections = 0
            while spent < allowed and not population.settled and self.space.view.time_left > 0:
                if stand_in is not None and spent >= (corrections + 0.5) * allowed / ROUNDS:
                    stand_in.correct_at(self.capacities(population.points[population.ranking()[0]]))
                    population, corrections = self._judged(population.points), corrections + 1
                population.keep(round(largest + (8 - largest) * spent / allowed))
                self._breed(population)
                spent += len(population.costs)
            population.keep(1)
            best = self._judged(np.vstack([best.points, population.points]))
            best.keep(1)
            trials -= spent if stand_in is None else trials
        return (best if stand_in is None or self.space.view.time_left <= 0 else population).points[0]

    def _scattered(self, start: Floats, count: int) -> Floats:
        """Return the start, and random designs that share a little more storage among the sites."""
        steered = self.space.steered
        total = max(float(np.abs(start[steered]).sum()), float(self.steps.sum()))
        shares = self.rng.dirichlet(np.full(self.variables, 0.7), count) * total * self.rng.uniform(1, 2, (count, 1))
        targets, kept = np.tile(start, (count, 1)), self.rng.random((count, 1)) ** 2
        targets[1:, steered] = (kept * start[steered] + shares)[1:]
        return self._allowed(targets, np.tile(start, (count, 1)))

    def _allowed(self, targets: Floats, otherwise: Floats) -> Floats:
        if not self.space.rows.shape[0] and not self.space.integer.any():
            return np.clip(targets, self.space.lower, self.space.upper)
        snapped = (self.space.snap(target, self.steps) for target in targets)
        return np.array([old if new is None else new for new, old in zip(snapped, otherwise, strict=True)])

    def _judged(self, points: Floats) -> Population:
        costs, misses = (np.array(list(map(measure, points))) for measure in (self.space.objective, self._miss))
        return Population(points.copy(), costs, misses)

    def _breed(self, population: Population) -> None:
        """Move each member towards one of the best and along the difference of two others, if that improves it."""
        points, rng, count = population.points, self.rng, len(population.costs)
        leader, one = rng.integers(max(count // 4, 2), size=count), rng.integers(count, size=count)
        other = (one + rng.integers(1, count, size=count)) % count
        moves = rng.uniform(0.4, 1, (count, 1)) * (points[leader] - points + points[one] - points[other])
        moves *= self.space.steered * (rng.random(points.shape) < rng.choice([0.5, 0.9, 1.0], (count, 1)))
        trials = self._allowed(points + moves, points)
        for at, cost in enumerate(map(self.space.objective, trials)):
            if cost < population.costs[at] or population.misses[at] > 0:
                miss = self._miss(trials[at])
                if (miss, cost) < (population.misses[at], population.costs[at]):
                    points[at], population.costs[at], population.misses[at] = trials[at], cost, miss
