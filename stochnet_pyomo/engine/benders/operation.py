"""The operation of a decomposed model: its subproblems, and the Benders cuts found so far.

A column of the master stands for the cost of each. Any generator may operate a design, and all share the cuts.
A recourse cost takes part in the same way, with each group of its outcomes as one subproblem.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.engine.benders.budgets import Part
from stochnet_pyomo.engine.benders.cost_simulator import Planes
from stochnet_pyomo.engine.benders.recourse_costs import CostUses, RecourseCost
from stochnet_pyomo.engine.model_parts import few_of_a_kind, rows_in_words
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.subproblem import Response, Start, Subproblem
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Sampler

OWNER = "BendersCuts"  # Of the columns and of the rows in the master.
CRUMB = 1e-10  # Of a cut's largest term, or of its height.
NEGLIGIBLE = 3e-6  # Of a recourse cost over many outcomes. It is all but smooth, so smaller cuts would never end.
FEW_OUTCOMES = 500


class Cut(NamedTuple):
    """The cut slopes . x + (the cost of subproblem `part`, unless it is a feasibility cut) >= side."""

    part: int
    slopes: Floats
    side: float
    for_feasibility: bool
    duals: Floats  # Of the rows that have marginal costs.
    conflict: Ints  # The rows of the model that a feasibility cut rests on,
    meaning: str = ""  # or the same in words.
    raised: float = 0.0  # What a safety margin has added to the side.


class _Known:
    """What is known of one subproblem. It depends on a few of the master's variables, and their values are a key."""

    def __init__(self, coupling: sparse.csr_array, least: float = -math.inf) -> None:
        self.coupled, self.least = np.unique(coupling.indices), least
        self.start, self.costs, self.points = Start(), dict[bytes, float](), dict[bytes, Floats]()
        self.slopes, self.sides = np.empty((0, len(self.coupled))), np.empty(0)  # Of its optimality cuts.

    def key(self, point: Floats) -> bytes:
        return point[self.coupled].tobytes()

    def lacks(self, point: Floats, keep: bool) -> bool:
        key = self.key(point)
        return key not in self.costs or (keep and key not in self.points and self.costs[key] < math.inf)

    def heights(self, point: Floats) -> Floats:
        return self.sides - self.slopes @ point[self.coupled]

    def cost(self, point: Floats) -> float:
        if (exact := self.costs.get(self.key(point), math.inf)) < math.inf:
            return exact
        return max(float(self.heights(point).max()) if len(self.sides) else 0.0, self.least)


@one_blas_thread()
def dispatch(subproblem: Subproblem, design: Floats, start: Start, keep: bool) -> Response:
    """Solve one subproblem. A cluster's dashboard shows the task under this name."""
    return subproblem.solve(design, start, keep)


