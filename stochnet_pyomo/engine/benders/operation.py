"""The operation of a decomposed model: its subproblem, and the Benders cuts found so far.

One column of the master stands for the operating cost. Any generator may operate a design, and all share the cuts.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.engine.model_parts import few_of_a_kind, rows_in_words
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.lp.subproblem import Response, Subproblem
from stochnet_pyomo.probability.arrays import Floats, Ints

OWNER = "BendersCuts"  # Of the column and of the rows in the master.
CRUMB = 1e-10  # Of a cut's largest term, or of its height.
MARGIN = 3e-5  # Of a feasibility cut, in the variables' sizes. Cuts alone would only ever come closer to feasibility.


class Cut(NamedTuple):
    """The cut slopes . x + (the operating cost, unless it is a feasibility cut) >= side."""

    slopes: Floats
    side: float
    for_feasibility: bool
    duals: Floats  # Of the rows that have marginal costs.
    conflict: Ints  # The rows of the subproblem that a feasibility cut rests on.


class Operation:
    def __init__(
        self, subproblem: Subproblem, variables: Sequence[Any], constraints: Sequence[Any], sizes: Floats
    ) -> None:
        """The master's first columns have these `sizes`, and the next is the operating cost."""
        self.subproblem, self.variables, self.constraints, self.sizes = subproblem, variables, constraints, sizes
        self.column, self.cuts = len(sizes), list[Cut]()
        defining = [getattr(constraint.parent_component(), "is_definition", False) for constraint in constraints]
        self.priced = np.flatnonzero(few_of_a_kind(constraints) & ~np.array(defining, bool))
        self._coupled = np.unique(subproblem.coupling.indices)
        self._costs: dict[bytes, float] = {}
        self._kept: dict[bytes, Floats] = {}

    def _key(self, point: Floats) -> bytes:
        return point[self._coupled].tobytes()

    def operate(self, point: Floats, *, keep: bool = False) -> bool:
        """Tell whether a design can be operated, and learn its cut. With `keep`, its operation can later be loaded."""
        key, design = self._key(point), point[: self.column]
        if key not in self._costs or (keep and key not in self._kept and self._costs[key] < math.inf):
            response = self.subproblem.solve(design)
            if response.cost == -math.inf:
                raise InputError("the objective is unbounded, even with the design fixed. Bound the variables in it.")
            self._costs[key] = response.cost
            if keep and response.point is not None:
                self._kept[key] = response.point
            if response.height > -math.inf:
                self.cuts.append(self._cut(design, response))
        return self._costs[key] < math.inf

    def _cut(self, design: Floats, response: Response) -> Cut:
        terms = np.abs(response.slopes) * self.sizes
        slopes, duals = (
            -response.slopes * (terms > CRUMB * terms.max(initial=abs(response.height))),
            response.duals[self.priced],
        )
        side = float(response.height + slopes @ design)
        if response.point is not None:
            return Cut(slopes, side, False, duals, np.empty(0, np.int64))
        unit, used = float(np.abs(slopes) @ self.sizes) or abs(side), np.flatnonzero(response.duals)
        return Cut(slopes / unit, side / unit, True, duals / unit, used)

    def in_words(self, numbers: Iterable[int]) -> str:
        """Say what the rows behind these cuts ask for."""
        rows = sorted({row for number in numbers for row in self.cuts[number].conflict.tolist()})
        return rows_in_words(self.constraints[row] for row in rows)

    def _highest(self, point: Floats) -> tuple[float, Floats]:
        design = point[: self.column]
        known = [(cut.side - float(cut.slopes @ design), -cut.slopes) for cut in self.cuts if not cut.for_feasibility]
        return max(known, key=lambda pair: pair[0], default=(0.0, 0 * design))

    def cost(self, point: Floats) -> float:
        """Return the operating cost: exact at a design that was operated, and elsewhere the highest of the cuts."""
        exact = self._costs.get(self._key(point), math.inf)
        return exact if exact < math.inf else max(self._highest(point)[0], self.subproblem.least_cost)

    def slopes(self, point: Floats) -> Floats:
        return self._highest(point)[1]

    def refutes(self, solution: Floats, slack: float) -> bool:
        """Operate a solution of a master. Tell whether a new cut shows it infeasible, or dearer by over `slack`."""
        known = len(self.cuts)
        is_wrong = not self.operate(solution) or self.cost(solution) > solution[self.column] + slack
        return is_wrong and len(self.cuts) > known

    def load(self, point: Floats) -> None:
        for variable, value in zip(self.variables, (self._kept[self._key(point)] + 0.0).tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


class CutRows:
    """The cuts as rows of a generator's own copy of the master. It does nothing if the model is whole."""

    def __init__(self, operation: Operation | None, program: LinearProgram) -> None:
        self.operation, self.program, self.rows = operation, program, np.empty(0, np.int64)

    def update(self, margin: float = 0.0) -> None:
        """Add the new cuts, and keep `margin` inside those for feasibility."""
        if self.operation is None or not (cuts := self.operation.cuts):
            return
        if new := cuts[len(self.rows) :]:
            entries = np.zeros((len(new), len(self.program.cost)))
            entries[:, : self.operation.column + 1] = [[*cut.slopes, not cut.for_feasibility] for cut in new]
            self.rows = np.append(self.rows, self.program.add_rows(entries, [cut.side for cut in new]))
        self.program.set_row_bounds(self.rows, [cut.side + margin * cut.for_feasibility for cut in cuts])

    def solve(self, margin: float = 0.0, **options: Any) -> Solved:
        """Solve the program with every cut, and without the margin if that leaves no solution."""
        self.update(margin)
        found = self.program.solve(**options)
        return self.solve(**options) if found.status == "infeasible" and margin and len(self.rows) else found

    def prices(self, duals: Floats) -> dict[str, float]:
        """Return the marginal costs of the subproblem's rows, given the duals of the program."""
        if self.operation is None:
            return {}
        operation, weights = self.operation, duals[self.rows[self.rows < len(duals)]]
        total = weights @ np.reshape([cut.duals for cut in operation.cuts[: len(weights)]], (len(weights), -1))
        return {
            operation.constraints[at].name: price
            for at, price in zip(operation.priced.tolist(), total, strict=True)
            if price
        }
