"""Risk constraints that no variable or row links are searched one after another, each by its own best method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph

from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.probability.arrays import Flags

MOST_PARTS = 32  # Each has a loop of its own. 200 simple ones took three times as long as one loop for all.


class IndependentPart(NamedTuple):
    constraints: Sequence[RiskConstraint]
    variables: Flags
    rows: Flags  # Among the model's own.
    offset: float  # Its share of the objective's constant.


def independent_parts(
    master: Master, constraints: Sequence[RiskConstraint], *, cutting_links: bool = False
) -> list[IndependentPart]:
    """Return the parts, or none unless there are several. The first takes all that no risk constraint reaches.

    With `cutting_links`, rows that would join two parts belong to none, so the parts are a relaxation.
    """
    if len(constraints) < 2 or master.squares is not None or master.operation is not None:
        return []
    uses = np.zeros((len(constraints), master.user_width))
    for used, constraint in zip(uses, constraints, strict=True):
        used[master.capacities[constraint.name].matrix.indices] = 1
        used[master.affine([] if constraint.shortfall is None else [constraint.shortfall]).matrix.indices] = 1
    own_rows = master.program.matrix()[: sum(row.owner is None for row in master.rows), : master.user_width]
    ties = sparse.vstack([sparse.csr_array(uses), own_rows], format="csr")
    links = _links(ties, len(constraints)) if cutting_links else np.zeros(ties.shape[0], bool)
    ties = sparse.csr_array(sparse.diags_array(1.0 * ~links) @ ties)
    ties.eliminate_zeros()
    labels = csgraph.connected_components(sparse.block_array([[None, ties], [ties.T, None]]), directed=False)[1]
    kept = list(dict.fromkeys(labels[: len(constraints)].tolist()))
    labels = np.where(np.isin(labels, kept), labels, kept[0])
    labels[: len(links)][links] = -1
    own, rows, variables = np.split(labels, [len(constraints), len(links)])
    offsets = [master.program.offset] + [0.0] * (len(kept) - 1)
    return [
        IndependentPart(list(compress(constraints, own == label)), variables == label, rows == label, offset)
        for label, offset in zip(kept, offsets, strict=True)
        if 1 < len(kept) <= MOST_PARTS
    ]


def _links(ties: sparse.csr_array, first: int) -> Flags:
    """Join the variables of each row, the shortest first, and flag the rows that would join two of the `first`."""
    from scipy.cluster.hierarchy import DisjointSet

    groups, links = DisjointSet(range(ties.shape[1])), np.zeros(ties.shape[0], bool)
    at_risk: set[int] = set()  # The groups that hold a risk constraint, by their roots.
    for row in [*range(first), *(first + np.argsort(np.diff(ties.indptr)[first:], kind="stable"))]:
        roots = {groups[at] for at in ties.indices[ties.indptr[row] : ties.indptr[row + 1]].tolist()}
        links[row] = row >= first and len(roots & at_risk) > 1
        if roots and not links[row]:
            for root in roots:
                groups.merge(min(roots), root)
            at_risk |= {groups[min(roots)]} if row < first or roots & at_risk else set()
    return links


@contextmanager
def restricted(master: Master, part: IndependentPart) -> Iterator[None]:
    """Make the master that of one part: all other variables are fixed and free of cost, and all other rows are idle."""
    program, capacities, infos = master.program, master.capacities, list(master.rows)
    columns = np.setdiff1d(np.arange(len(program.cost)), np.flatnonzero(part.variables))
    rows = np.setdiff1d(np.arange(len(infos)), np.flatnonzero(part.rows))
    cost, integer, offset = program.cost[columns], program.integer[columns], program.offset
    bounds, sides = (program.lower[columns], program.upper[columns]), (program.row_lower[rows], program.row_upper[rows])

    def put(cost: ArrayLike, integer: ArrayLike, bounds: Sequence[Any], sides: Sequence[Any], offset: float) -> None:
        costs = program.cost.copy()
        costs[columns], program.integer[columns], program.offset = cost, integer, offset
        program.set_cost(costs)
        program.set_bounds(columns, *bounds)
        program.set_row_bounds(rows, *sides)
        master.revision += 1

    put(0.0, False, [np.clip(0.0, *bounds)] * 2, (-math.inf, math.inf), part.offset)
    master.capacities = {constraint.name: capacities[constraint.name] for constraint in part.constraints}
    for at in rows:
        master.rows[at] = replace(infos[at], binds_designs=False, validity="proved")
    try:
        yield
    finally:
        put(cost, integer, bounds, sides, offset)
        master.capacities, master.rows[: len(infos)] = capacities, infos