class Operation:
    def __init__(
        self,
        parts: Sequence[Part],
        variables: Sequence[Any],
        constraints: Sequence[Any],
        sizes: Floats,
        pool: Sampler,
        uses: CostUses | None = None,
    ) -> None:
        """The master's first columns, budgets among them, have these `sizes`. The next are the subproblems' costs."""
        self.parts, self.variables, self.constraints, self.sizes, self.pool = parts, variables, constraints, sizes, pool
        self.uses, self.recourse_costs = uses, [] if uses is None else uses.costs
        self._known = [_Known(part.subproblem.coupling, part.subproblem.least_cost) for part in parts]
        self._known += [_Known(own.capacities.matrix) for own in self.recourse_costs for _ in own.parts]
        self.width, self.costs, self.cuts = len(sizes), slice(len(sizes), len(sizes) + len(self._known)), list[Cut]()
        self.prices = np.array([1.0] * len(parts) + [own.price for own in self.recourse_costs for _ in own.parts])
        self.is_exact = all(own.simulator.is_exact for own in self.recourse_costs)
        rows = np.concatenate([np.empty(0, np.int64), *(part.rows[: part.own_rows] for part in parts)])
        few = rows[few_of_a_kind([constraints[row] for row in rows.tolist()])]
        self.priced = few[[not getattr(constraints[row].parent_component(), "is_definition", False) for row in few]]

    @property
    def cost_columns(self) -> list[int]:
        """The master's columns for the recourse costs, and for the variables that equalities define from them."""
        return [] if self.uses is None else list(self.uses.rising)

    def operate(self, point: Floats, *, keep: bool = False) -> bool:
        """Tell whether a design can be operated, and learn its cuts. With `keep`, its operation can later be loaded."""
        return self.is_feasible(point, keep=keep) and (self.uses is None or self.uses.keeps_limits(self.settle(point)))

    def is_feasible(self, point: Floats, *, keep: bool = False) -> bool:
        """Operate a design, and tell whether every subproblem has a solution, whatever the limits on their costs."""
        design, known = point[: self.width], self._known
        asked = [at for at in range(len(self.parts)) if known[at].lacks(design, keep)]
        tasks = (partial(dispatch, self.parts[at].subproblem, design, known[at].start, keep) for at in asked)
        for at, response in zip(asked, self.pool.run(tasks, len(asked)), strict=True):
            self._learn(at, design, response)
        for own in self.recourse_costs:
            if known[own.parts[0]].lacks(design, False):
                self._learn_planes(own, design, own.simulator.planes(own.capacities(design), self.pool))
        return all(own.costs[own.key(design)] < math.inf for own in known)

    def _learn_planes(self, cost: RecourseCost, design: Floats, planes: Planes) -> None:
        rises = np.zeros((len(planes.cuts), self.width))
        rises[:, : cost.capacities.matrix.shape[1]] = planes.cuts[:, 1:] @ cost.capacities.matrix
        terms = np.abs(rises) * self.sizes
        rises *= terms > CRUMB * terms.max(axis=1, keepdims=True, initial=0)
        feet = planes.cuts[:, 0] + planes.cuts[:, 1:] @ cost.capacities.offset
        no_rows, raised = (np.zeros(len(self.priced)), np.empty(0, np.int64)), cost.margin / len(cost.parts)
        heights = np.full(len(cost.parts), math.inf) if planes.conflicts else feet + rises @ design + raised
        for at, meaning in enumerate(planes.conflicts):
            unit = float(terms[at].sum()) or abs(feet[at])
            self.add(Cut(cost.parts[0], rises[at] / unit, -feet[at] / unit, True, *no_rows, meaning))
        is_fine = cost.is_limited or (cost.simulator.is_exact and cost.simulator.least_count <= FEW_OUTCOMES)
        negligible = (CRUMB if is_fine else NEGLIGIBLE) * float(np.abs(heights).mean())
        for at, (part, height) in enumerate(zip(cost.parts, heights.tolist(), strict=True)):
            known = self._known[part]
            known.costs[known.key(design)], gain = height, height - known.heights(design).max(initial=-math.inf)
            if not planes.conflicts and gain > negligible:
                self.add(Cut(part, -rises[at], feet[at] + raised, False, *no_rows, "", raised))

    def raise_margin(self, cost: RecourseCost, margin: float) -> None:
        """Add to a cost's safety margin. Its simulator may have new outcomes too, so no design's cost is known."""
        cost.margin += margin
        for part in cost.parts:
            self._known[part].costs.clear()

    def _learn(self, part: int, design: Floats, response: Response) -> None:
        if response.cost == -math.inf:
            raise InputError("the objective is unbounded, even with the design fixed. Bound the variables in it.")
        known = self._known[part]
        known.start, known.costs[known.key(design)] = response.start, response.cost
        if response.point is not None:
            known.points[known.key(design)] = response.point
        if response.height - CRUMB * abs(response.height) > known.heights(design).max(initial=-math.inf) or (
            response.cost == math.inf and response.height > -math.inf
        ):
            self.add(self._cut(part, design, response))

    def _cut(self, part: int, design: Floats, response: Response) -> Cut:
        terms, own = np.abs(response.slopes) * self.sizes, self.parts[part]
        slopes = -response.slopes * (terms > CRUMB * terms.max(initial=abs(response.height)))
        side, (used,) = float(response.height + slopes @ design), response.duals.coords
        duals = np.bincount(own.rows[used], response.duals.data * (used < own.own_rows), len(self.constraints))
        if response.cost < math.inf:
            return Cut(part, slopes, side, False, duals[self.priced], np.empty(0, np.int64))
        unit = float(np.abs(slopes) @ self.sizes) or abs(side)
        return Cut(part, slopes / unit, side / unit, True, duals[self.priced] / unit, own.rows[used])

    def add(self, cut: Cut) -> None:
        self.cuts.append(cut)
        if not cut.for_feasibility:
            own = self._known[cut.part]
            own.slopes, own.sides = np.vstack([own.slopes, cut.slopes[own.coupled]]), np.append(own.sides, cut.side)

    def row(self, cut: Cut) -> Floats:
        """Return a cut's coefficients in the master's columns, up to the last of the costs."""
        return np.append(cut.slopes, (np.arange(len(self._known)) == cut.part) & (not cut.for_feasibility))

    def in_words(self, numbers: Sequence[int]) -> str:
        """Say what the rows behind these cuts ask for."""
        rows = sorted({row for number in numbers for row in self.cuts[number].conflict.tolist()})
        meanings = list(dict.fromkeys(self.cuts[number].meaning for number in numbers))[:3]
        return " ".join(filter(None, [rows_in_words(self.constraints[row] for row in rows), *meanings]))

    def give(self, cut: Cut) -> float:
        """Return how far a cut's side rises for a margin of 1. It is 0 for a cut that makes no design infeasible."""
        is_limited = any(own.is_limited and cut.part in own.parts for own in self.recourse_costs)
        return 1.0 if cut.for_feasibility else float(np.abs(cut.slopes) @ self.sizes) * is_limited

    def sums(self, cost: RecourseCost) -> Floats:
        """Return a recourse cost's variable less its parts, as coefficients like those of `row`."""
        row = np.zeros(self.costs.stop)
        row[cost.column], row[self.width + np.array(cost.parts)] = 1.0, -1.0
        return row

    def costs_at(self, point: Floats) -> Floats:
        """Return each subproblem's cost: exact at a design that was operated, and elsewhere the highest of its cuts."""
        return np.array([own.cost(point) for own in self._known])

    def settle(self, point: Floats) -> Floats:
        """Return the point with the columns that stand for costs at `costs_at`."""
        point = point.copy()
        point[self.costs] = costs = self.costs_at(point)
        values = [math.fsum(costs[own.parts]) for own in self.recourse_costs]
        return point if self.uses is None else self.uses.with_values(point, values)

    def slopes(self, point: Floats) -> Floats:
        """Return what the subproblems add to the objective's gradient, in place of their own columns."""
        slopes = np.zeros(self.width)
        for own, price in zip(self._known, self.prices, strict=True):
            slopes[own.coupled] -= price * own.slopes[np.argmax(own.heights(point))] if len(own.sides) else 0.0
        slopes[[own.column for own in self.recourse_costs]] -= [own.price for own in self.recourse_costs]
        return slopes

    def refutes(self, solution: Floats, slack: float) -> bool:
        """Operate a solution of a master. Tell whether a new cut shows it infeasible, or dearer by over `slack`."""
        known = len(self.cuts)
        weights = np.where(self.prices > 0, self.prices, 1.0)  # A cost may reach the objective by way of a row.
        is_wrong = not self.operate(solution) or weights @ (self.costs_at(solution) - solution[self.costs]) > slack
        return bool(is_wrong) and len(self.cuts) > known

    def load(self, point: Floats) -> None:
        for part, known in zip(self.parts, self._known, strict=False):
            values = (known.points[known.key(point)] + 0.0).tolist()
            for column, value in zip(part.columns.tolist(), values, strict=True):
                self.variables[column].set_value(value, skip_validation=True)
