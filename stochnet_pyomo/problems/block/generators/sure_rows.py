"""The linear rows that every design of a block must meet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Column, Method, Proposal, Requirement, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.marginals import Table, negated
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.search import stages


def linear_terms(matrix: sparse.csr_array, row: int, items: Sequence[Any]) -> list[tuple[Any, float]]:
    span = slice(*matrix.indptr[row : row + 2])
    return [(items[at], value) for at, value in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)]


class CertainRows(Method):
    """A row with nothing random must simply hold, for one copy of the recourse."""

    stage = stages.QUANTILES
    needs_integers = False
    defines_problem = True

    def __init__(self, need: Requirement, oracle: BlockOracle) -> None:
        self.need, self.rows = need, oracle.rows

    def start(self, view: View) -> Proposal | None:
        rows, certain = self.rows, np.flatnonzero(~self.rows.random)
        first, later = rows.at(rows.outcomes.mean)
        copies = [f"recourse {at}" for at in range(len(rows.lower))]
        used = np.unique(later[certain].indices).tolist()
        columns = [Column(copies[at], lower=rows.lower[at], upper=rows.upper[at]) for at in used]
        written = [
            Row(
                f"{rows.names[row]} {row}",
                linear_terms(first, row, [1.0, *self.need.capacities]) + linear_terms(later, row, copies),
                0.0,
                0.0 if rows.equal[row] else np.inf,
                meaning=f"{rows.names[row]}, in {self.need.name}, has nothing random and must hold.",
                slope=0.0,
            )
            for row in certain.tolist()
        ]
        return Proposal(rows=written, columns=columns)

    def save(self) -> Any:
        return {}


class QuantileRows(Method):
    """Above p = 1/2, a row with one random value holds with probability p exactly if it does at both quantiles."""

    stage = stages.QUANTILES
    needs_integers = False

    def __init__(self, need: Requirement, oracle: BlockOracle) -> None:
        self.need, self.oracle = need, oracle

    def start(self, view: View) -> Proposal | None:
        return Proposal(rows=list(self._rows())) if self.need.p > 0.5 else None

    def _rows(self) -> Iterator[Row]:
        need, rows = self.need, self.oracle.rows
        for row, feature in self.oracle.forms.single.items():
            law, own = rows.outcomes.laws[feature], rows.alone(row)
            for end, value in (("low", -negated(law).quantile(need.p)), ("high", law.quantile(need.p))):
                if np.isfinite(value):
                    terms = sparse.csr_array(own[[0]] + float(value) * own[[feature]])
                    yield Row(
                        f"{rows.names[row]} {row} {end}",
                        linear_terms(terms, 0, [1.0, *need.capacities]),
                        0.0,
                        meaning=f"{rows.names[row]} must hold when its random value is {value:.6g}.",
                        slope=0.0 if isinstance(law, Table) else None,
                    )

    def save(self) -> Any:
        return {}
