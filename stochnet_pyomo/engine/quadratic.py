"""The quadratic part of a convex objective as a sum of squares, each of which a column of the master stands for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stochnet_pyomo.engine.linear import as_matrix
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.probability.arrays import Floats, Ints

FLAT = 1e-10  # An eigenvalue of the correlation-like matrix below this is rounding error.


@dataclass(frozen=True, eq=False)
class Squares:
    """Column `columns[k]`, which is `variables[k]`, stands for (roots[k] . x) squared, where x is `arguments`."""

    roots: sparse.csr_array
    arguments: Sequence[Any]
    columns: Ints
    variables: Sequence[Any]

    def roots_at(self, point: Floats) -> Floats:
        return self.roots @ point[: self.roots.shape[1]]

    def terms(self, at: int) -> list[tuple[Any, float]]:
        span = slice(self.roots.indptr[at], self.roots.indptr[at + 1])
        return [(self.arguments[c], v) for c, v in zip(self.roots.indices[span], self.roots.data[span], strict=True)]

    def ranges(self, lower: Floats, upper: Floats) -> Iterator[tuple[float, float]]:
        rising, falling = self.roots.maximum(0), self.roots.minimum(0)
        lower, upper = lower[: self.roots.shape[1]], upper[: self.roots.shape[1]]
        return zip(rising @ lower + falling @ upper, rising @ upper + falling @ lower, strict=True)


def square_roots(products: Mapping[tuple[int, int], float], variables: Sequence[Any], what: str) -> sparse.csr_array:
    """Return R with |R x|^2 equal to the sum of products[i, j] x[i] x[j]. The test of convexity has no units."""
    first, second = np.array(list(products)).T
    halves = sparse.csr_array((np.array(list(products.values())) / 2, (first, second)), (len(variables),) * 2)
    form = halves + halves.T
    used = np.unique(form.nonzero()[0])
    groups = connected_components(form[used][:, used], directed=False)[1]
    order, rows = np.argsort(groups, kind="stable"), []
    for members in np.split(used[order], np.flatnonzero(np.diff(groups[order])) + 1):
        block = form[members][:, members].toarray()
        spread = np.sqrt(np.maximum(np.diag(block), 0))
        values, vectors = np.linalg.eigh(block / np.outer(spread, spread)) if spread.all() else (-np.ones(1), block)
        if values.min() < -FLAT * len(members):
            names = listing(variables[at].name for at in members)
            raise InputError(f"{what} in {names}. Only a linear or convex quadratic objective can be solved.")
        vectors[np.abs(vectors) < 1e-13] = 0.0
        for root in (vectors[:, values > FLAT] * np.sqrt(values[values > FLAT])).T * spread:
            rows.append({int(column): value for column, value in zip(members, root.tolist(), strict=True) if value})
    return as_matrix(rows, len(variables))
