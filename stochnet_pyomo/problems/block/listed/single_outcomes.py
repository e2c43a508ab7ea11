"""The quantile bound: no design is cheaper than the p-quantile of the optima for one outcome each.

It holds whatever is random (Ahmed, Luedtke, Song and Xie, 2017).
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Ints
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.event.rows import Rows, Side
from stochnet_pyomo.problems.block.event.subproblems import RecourseProgram, RecourseSubproblem
from stochnet_pyomo.problems.block.floors import quantile_floor

WORK = 1e9  # Outcomes times the work of one. Past it only the hardest are solved, to twice the risk.
PIECE, NAMED = 64, 20
TIME_SHARE = 0.3  # Of the time that is left.
FAR = 1e4  # How far below 0, in usual costs, the optima are looked for if the master has none.


def with_foresight(rows: Rows, master: LinearProgram, columns: Ints, budget: float) -> Rows:
    """Return the block with the master's variables as recourse, and with its rows. The last row limits the cost."""
    matrix = sparse.vstack([master.matrix(), -master.matrix(), -master.cost[None]], format="csr")
    sides = np.concatenate([master.row_lower, -master.row_upper, [-budget]])
    own, sides = matrix[np.isfinite(sides)].tocoo(), sides[np.isfinite(sides)]
    design, limited = rows.first.where(rows.first.column > 0), np.flatnonzero(sides)
    first = [rows.first.where(rows.first.column == 0), (len(rows) + limited, 0 * limited, 0 * limited, -sides[limited])]
    later = [
        design._replace(column=columns[design.column - 1]),
        rows.later._replace(column=len(master.cost) + rows.later.column),
        (len(rows) + own.row, own.col, 0 * own.col, own.data),
    ]
    joined = [Side(*map(np.concatenate, zip(*parts, strict=True))) for parts in (first, later)]
    names, equal = [*rows.names, *[""] * len(sides)], np.append(rows.equal, np.zeros(len(sides), dtype=bool))
    bounds = np.append(master.lower, rows.lower), np.append(master.upper, rows.upper)
    return Rows(names, equal, joined[0], joined[1], 0, *bounds, rows.outcomes)


class SingleOutcomes(Method):
    stage = stages.QUANTILES + 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.constraint, self.oracle, self.done = constraint, oracle, False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        (features, weights), capacities = self.oracle.outcomes.listed, view.capacities(self.constraint)
        master = view.copy_relaxation()
        unit = float(np.abs(master.cost) @ master.size) or 1.0
        budget = view.objective - master.offset if view.solved else -FAR * unit
        rows = with_foresight(self.oracle.rows, master, capacities.matrix.indices, budget)
        # Only the budget gives way, so an outcome's violation is its optimum.
        program = RecourseProgram(rows, unit * (np.arange(len(rows)) == len(rows) - 1))
        subproblem, chosen = RecourseSubproblem(program, np.empty(0)), np.arange(len(weights))
        if (affordable := int(WORK / (len(rows) ** 2 * len(rows.lower)))) < len(weights):
            hardness = self.oracle.listed_violations(self.oracle.subproblem(capacities(view.point)))
            chosen = np.argsort(-hardness, kind="stable")
            needed = int(np.searchsorted(np.cumsum(weights[chosen]), 2 * (1 - self.constraint.p))) + 1
            chosen = chosen[: max(affordable, needed)]
        excess, spared = np.zeros(len(weights)), (1 - TIME_SHARE) * view.time_left
        for piece in np.split(chosen, range(PIECE, len(chosen), PIECE)):
            if view.time_left >= spared:
                excess[piece] = subproblem.violations(features[:, piece])
        least = quantile_floor(excess, weights, self.constraint.p)
        if least == math.inf:
            hopeless, own = np.flatnonzero(np.isinf(excess)), self.oracle.rows
            names = own.named(subproblem.failing_rows(features[:, hopeless[:NAMED]])[: len(own)].sum(axis=1))
            return Proposal(
                infeasible=f"In {self.constraint.name}, outcomes with a probability of {weights[hopeless].sum():.4g} "
                f"fail at every design that could meet p, and only {1 - self.constraint.p:.4g} may. "
                f"The rows that cannot hold are {names}."
            )
        value = master.offset + budget + least * unit - 1e-9 * (abs(budget) + least * unit)
        return Proposal(bound=Bound(value, proved=True)) if least > 0 else None
