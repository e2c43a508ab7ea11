"""Gives each subproblem its rows. One across several is shared out by budgets, which are variables of the master."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.benders.partition import MASTER, span
from stochnet_pyomo.engine.linear_model import LinearModel
from stochnet_pyomo.lp.subproblem import Subproblem
from stochnet_pyomo.probability.arrays import Floats, Ints

ENDLESS = 1e19


class Budget(NamedTuple):
    """What one subproblem's terms in a row may add up to. The row's first subproblem has what the others leave."""

    row: int
    part: int
    lower: float
    upper: float
    size: float


class Part(NamedTuple):
    """A subproblem, and the model's variables and rows in it. The last rows may be only budgets' shares of theirs."""

    subproblem: Subproblem
    columns: Ints
    rows: Ints
    own_rows: int


def budgets_of(model: LinearModel, parts: Ints, sizes: Floats) -> list[Budget]:
    """Return the budgets. `sizes` are those of the master's variables."""
    (low, high), found = span(model.matrix, parts), []
    for row in np.flatnonzero(low < high).tolist():
        entries = model.matrix[[row]]
        owners = parts[entries.indices]
        ends = np.sort([entries.data * bound[entries.indices] for bound in model.bounds], axis=0)
        others = np.unique(owners[owners > low[row]]).tolist()
        side = max((abs(side[row]) for side in model.sides if abs(side[row]) < ENDLESS), default=0.0)
        for part in others:
            own, terms = ends[:, owners == part], np.abs(entries.data[owners == part]).sum()
            reach = float(np.where(np.abs(own) < ENDLESS, np.abs(own), 0.0).max(axis=0).sum())
            size = side / (len(others) + 1) or reach or terms * float(np.median(sizes.tolist() or [1.0]))
            lower, upper = own.sum(axis=1).tolist()
            found.append(Budget(row, part, lower, upper, max(size, min(reach, 1e3 * size) / 10)))
    return found


def parts_of(model: LinearModel, parts: Ints, budgets: list[Budget], usual: Floats) -> list[Part]:
    """Return the subproblems, as functions of the master's variables and then the budgets, whose sizes are `usual`."""
    first, found = span(model.matrix, parts)[0], []
    rows_of, owners = (np.array([budget[at] for budget in budgets], np.int64) for at in (0, 1))
    spent = sparse.csr_array((np.ones(len(budgets)), (rows_of, np.arange(len(budgets)))), (len(first), len(budgets)))
    coupling = sparse.hstack([model.matrix[:, parts == MASTER], spent], format="csr")
    for part in range(parts.max() + 1):
        whole, shared, columns = np.flatnonzero(first == part), np.flatnonzero(owners == part), parts == part
        rows = np.append(whole, rows_of[shared])
        own, allowed = (
            model.part(rows, columns),
            -sparse.eye_array(len(usual)).tocsr()[len(usual) - len(budgets) + shared],
        )
        for side in own.sides:
            side[len(whole) :] = np.where(np.abs(side[len(whole) :]) < math.inf, 0.0, side[len(whole) :])
        coupled = sparse.vstack([coupling[whole], allowed], format="csr")
        subproblem = Subproblem(own.cost, own.bounds, own.matrix, coupled, own.sides, usual)
        found.append(Part(subproblem, np.flatnonzero(columns), rows, len(whole)))
    return found
