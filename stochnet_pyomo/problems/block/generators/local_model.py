"""Supporting hyperplanes on one fixed sample, trusted only near the point where the search stands.

Violations are measured in e-folds: 1 means that failure is about e times as likely as it may be.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.design.design_space import DesignSpace, objective_tangent
from stochnet_pyomo.probability.arrays import Floats, Ints

FAR_INSIDE = -1.0  # A hyperplane from further inside says little of the boundary.
MIP_NODES = 300
MOST_TANGENTS, MOST_SLOPES = 20, 500


@dataclass
class Cut:
    """normal . point >= lower + the present safety margin of its risk constraint."""

    constraint: int
    normal: Floats
    lower: float
    level: float
    own: Floats  # The normal, in the capacities of its risk constraint.
    used: int  # When it last bound.


class LocalModel:
    def __init__(self, space: DesignSpace, levels: Sequence[float], counts: Sequence[int]) -> None:
        self.space, self.levels, self.counts = space, levels, counts
        self.steps = space.steps([constraint.oracle.scale for constraint in space.constraints])
        self.safety_margin = np.zeros(len(levels))  # E-folds to have in hand, for each risk constraint.
        self.lower, self.upper = space.lower.copy(), space.upper.copy()
        self.cuts: list[Cut] = []
        self.slopes: list[tuple[Floats, float]] = []  # Other rows, such as tangents of a quadratic objective.
        self.only_integers = bool(space.integer.any() and not (space.steered & ~space.integer).any())
        self.measures = 0
        self.prices = np.zeros(len(levels))  # What an e-fold of each risk constraint cost in the last step.
        self._programs: dict[str, LinearProgram] = {}
        self._places: dict[str, Ints] = {}  # The rows of the cuts in each.
        self._known: tuple[bytes, Floats] = (b"", self.safety_margin)

    def hold(self, point: Floats | None) -> None:
        """Fix the integers at their values in `point`, or free them."""
        integer = self.space.integer
        self.lower[integer] = (self.space.lower if point is None else np.round(point))[integer]
        self.upper[integer] = (self.space.upper if point is None else np.round(point))[integer]

    @property
    def free_integers(self) -> bool:
        return bool((self.lower < self.upper)[self.space.integer].any())

    def measure(self, point: Floats) -> Floats:
        """Return the violation of each risk constraint, and add its hyperplane to the cuts."""
        key = point.tobytes() + self.safety_margin.tobytes()
        if key != self._known[0]:
            self.measures += 1
            self._known = key, np.array([self._measure(at, point) for at in range(len(self.levels))])
        return self._known[1]

    def _measure(self, at: int, point: Floats) -> float:
        space, constraint, safety_margin = self.space, self.space.constraints[at], float(self.safety_margin[at])
        level = float(special.expit(special.logit(self.levels[at]) + safety_margin))
        purpose = f"search {constraint.name} {self.counts[at]}"
        tangent = constraint.oracle.tangent(space.maps[at](point), level, space.view.sampler, purpose, self.counts[at])
        excess = tangent.violation / tangent.spread + (safety_margin if level == 1 else 0.0)
        effect = np.abs(tangent.normal) * constraint.oracle.scale
        own = np.where(effect > 1e-8 * effect.max(initial=0), tangent.normal / tangent.spread, 0.0)
        normal = space.matrices[at].T @ own
        if FAR_INSIDE < excess < math.inf and normal.any():
            self.cuts.append(Cut(at, normal, normal @ point + excess - safety_margin, level, own, self.measures))
        return max(excess, FAR_INSIDE)

    def side(self, cut: Cut) -> float:
        return cut.lower + float(self.safety_margin[cut.constraint])

    def agree_with(self, point: Floats, excess: Floats) -> None:
        """Lower the cuts that say worse of `point` than was measured there: the reliable set need not be convex."""
        for cut in self.cuts:
            cut.lower -= max(self.side(cut) - float(cut.normal @ point) - max(excess[cut.constraint], 0.0), 0.0)

    def heed(self, rows: Sequence[tuple[Floats, float]]) -> None:
        """Add rows that hold for all integers to the program that chooses them."""
        self.slopes += [(np.pad(normal, (0, len(self.steps) - len(normal))), side) for normal, side in rows]
        self._programs.pop("cheapest", None)

    def keep(self, count: int) -> None:
        """Forget all but the cuts that bound last."""
        if len(self.cuts) > count:
            self.cuts = sorted(self.cuts, key=lambda cut: cut.used)[len(self.cuts) - count :]
            self.slopes = self.slopes[-MOST_SLOPES:]
            self._programs.clear()

    def _program(self, name: str, overshoot: float = 0.0) -> LinearProgram:
        """Return the named copy of the designs' program with today's cuts."""
        steered = np.flatnonzero(self.space.steered)
        if name not in self._programs:
            program = self._programs[name] = self.space.program.copy()
            self._places[name] = np.empty(0, dtype=np.int64)
            if name == "cheapest" and self.slopes:
                normals, sides = zip(*self.slopes, strict=True)
                program.add_rows(np.array(normals), np.array(sides))
            if name == "nearest":
                program.set_cost(np.zeros_like(program.cost))
                program.add_columns(np.tile(1 / self.steps[steered], 2), 0.0, math.inf)
                unit = sparse.eye_array(len(steered))
                program.add_rows(sparse.hstack([sparse.eye_array(len(self.steps)).tocsr()[steered], -unit, unit]), 0, 0)
        program = self._programs[name]
        if fresh := self.cuts[len(self._places[name]) :]:
            normals = sparse.csr_array(np.array([cut.normal for cut in fresh]))
            normals.resize(len(fresh), len(program.cost))
            added = program.add_rows(normals, [self.side(cut) for cut in fresh])
            self._places[name] = np.append(self._places[name], added)
        if self.cuts:
            program.set_row_bounds(self._places[name], [self.side(cut) + overshoot for cut in self.cuts])
        program.set_bounds(np.arange(len(self.lower)), self.lower, self.upper)
        return program

    def _seconds(self) -> float:
        return max(self.space.view.time_left, 2.0)

    def nearest(self, point: Floats, overshoot: float) -> Floats | None:
        """Return the allowed point nearest `point` that meets the cuts with this much to spare."""
        program, steered = self._program("nearest", overshoot), np.flatnonzero(self.space.steered)
        if len(steered):
            program.set_row_bounds(self.space.rows.shape[0] + np.arange(len(steered)), point[steered], point[steered])
        found = program.solve(integers=False, seconds=self._seconds()).point
        return None if found is None else found[: len(point)]

    def cheapest(
        self, centre: Floats, radius: float, *, integers: bool = False, overshoot: float = 0.0
    ) -> tuple[Solved, Floats]:
        """Return the best point within `radius` steps of `centre`, and the cost of an e-fold of each constraint."""
        program, steered = self._program("cheapest", overshoot), np.flatnonzero(self.space.steered)
        reach = radius * self.steps[steered]
        ends = (np.clip(centre[steered] + way * reach, self.lower[steered], self.upper[steered]) for way in (-1, 1))
        program.set_bounds(steered, *ends)
        view = self.space.view
        for _ in range(MOST_TANGENTS):
            found = program.solve(integers=integers, seconds=self._seconds(), gap=1e-5, nodes=MIP_NODES)
            if found.point is None:
                break
            if (row := objective_tangent(view, program, found, 0.1 * abs(view.cost(centre) - found.objective))) is None:
                break
            self.slopes.append(row)
            program.add_rows(row[0][None], row[1])
        prices = np.zeros(len(self.levels))
        duals = () if found.duals is None else found.duals[self._places["cheapest"]].tolist()
        for cut, dual in zip(self.cuts, duals, strict=False):
            if dual > 0:
                cut.used, prices[cut.constraint] = self.measures, prices[cut.constraint] + dual
        self.prices = prices
        return found, prices

    def uphill(self, point: Floats) -> Floats | None:
        """Return the allowed point that goes farthest along the latest cut's normal."""
        program = self.space.program.copy()
        program.set_bounds(np.arange(len(self.lower)), self.lower, self.upper)
        program.set_cost(-self.cuts[-1].normal)
        return program.solve(integers=False, seconds=self._seconds()).point
