"""The operation of a decomposed model: its subproblems, and the Benders cuts found so far.

A column of the master stands for the cost of each. Any generator may operate a design, and all share the cuts.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.engine.benders.budgets import Part
from stochnet_pyomo.engine.model_parts import few_of_a_kind, rows_in_words
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.subproblem import Response, Start, Subproblem
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Sampler

OWNER = "BendersCuts"  # Of the columns and of the rows in the master.
CRUMB = 1e-10  # Of a cut's largest term, or of its height.


class Cut(NamedTuple):
    """The cut slopes . x + (the cost of subproblem `part`, unless it is a feasibility cut) >= side."""

    part: int
    slopes: Floats
    side: float
    for_feasibility: bool
    duals: Floats  # Of the rows that have marginal costs.
    conflict: Ints  # The rows of the model that a feasibility cut rests on.


class _Known:
    """What is known of one subproblem. It depends on a few of the master's variables, and their values are a key."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.coupled, self.least = np.unique(subproblem.coupling.indices), subproblem.least_cost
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
        self, parts: Sequence[Part], variables: Sequence[Any], constraints: Sequence[Any], sizes: Floats, pool: Sampler
    ) -> None:
        """The master's first columns, budgets among them, have these `sizes`. The next are the subproblems' costs."""
        self.parts, self.variables, self.constraints, self.sizes, self.pool = parts, variables, constraints, sizes, pool
        self.width, self.costs, self.cuts = len(sizes), slice(len(sizes), len(sizes) + len(parts)), list[Cut]()
        rows = np.concatenate([part.rows[: part.own_rows] for part in parts])
        few = rows[few_of_a_kind([constraints[row] for row in rows.tolist()])]
        self.priced = few[[not getattr(constraints[row].parent_component(), "is_definition", False) for row in few]]
        self._known = [_Known(part.subproblem) for part in parts]

    def operate(self, point: Floats, *, keep: bool = False) -> bool:
        """Tell whether a design can be operated, and learn its cuts. With `keep`, its operation can later be loaded."""
        design, known = point[: self.width], self._known
        asked = [at for at, own in enumerate(known) if own.lacks(design, keep)]
        tasks = (partial(dispatch, self.parts[at].subproblem, design, known[at].start, keep) for at in asked)
        for at, response in zip(asked, self.pool.run(tasks, len(asked)), strict=True):
            self._learn(at, design, response)
        return all(own.costs[own.key(design)] < math.inf for own in known)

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
        return np.append(cut.slopes, (np.arange(len(self.parts)) == cut.part) & (not cut.for_feasibility))

    def in_words(self, numbers: Iterable[int]) -> str:
        """Say what the rows behind these cuts ask for."""
        rows = sorted({row for number in numbers for row in self.cuts[number].conflict.tolist()})
        return rows_in_words(self.constraints[row] for row in rows)

    def costs_at(self, point: Floats) -> Floats:
        """Return each subproblem's cost: exact at a design that was operated, and elsewhere the highest of its cuts."""
        return np.array([own.cost(point) for own in self._known])

    def slopes(self, point: Floats) -> Floats:
        slopes = np.zeros(self.width)
        for own in (own for own in self._known if len(own.sides)):
            slopes[own.coupled] -= own.slopes[np.argmax(own.heights(point))]
        return slopes

    def refutes(self, solution: Floats, slack: float) -> bool:
        """Operate a solution of a master. Tell whether a new cut shows it infeasible, or dearer by over `slack`."""
        known = len(self.cuts)
        is_wrong = not self.operate(solution) or (self.costs_at(solution) - solution[self.costs]).sum() > slack
        return is_wrong and len(self.cuts) > known

    def load(self, point: Floats) -> None:
        for part, known in zip(self.parts, self._known, strict=True):
            values = (known.points[known.key(point)] + 0.0).tolist()
            for column, value in zip(part.columns.tolist(), values, strict=True):
                self.variables[column].set_value(value, skip_validation=True)
