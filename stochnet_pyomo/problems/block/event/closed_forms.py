"""The exact chance of a row without recourse that has only normal random values, or one of any distribution."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from scipy import sparse, special

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Marginal
from stochnet_pyomo.problems.block.event.rows import Rows
from stochnet_pyomo.problems.block.event.subproblems import rounding

NOT_CERTAIN = 1 - 1e-12  # What can fail must not be rounded to 1.


class ClosedForms:
    def __init__(self, rows: Rows) -> None:
        self.rows, outcomes = rows, rows.outcomes
        self.single: dict[int, int] = {}  # By row, its one random value.
        self.normal: dict[int, Ints] = {}  # By row, its several normal values.
        terms = rows.first.where(rows.first.feature > 0)
        uses = sparse.csr_array((np.ones(len(terms.row)), (terms.row, terms.feature)), (len(rows), outcomes.size))
        for row in np.flatnonzero(rows.random & ~rows.with_recourse).tolist():
            features = uses.indices[uses.indptr[row] : uses.indptr[row + 1]].astype(np.int64)
            if len(features) == 1 and features[0] in outcomes.distributions:
                self.single[row] = int(features[0])
            elif outcomes.normal[features].all():
                self.normal[row] = features
        parts = [[feature] for feature in set(self.single.values())] + list(self.normal.values())
        groups = [group for part in parts for group in set(outcomes.group[part].tolist())]
        covered = not rows.has_recourse and len(self.single) + len(self.normal) == rows.random.sum()
        self.independent = covered and len(groups) == len(set(groups))  # The whole block then has a closed form.
        self._roots: dict[int, sparse.csr_array] = {}

    def root(self, row: int) -> sparse.csr_array:
        """Return the map from a normal row's loading on the features to a vector as long as its deviation."""
        if row not in self._roots:
            outcomes, features = self.rows.outcomes, self.normal[row]
            root = sparse.eye_array(len(features))
            if len(set(outcomes.group[features])) < len(features):
                sizes, axes = np.linalg.eigh(outcomes.correlation(features))
                root = sparse.csr_array((axes * np.sqrt(np.abs(sizes))).T[sizes > 1e-14 * sizes[-1]])
            self._roots[row] = sparse.csr_array(root @ sparse.diags_array(outcomes.sd).tocsr()[features])
        return self._roots[row]

    def chance(self, design: Floats, only: Ints | None = None) -> float:
        """Return the chance that all rows hold, or those in `only`. Their random values must be independent."""
        rows, outcomes = self.rows, self.rows.outcomes
        loading, spare = rows.loading(design), rounding(rows, design)
        chance = 1.0
        ranges: dict[int, list[float]] = defaultdict(lambda: [-math.inf, math.inf])
        for row in range(len(rows)) if only is None else only.tolist():
            own, span = np.zeros(outcomes.size), slice(*loading.indptr[row : row + 2])
            own[loading.indices[span]] = loading.data[span]
            own[0] += spare[row]
            if row in self.single and (factor := own[self.single[row]]):
                ends, limit = ranges[self.single[row]], -own[0] / factor
                ends[:] = (max(ends[0], limit), ends[1]) if factor > 0 else (ends[0], min(ends[1], limit))
            elif row in self.normal and (sd := np.linalg.norm(self.root(row) @ own)):
                chance *= min(special.ndtr(own @ outcomes.mean / sd), NOT_CERTAIN)
            else:
                chance *= own @ outcomes.mean >= 0
        return float(chance * math.prod(_between(outcomes.distributions[at], *ends) for at, ends in ranges.items()))


def _between(distribution: Marginal, low: float, high: float) -> float:
    if low <= distribution.lowest and distribution.highest <= high:
        return 1.0
    return min(max(float(distribution.cdf(high) - distribution.cdf(np.nextafter(low, -math.inf))), 0.0), NOT_CERTAIN)
