"""Finds the centre for the supporting hyperplanes by projected stochastic gradient.

It descends cost + price x failure probability along the same normals as the cuts, and steers each price
so that its failure probability settles on the target. With many capacities this converges where cuts alone
do not.
"""

from __future__ import annotations

import math
import os
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.sensitivity import PRICES
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.generators import stages
from stochnet_pyomo.generators.centre import Centre
from stochnet_pyomo.generators.rounding import best_rounding
from stochnet_pyomo.generators.space import Space
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.oracle import BAND_RATIO

E_ = lambda k, d: float(os.environ.get(k, d))
FEWEST_CAPACITIES = 5  # With fewer, cuts alone are quick.
STEPS_IN_ITERATION = 50
FIRST_RATE, LAST_RATE = E_("R0", 0.4), E_("R1", 0.02)
MEMORY = E_("MEM", 0.01)  # The weight of the newest step in running averages.
AVERAGED = E_("AVG", 0.25)  # The last share of the steps, whose mean is the answer.


@dataclass
class Pull:
    """What the descent has learned about one requirement."""

    level: float
    half: float  # Of the band of shortages that gives the gradient.
    price: float = 0.0
    mass: float = 1.0
    failure: float = 0.0
    slope: Floats = field(default_factory=lambda: np.empty(0))
    curvature: Floats = field(default_factory=lambda: np.empty(0))


