"""The Benders cuts as rows of a generator's own copy of the master."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.engine.benders.operation import Operation
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Floats

MARGIN = 3e-5  # Of a feasibility cut, in the variables' sizes. Cuts alone would only ever come closer to feasibility.


class CutRows:
    """It does nothing if the model is whole."""

    def __init__(self, operation: Operation | None, program: LinearProgram) -> None:
        self.operation, self.program, self.rows = operation, program, np.empty(0, np.int64)
        self._give = np.empty(0)

    def update(self, margin: float = 0.0) -> None:
        """Add the new cuts, and keep `margin` inside those that can make a design infeasible."""
        if self.operation is None or not (cuts := self.operation.cuts):
            return
        if new := cuts[len(self.rows) :]:
            entries = np.zeros((len(new), len(self.program.cost)))
            entries[:, : self.operation.costs.stop] = [self.operation.row(cut) for cut in new]
            self.rows = np.append(self.rows, self.program.add_rows(entries, [cut.side for cut in new]))
            self._give = np.append(self._give, [self.operation.give(cut) for cut in new])
        self.program.set_row_bounds(self.rows, [cut.side for cut in cuts] + margin * self._give)

    @property
    def has_margins(self) -> bool:
        return bool(self._give.any())

    def solve(self, margin: float = 0.0, **options: Any) -> Solved:
        """Solve the program with every cut, and without the margin if that leaves no solution."""
        self.update(margin)
        found = self.program.solve(**options)
        return self.solve(**options) if found.status == "infeasible" and margin and len(self.rows) else found

    def prices(self, duals: Floats) -> dict[str, float]:
        """Return the marginal costs of the subproblems' rows, given the duals of the program."""
        if self.operation is None:
            return {}
        operation, weights = self.operation, duals[self.rows[self.rows < len(duals)]]
        total = weights @ np.reshape([cut.duals for cut in operation.cuts[: len(weights)]], (len(weights), -1))
        return {
            operation.constraints[at].name: price
            for at, price in zip(operation.priced.tolist(), total, strict=True)
            if price
        }
