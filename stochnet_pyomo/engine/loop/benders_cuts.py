"""Puts the cuts of a decomposed model's operation into the master (Benders, 1962)."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.benders.operation import Cut, Operation
from stochnet_pyomo.engine.contracts import Method, Proposal, Row, Validity
from stochnet_pyomo.engine.view import View


class BendersCuts(Method):
    """Passes on the cuts that any generator has caused."""

    needs_integers = False

    def __init__(self, operation: Operation, variables: Sequence[Any]) -> None:
        self.operation, self.variables, self.passed = operation, variables[: operation.costs.stop], 0

    def generate(self, view: View) -> Proposal:
        rows = [self._row(*pair) for pair in enumerate(self.operation.cuts[self.passed :], self.passed)]
        self.passed = len(self.operation.cuts)
        return Proposal(rows=rows)

    def _row(self, number: int, cut: Cut) -> Row:
        terms = zip(self.variables, self.operation.row(cut).tolist(), strict=True)
        is_sampled = any(cut.part in own.parts and not own.simulator.is_exact for own in self.operation.recourse_costs)
        validity: Validity = "sampled" if is_sampled and not cut.for_feasibility else "proved"
        validity = "restriction" if cut.raised else validity
        return Row(str(number), [term for term in terms if term[1]], cut.side, validity=validity)

    def save(self) -> Any:
        return [[np.asarray(field).tolist() for field in cut] for cut in self.operation.cuts]

    def restore(self, state: Any) -> None:
        """Saved rows that are passed on again are dropped as repeats."""
        for part, slopes, side, for_feasibility, duals, conflict, *more in state:
            cut = Cut(part, np.array(slopes), side, for_feasibility, np.array(duals), np.array(conflict, int), *more)
            self.operation.add(cut)