class Descent(Method):
    stage = stages.DESCENT
    needs_integers = False

    def __init__(self, centre: Centre) -> None:
        self.centre, self.needs = centre, centre.needs
        self.pulls: list[Pull] = []
        self.step = self.total = 0
        self.done, self.first_rate = False, FIRST_RATE
        self._memory: Any = None
        self.state: dict[str, Floats] = {}

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        space = Space(view, self.needs, relaxed=True)
        if not self.pulls and not self._begin(view, space):
            self.done = True
            return None
        for _ in range(STEPS_IN_ITERATION):
            if self.step < self.total and view.time_left > 0:
                self._advance(view, space)
        self.centre.point = self.state["mean"]
        self.centre.scales = [self._scale(at) for at in range(len(self.needs))]
        if self.step < self.total:
            return Proposal(unfinished=True)
        self.done = True
        return self._conclude(view)

    def _begin(self, view: View, space: Space) -> bool:
        count = int(space.steered.sum())
        mixed = any(matrix.nnz > 3 * matrix.shape[0] for matrix in space.matrices)
        if count < FEWEST_CAPACITIES or mixed or any(need.p == 1 or need.oracle.own_tangents for need in self.needs):
            return False
        start, warm = space.fit(view.point), self._memory is not None
        if warm:
            self.restore({**self._memory, "step": 0, "done": False, "settled": False})
            self.centre.scales = [self._scale(at) for at in range(len(self.needs))]
            start, self.pulls = space.fit(self.state["mean"]), []
            self.first_rate = FIRST_RATE / 3
        tuner = self.centre.tuner(space, "descent start", 1 / 64, caution=1 / 8)
        allowed = space.snap(start, tuner.steps)
        if allowed is None or (start := tuner.tune(allowed)) is None:  # type: ignore[assignment]
            return False
        self.total = int(E_("T", 1) * (view.effort if warm else 1) * min(200 + 15 * math.sqrt(count), 700))
        zeros = np.zeros(len(start))
        self.state = {"point": start, "mean": start, "power": zeros, "momentum": zeros, "reduced": zeros}
        self.state |= {name: np.zeros(space.rows.shape[0]) for name in ("multipliers", "duals")}
        self.state["prices"] = np.zeros(len(self.needs))
        for at, need in enumerate(self.needs):
            capacities, level = space.maps[at](start), tuner.level(at, start)
            _, half = need.oracle.quantile(capacities, level, view.sampler, "descent start", tuner.counts[at])
            band = need.oracle.band(capacities, 0.0, half, view.sampler, "descent start", tuner.counts[at])
            pull = space.matrices[at].T @ band.gradient
            moving = tuner.steps * (pull != 0) * (start > space.lower) * (start < space.upper)
            effort = np.sqrt(space.spread_over_rows(moving**2))
            price = max(float(np.abs(space.cost) @ effort), 1e-12) / max(float(np.abs(pull) @ moving), 1e-12)
            self.pulls.append(Pull(level, half, price, band.mass, 1 - level, band.gradient, band.curvature))
        return True

    def _scale(self, at: int) -> Floats:
        """How much of each capacity lowers the shortages that it governs by 1, shrunk to the oracle's guess."""
        pull, guess = self.pulls[at], self.needs[at].oracle.scale
        prior = 1e-4 * (1 - pull.level) / pull.half
        return (np.abs(pull.slope) + prior / guess) / (pull.curvature + prior / guess**2)

    def _gain(self, view: View, space: Space, at: int) -> Floats:
        """The priced gradient of one reliability, from a fresh batch, which also adjusts the band and price."""
        need, pull, allowed = self.needs[at], self.pulls[at], 1 - self.pulls[at].level
        failures = E_("B", 1) * min(60 + int(space.steered.sum()) / 12, 160)
        count = int(min(max(failures * pull.mass / allowed, 4 * failures), need.oracle.sample_count(need.p) / 50))
        capacities = space.maps[at](self.state["point"])
        band = need.oracle.band(capacities, 0.0, pull.half, view.sampler, f"descent {at} {self.step}", count)
        pull.mass, pull.failure = band.mass, pull.failure + 3 * MEMORY * (band.above_centre - pull.failure)
        pull.slope = pull.slope + MEMORY * (band.gradient - pull.slope)
        pull.curvature = pull.curvature + MEMORY * (band.curvature - pull.curvature)
        ratio = min(E_("BR", BAND_RATIO), (1 + 1 / allowed) / 2)
        if band.above_centre > allowed / 4:
            widen = (ratio * band.above_centre - band.above_bottom) / band.above_centre
            pull.half = max(pull.half * math.exp(0.05 * min(max(widen, -1), 1)), need.oracle.least_band)
        excess = min(max((band.above_centre - allowed) / (allowed * min(1, 2 * pull.level)), -1), 1)
        pull.price *= math.exp(E_("KI", 0.05) * math.sqrt(self._rate() / FIRST_RATE) * excess)
        return pull.price * (space.matrices[at].T @ band.gradient)

    def _rate(self) -> float:
        done = self.step / self.total
        return LAST_RATE + (self.first_rate - LAST_RATE) * (1 + math.cos(math.pi * done)) / 2 * (1 - done)

    def _advance(self, view: View, space: Space) -> None:
        state = self.state
        self.step += 1
        gain = sum((self._gain(view, space, at) for at in range(len(self.needs))), np.zeros(len(space.cost)))
        if self.step % 5 == 1 or "relief" not in state:
            state["relief"] = space.shortfall_relief(state["point"])
        gain = gain + state["relief"]
        held = space.rows.T @ state["multipliers"]
        state["power"] = state["power"] + max(MEMORY, 1 / self.step) * (gain**2 - state["power"])
        size = np.sqrt(state["power"]) + np.abs(space.cost) + np.abs(held)
        folds = [self._scale(at) * pull.half / math.log(BAND_RATIO) for at, pull in enumerate(self.pulls)]
        mobility = space.spread_over_rows(self._rate() * space.steps(folds) / np.maximum(size, 1e-6 * size.max()))
        state["momentum"] = state["momentum"] + (1 - E_("MOM", 0.5)) * (space.cost - gain - state["momentum"])
        state["point"] = space.project(state["point"] - mobility * state["momentum"], mobility, state["multipliers"])
        weight = 1 / max(1.0, min(self.step / 10, 20), self.step - (1 - AVERAGED) * self.total)
        prices = np.array([pull.price for pull in self.pulls])
        latest = {"mean": state["point"], "duals": state["multipliers"], "prices": prices}
        for name, value in (latest | {"reduced": space.cost - gain - held}).items():
            state[name] = state[name] + weight * (value - state[name])
        if os.environ.get("V") and self.step % 100 == 0:
            print(
                self.step,
                space.objective(state["point"]),
                space.objective(state["mean"]),
                self.pulls[0].price,
                self.pulls[0].half,
            )

    def _conclude(self, view: View) -> Proposal:
        space, state = Space(view, self.needs), self.state
        # Averaging leaves crumbs above the bounds that noise kept a variable from resting on.
        folds = [scale * pull.half for scale, pull in zip(self.centre.scales, self.pulls, strict=True)]
        near, point, pressed = (
            E_("N", 0.3) * space.steps(folds),
            space.fit(state["mean"]),
            E_("PR", 0.1) * np.abs(space.cost),
        )
        point = np.where((point - space.lower < near) & (space.fit(state["reduced"]) > pressed), space.lower, point)
        point = np.where((space.upper - point < near) & (space.fit(state["reduced"]) < -pressed), space.upper, point)
        tuned = best_rounding(self.centre, space, point)
        self.centre.point = state["mean"] if tuned is None else tuned
        few, many = (space.steered.sum() <= 12 and space.rows.shape[0]), space.steered.sum() > 100
        self.centre.settled = tuned is not None and bool(many or not (few or space.integer.any()))
        binds = self.pulls[0].failure > 0.85 * (1 - self.pulls[0].level)
        prices = {
            "p": float(state["prices"][0]) * binds,
            "rows": state["duals"].tolist(),
            "columns": state["reduced"].tolist(),
        }
        return Proposal(candidate=None if tuned is None else Candidate(tuned), details={PRICES: prices})

    def remember(self) -> Any:
        return self.save() if self.pulls else None

    def recall(self, memory: Any) -> None:
        self._memory = memory

    def save(self) -> Any:
        pulls = [{key: np.asarray(value).tolist() for key, value in asdict(pull).items()} for pull in self.pulls]
        state = {name: value.tolist() for name, value in self.state.items()}
        counts = {"step": self.step, "total": self.total, "done": self.done, "settled": self.centre.settled}
        return {**counts, "pulls": pulls, "state": state}

    def restore(self, state: Any) -> None:
        self.step, self.total, self.done = state["step"], state["total"], state["done"]
        self.centre.settled = state["settled"]
        self.state = {name: np.array(value, dtype=float) for name, value in state["state"].items()}
        self.pulls = [Pull(**pull) for pull in state["pulls"]]
        for pull in self.pulls:
            pull.slope, pull.curvature = np.array(pull.slope), np.array(pull.curvature)
