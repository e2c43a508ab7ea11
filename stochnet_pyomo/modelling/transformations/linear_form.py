"""A chance constraint as any linear rows, with recourse, in each of finitely many scenarios."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from scipy import sparse

from stochnet_pyomo.probability.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class LinearForm:
    """Scenario s succeeds if some recourse y makes each row of A[s] (1, variables) + W[s] y at least 0, or 0."""

    variables: Sequence[Any]
    bounds: Sequence[tuple[float, float]]  # Of the recourse.
    matrices: Sequence[tuple[sparse.csr_array, sparse.csr_array]]  # A and W, for each scenario.
    equal: Flags
    certain: Flags  # The rows that are the same in every scenario, and have no recourse.
    elastic: Flags  # The rows whose violation CVaR averages.
    weights: Floats
    risk: float
    big_m: Callable[[], tuple[Floats, Floats]]  # For each scenario and row, how far below and above 0 it may be.


def row_bodies(block: Any, form: LinearForm) -> Iterator[tuple[int, int, Any]]:
    """Yield each scenario, row and expression, adding the recourse to `block`. Deterministic rows come once."""
    bounds = [tuple(end if math.isfinite(end) else None for end in ends) for ends in form.bounds]
    if bounds:
        block.recourse = pyo.Var(range(len(form.weights)), range(len(bounds)), bounds=lambda _, s, at: bounds[at])
    for scenario, matrices in enumerate(form.matrices):
        items = [1.0, *form.variables, *(block.recourse[scenario, at] for at in range(len(bounds)))]
        whole = sparse.hstack(matrices, format="csr")
        for row in range(whole.shape[0]):
            span = slice(*whole.indptr[row : row + 2])
            terms = zip(whole.data[span].tolist(), whole.indices[span].tolist(), strict=True)
            if scenario == 0 or not form.certain[row]:
                yield scenario, row, pyo.quicksum(value * items[at] for value, at in terms if value)
