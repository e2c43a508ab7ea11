"""The linear rows that every design of a block must meet."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Column, Generator, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.marginals import Table, negated
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.mean_outcome import MeanOutcome


def linear_terms(matrix: sparse.csr_array, row: int, items: Sequence[Any]) -> list[tuple[Any, float]]:
    span = slice(*matrix.indptr[row : row + 2])
    return [(items[at], value) for at, value in zip(matrix.indices[span], matrix.data[span].tolist(), strict=True)]


def proved_rows(constraint: RiskConstraint, oracle: BlockOracle) -> list[Generator]:
    mean = [MeanOutcome(constraint, oracle)] * bool(oracle.rows.has_recourse and oracle.rows.random.any())
    return [CertainRows(constraint, oracle), QuantileRows(constraint, oracle), *mean]


class CertainRows(Method):
    """A row with nothing random must simply hold, for one copy of the recourse."""

    stage = stages.QUANTILES
    needs_integers = False
    defines_problem = True

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.constraint, self.rows = constraint, oracle.rows

    def start(self, view: View) -> Proposal | None:
        rows, certain = self.rows, np.flatnonzero(~self.rows.random)
        first, later = rows.at(rows.outcomes.mean)
        if self._idle_recourse_suffices(view, first, later):
            certain = np.flatnonzero(~rows.random & ~rows.with_recourse)
        copies = [f"recourse {at}" for at in range(len(rows.lower))]
        used = np.unique(later[certain].indices).tolist()
        columns = [Column(copies[at], lower=rows.lower[at], upper=rows.upper[at]) for at in used]
        written = [
            Row(
                f"{rows.names[row]} {row}",
                linear_terms(first, row, [1.0, *self.constraint.capacities]) + linear_terms(later, row, copies),
                0.0,
                0.0 if rows.equal[row] else np.inf,
                meaning=f"{rows.names[row]}, in {self.constraint.name}, has nothing random and must hold.",
                slope=0.0,
            )
            for row in certain.tolist()
        ]
        return Proposal(rows=written, columns=columns)

    def _idle_recourse_suffices(self, view: View, first: sparse.csr_array, later: sparse.csr_array) -> bool:
        """Tell whether the recourse nearest 0 meets the certain rows at every design, so that a copy says nothing."""
        rows, master = self.rows, view.copy_master(cuts=False)
        own, columns = ~rows.random & rows.with_recourse, view.capacities(self.constraint).matrix.indices
        lower, upper = np.append(1.0, master.lower[columns]), np.append(1.0, master.upper[columns])
        used, entries = later[own] @ np.clip(0.0, rows.lower, rows.upper), first[own]
        entries.eliminate_zeros()
        rising, falling = entries.maximum(0), entries.minimum(0)
        least, most = used + rising @ lower + falling @ upper, used + rising @ upper + falling @ lower
        return bool((least >= 0).all() and (most[rows.equal[own]] <= 0).all() and (rows.lower <= rows.upper).all())

    def save(self) -> Any:
        return {}


class QuantileRows(Method):
    """Above p = 1/2, a row with one random value holds with probability p exactly if it does at both quantiles."""

    stage = stages.QUANTILES
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.constraint, self.oracle = constraint, oracle

    def start(self, view: View) -> Proposal | None:
        return Proposal(rows=list(self._rows())) if self.constraint.p > 0.5 else None

    def _rows(self) -> Iterator[Row]:
        constraint, rows, p = self.constraint, self.oracle.rows, self.constraint.p
        for row, feature in self.oracle.forms.single.items():
            distribution, own = rows.outcomes.distributions[feature], rows.alone(row)
            for end, value in (("low", -negated(distribution).quantile(p)), ("high", distribution.quantile(p))):
                if np.isfinite(value):
                    terms = sparse.csr_array(own[[0]] + float(value) * own[[feature]])
                    yield Row(
                        f"{rows.names[row]} {row} {end}",
                        linear_terms(terms, 0, [1.0, *constraint.capacities]),
                        0.0,
                        meaning=f"{rows.names[row]} must hold when its random value is {value:.6g}.",
                        slope=0.0 if isinstance(distribution, Table) else None,
                    )

    def save(self) -> Any:
        return {}
