"""Finds the centre for the supporting hyperplanes by projected stochastic gradient.

It descends cost - price x log reliability along the same normals as the cuts, and steers each price
so that its failure probability settles on the target. With many capacities this converges where cuts alone
do not.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.sensitivity import PRICES
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.lagrange_multiplier import MEMORY, LagrangeMultiplier, usable_band
from stochnet_pyomo.methods.design.rounding import best_rounding, sequence_ends
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.methods.design.walls import Walls
from stochnet_pyomo.probability.arrays import Floats

FEW_CAPACITIES = 5  # With fewer, cuts alone are quick.
MANY_CAPACITIES = 100  # With more, cuts add nothing to the descent even in a MIP.
SHORT_STEP = 1_000_000  # A step that draws fewer numbers is not worth the way to a cluster.
STEPS_IN_ITERATION = 50
FIRST_RATE, LAST_RATE = 0.7, 0.02  # In e-folds of failure.
AVERAGED = 0.25  # The last share of the steps, whose mean is the answer.
WALL_SHARE = 0.4  # Of the room to the nearest proved cut, as an e-fold.
RUN_UP = 20  # Steps over which a quick pace is reached.
WITNESSED = 0.5  # The last share of the steps, whose samples go into a confidence bound.


def _step_count(capacities: int, pace: float) -> float:
    """More capacities need more steps to settle, but with thousands each step is dear."""
    return min(230 + 1.8 * capacities / pace**3, max(700, 1e6 / capacities) / pace)


def _failure_count(capacities: int) -> float:
    """Return the failures to sample in one step. Samples near failure take the time, more so on a large network."""
    return min(60 + capacities / 12, 160, max(1e6 / capacities, 100))


class Descent(Method):
    stage = stages.DESCENT
    needs_integers = False

    def __init__(self, search: SearchState) -> None:
        self.search, self.constraints = search, search.constraints
        self.multipliers: list[LagrangeMultiplier] = []
        self.step = self.total = 0
        self.done, self.first_rate = False, FIRST_RATE
        self.pace = min(constraint.oracle.pace for constraint in self.constraints)
        self.state: dict[str, Floats] = {}
        self.walls: Walls | None = None
        self._memory: Any = None

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        space = DesignSpace(view, self.constraints, relaxed=True)
        if not self.multipliers and not self._begin(view, space):
            self.done = True
            return None
        self.walls = Walls(space) if self.pace > 1 else None
        for name in ("start", "point", "mean", "power", "momentum", "reduced", "relief"):
            self.state[name] = space.fit(self.state[name])
        for name in ("multipliers", "duals"):
            self.state[name] = np.pad(self.state[name], (0, space.rows.shape[0] - len(self.state[name])))
        for _ in range(min(STEPS_IN_ITERATION, self.total - self.step)):
            if view.time_left > 0:
                self._advance(view, space)
        self._share()
        if self.step < self.total:
            return Proposal(unfinished=True)
        self.done = True
        return self._conclude(view)

    def _share(self) -> None:
        self.search.point = self.state["mean"]
        pairs = zip(self.multipliers, self.constraints, strict=True)
        self.search.scales = [multiplier.scale(constraint.oracle) for multiplier, constraint in pairs]

    def _begin(self, view: View, space: DesignSpace) -> bool:
        """Set up the descent, or return False where it does not suit: each capacity should be near one variable."""
        count = int(space.steered.sum())
        mixed = any(matrix.nnz > 3 * matrix.shape[0] for matrix in space.matrices)
        if count < FEW_CAPACITIES or mixed or any(own.p == 1 or own.oracle.own_tangents for own in self.constraints):
            return False
        point, effort = view.point, 1.0
        # With few capacities a cold start takes little longer, and a warm one can cling to its neighbour's arcs.
        if self._memory is not None and count > MANY_CAPACITIES:
            (point, self.search.scales), effort, self.first_rate = self._memory, view.effort, FIRST_RATE / 4
        parts = zip(self.search.scales, self.constraints, space.maps, strict=True)
        self.search.scales = [np.maximum(scale, own.oracle.least_scale(of(point))) for scale, own, of in parts]
        tuner = self.search.tuner(space, "descent start", 1 / 64, safety_margin=1 / 8)
        allowed = space.snap(space.fit(point), tuner.steps)
        start = None if allowed is None else tuner.tune(allowed)
        if start is None:
            return False
        self.total = int(effort * _step_count(count, self.pace))
        self.state = {"start": start, "point": start, "mean": start, "prices": np.zeros(len(self.constraints))}
        self.state |= {name: np.zeros(len(start)) for name in ("power", "momentum", "reduced", "relief")}
        self.state |= {name: np.zeros(space.rows.shape[0]) for name in ("multipliers", "duals")}
        self.multipliers = [self._first_multiplier(view, space, tuner, at) for at in range(len(self.constraints))]
        return True

    def _first_multiplier(self, view: View, space: DesignSpace, tuner: BoundaryTuner, at: int) -> LagrangeMultiplier:
        """Start the multiplier where it balances the cost of the variables that are free to move."""
        start, oracle = self.state["point"], self.constraints[at].oracle
        capacities, level = space.maps[at](start), tuner.level(at, start)
        half = usable_band(oracle.quantile(capacities, level, view.sampler, "descent start", tuner.counts[at])[1])
        band = oracle.band(capacities, 0.0, half, view.sampler, "descent start", tuner.counts[at])
        slope = np.abs(space.matrices[at].T @ band.gradient)
        # One small set may be all that fails at the start. Long steps leave no time to recover from its low price.
        moving = tuner.steps * ((slope > 0) | (oracle.pace > 1)) * (start > space.lower) * (start < space.upper)
        moving = moving if moving.any() else tuner.steps
        effect = max(float(slope @ moving), 1 - level)
        price = (space.cost_of_moving(start, moving) or space.cost_of_moving(start, tuner.steps) or 1.0) / effect
        return LagrangeMultiplier(1 - level, half, price, band.mass, 1 - level, band.gradient, band.curvature)

    def _gain(self, view: View, space: DesignSpace, at: int) -> Floats:
        """Return the priced gradient of one reliability, from a fresh batch."""
        constraint, multiplier = self.constraints[at], self.multipliers[at]
        failures = _failure_count(int(space.steered.sum()))
        most = constraint.oracle.sample_count(constraint.p) / 80
        count = int(min(max(multiplier.mass / multiplier.allowed, 4) * failures, most))
        capacities = space.maps[at](self.state["point"])
        sampler = view.sampler.in_process() if count * constraint.oracle.width < SHORT_STEP else view.sampler
        band = constraint.oracle.band(capacities, 0.0, multiplier.half, sampler, f"descent {at} {self.step}", count)
        multiplier.learn(band, 0.05 * math.sqrt(self._rate() / FIRST_RATE))
        if band.tail_batch is not None and self.step > (1 - WITNESSED) * self.total and self.search.wants_tails(at):
            self.search.batches[at].append(band.tail_batch)
        return space.transposed[at] @ multiplier.force(band)

    def _rate(self) -> float:
        done = self.step / self.total
        last = LAST_RATE * self.pace
        return last + (self.first_rate - last) * (1 + math.cos(math.pi * done)) / 2 * (1 - done)

    def _pace_and_restraint(self) -> tuple[float, float]:
        """Return the pace and the cost's weight. A sample names one set: while many fail, the rest must not shrink."""
        if self.pace == 1:
            return 1.0, 1.0
        return self.pace * min(self.step / RUN_UP, 1.0), min(multiplier.calm for multiplier in self.multipliers)

    def _e_folds(self, space: DesignSpace) -> Floats:
        """Return each variable's e-fold: as learned, or longer if the oracle knows better and no cut is near."""
        parts = list(zip(self.multipliers, (own.oracle for own in self.constraints), space.maps, strict=True))
        learned = space.steps([multiplier.e_fold(multiplier.scale(oracle)) for multiplier, oracle, _ in parts])
        if self.walls is None:
            return learned
        known = space.steps([own.e_fold(oracle.least_scale(of(self.state["mean"]))) for own, oracle, of in parts])
        return np.maximum(learned, np.minimum(known, WALL_SHARE * self.walls.room(self.state["point"])))

    def _advance(self, view: View, space: DesignSpace) -> None:
        """Take one step, scaled for each variable by its e-fold and by the size of its gradients, as in Adam."""
        state = self.state
        if self.step % 5 == 0:
            state["relief"] = space.shortfall_relief(state["point"])
        self.step += 1
        gain = sum((self._gain(view, space, at) for at in range(len(self.constraints))), state["relief"])
        cost, held = view.slopes(state["point"]), space.columns @ state["multipliers"]
        state["power"] = state["power"] + max(MEMORY, 1 / self.step) * (gain**2 - state["power"])
        size = np.sqrt(state["power"]) + np.abs(cost) + np.abs(held)
        e_folds = self._e_folds(space)
        work = size * e_folds  # In money, whatever the variable's unit.
        pace, restraint = self._pace_and_restraint()
        rate = pace * self._rate()
        step_sizes = space.spread_over_rows(rate * e_folds**2 / np.maximum(work, 1e-8 * work.max() + 1e-200))
        state["momentum"] = (state["momentum"] + restraint * cost - gain) / 2
        state["point"] = space.project(
            state["point"] - step_sizes * state["momentum"], step_sizes, state["multipliers"]
        )
        weight = 1 / max(1.0, min(self.step / 10, 20), self.step - (1 - AVERAGED) * self.total)
        latest = {"mean": state["point"], "duals": state["multipliers"], "reduced": cost - gain - held}
        latest["prices"] = np.array([multiplier.price for multiplier in self.multipliers])
        for name, value in latest.items():
            state[name] = state[name] + weight * (value - state[name])

    def _conclude(self, view: View) -> Proposal:
        space, point, reduced = DesignSpace(view, self.constraints), self.state["mean"], self.state["reduced"]
        # Averaging leaves crumbs beside the bounds that noise kept a variable from resting on.
        near, pressed = 0.15 * self._e_folds(space), 0.1 * np.abs(view.slopes(point))
        point = np.where((point - space.lower < near) & (reduced > pressed), space.lower, point)
        point = np.where((space.upper - point < near) & (reduced < -pressed), space.upper, point)
        ends = sequence_ends(self.search, space, point, self.multipliers[0].slope)
        tuned = best_rounding(self.search, space, point) if ends is None else (ends[0] + ends[1]) / 2
        if tuned is None:
            return Proposal()
        count, start = space.steered.sum(), self.state["start"]
        cost = space.objective
        if not space.integer.any() and cost(tuned) > cost(start) + 0.005 * abs(cost(start)):
            # The descent went astray, as it can where the reliable set is not convex. Cuts take over.
            self.search.point = best_rounding(self.search, space, start)
            return Proposal(candidate=None if self.search.point is None else Candidate(self.search.point))
        cheap = count <= 20 and (all(own.oracle.width <= 100 for own in self.constraints) or space.rows.shape[0] > 0)
        cuts_may_help = space.integer.any() or cheap
        self.search.point, self.search.settled = tuned, bool(count > MANY_CAPACITIES or not cuts_may_help)
        in_p = float(self.state["prices"][0]) if self.multipliers[0].binds else 0.0
        duals = self.state["duals"].tolist()
        prices = {"cost": space.objective(tuned), "p": in_p, "rows": duals, "columns": reduced.tolist()}
        candidate = Candidate(tuned) if ends is None else Candidate(ends[0], reserve=ends[1])
        return Proposal(candidate=candidate, details={PRICES: prices})

    def remember(self) -> Any:
        return (self.state["mean"], self.search.scales) if self.multipliers else None

    def recall(self, memory: Any) -> None:
        self._memory = memory

    def save(self) -> Any:
        counts = {"step": self.step, "total": self.total, "done": self.done, "settled": self.search.settled}
        state = {name: value.tolist() for name, value in self.state.items()}
        return {**counts, "pulls": [multiplier.to_json() for multiplier in self.multipliers], "state": state}

    def restore(self, state: Any) -> None:
        self.step, self.total, self.done = state["step"], state["total"], state["done"]
        self.search.settled = state["settled"]
        self.state = {name: np.array(value, dtype=float) for name, value in state["state"].items()}
        self.multipliers = [LagrangeMultiplier.from_json(multiplier) for multiplier in state["pulls"]]
        if self.multipliers:
            self._share()
