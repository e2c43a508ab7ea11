"""A bound from one copy of the recourse, at the mean of the outcomes that a design meets.

Rows whose coefficients are certain are linear in the outcome and the recourse together, so what holds in each of those
outcomes holds at their mean. The copy stays in a private program: in the master it slows branching and has duals.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.checks import dual_bound, too_wide_for_branching
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.joint_method import JointMethod
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import TIE, Marginal, negated
from stochnet_pyomo.problems.block.event.oracle import BlockOracle, without_noise

MOST_LINKED = 100_000  # Outcomes times random values, for the mean to be a mixture of the listed outcomes.
LEFT_OUT = 1e-4  # The share of p that the far tails of all random values may take.
CELLS = np.concatenate([[0.0], np.geomspace(1e-4, 1 / 64, 12)[:-1], np.linspace(1 / 64, 1, 64)])
NODES = 50


def least_mean(distribution: Marginal, mass: float, tail: float) -> float:
    """Bound from below the mean over any event of this mass that excludes the lowest `tail`, by a lower Riemann sum."""
    return float(np.diff(CELLS) @ distribution.quantile(np.maximum(mass * CELLS[:-1], tail)))


class Copy(NamedTuple):
    """The block's rows that were copied, and all the rows that this put into the program, beginning with those."""

    kept: Ints
    places: Ints


class MeanOutcome(JointMethod):
    """Solves the LP relaxation at the start and, after the search, the master as it has become, with a few nodes."""

    stage = stages.JOINT_BOUNDS
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.blocks, self.done, self.first_height = [(constraint, oracle)], False, -1

    def join(self, other: Self) -> None:
        self.blocks += other.blocks

    def start(self, view: View) -> Proposal | None:
        program = view.copy_relaxation()
        self.first_height = len(program.row_lower)
        return self._bound(view, program, integers=False)

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done, program = True, view.copy_relaxation()
        if len(program.row_lower) == self.first_height and not program.integer.any():
            return None
        return self._bound(view, program, integers=True)

    def _bound(self, view: View, program: LinearProgram, *, integers: bool) -> Proposal:
        copies = [_add_copy(program, view, *block) for block in self.blocks]
        integers = integers and too_wide_for_branching(program) == (None, False)
        found = program.solve(integers=integers, seconds=max(view.time_left / 3, 0.5), gap=view.gap / 2, nodes=NODES)
        if found.status != "infeasible":
            return Proposal(bound=Bound(found.bound, proved=True))
        if found.ray is not None:
            pairs = zip(self.blocks, copies, strict=True)
            return Proposal(
                rows=[
                    _refutation(program, view, found.ray, *block, copy)
                    for block, copy in pairs
                    if found.ray[copy.places].any()
                ]
            )
        if found.doubt or not (integers and program.integer.any()):
            return Proposal()
        names = "; ".join(f"{own.rows.named(own.rows.random)} in {held.name}" for held, own in self.blocks)
        return Proposal(infeasible=f"No choice of the whole-number variables meets {names} in enough outcomes.")


def _add_copy(program: LinearProgram, view: View, constraint: RiskConstraint, oracle: BlockOracle) -> Copy:
    """Add a column for each random value's mean and for the recourse, and the rows that have certain coefficients."""
    rows, outcomes, p = oracle.rows, oracle.outcomes, constraint.p
    varied = np.append(
        rows.first.row[rows.first.column * rows.first.feature > 0], rows.later.row[rows.later.feature > 0]
    )
    kept = np.setdiff1d(np.arange(len(rows)), varied)
    loading = rows.loading(np.zeros(rows.size))[kept]
    used = np.setdiff1d(loading.indices, [0])
    listed = oracle.listed if outcomes.count * len(used) <= MOST_LINKED and outcomes.whole else None
    ends = np.full((2, len(used)), -math.inf)
    for at, feature in enumerate(used.tolist()):
        # Without its far tails a random value has a mean, whatever its distribution.
        if listed is None and (own := outcomes.distributions.get(feature)) is not None:
            tails = p * (1 - LEFT_OUT), p * LEFT_OUT / (2 * len(used))
            ends[:, at] = least_mean(own, *tails), least_mean(negated(own), *tails)
    ends[np.isnan(ends)] = -math.inf
    first, later = rows.at(np.eye(1, outcomes.size)[0])
    design = first[kept][:, 1:] @ view.capacities(constraint).matrix
    design.resize(len(kept), len(program.cost))
    size = np.hypot(outcomes.mean, outcomes.sd)[used]
    means = program.add_columns(np.zeros(len(used)), ends[0], -ends[1], size=size)
    program.add_columns(np.zeros(len(rows.lower)), rows.lower, rows.upper, size=rows.units[1][1 + rows.size :])
    side = -loading[:, [0]].toarray()[:, 0]
    matrix = sparse.hstack([design, loading[:, used], later[kept]])
    places = program.add_rows(matrix, side, np.where(rows.equal[kept], side, math.inf))
    if listed is not None:
        # Among the outcomes that are met, none has more than its weight over p.
        picked = -sparse.eye_array(len(program.cost)).tocsr()[means]
        program.add_columns(0 * listed.weights, 0.0, np.minimum(listed.weights / (p - TIE), 1.0), size=1.0)
        values = np.where(np.abs(listed.features[used]) > 1e-12 * size[:, None], listed.features[used], 0.0)
        mixture = sparse.block_array([[picked, sparse.csr_array(values)], [None, np.ones((1, len(listed.weights)))]])
        total = np.append(np.zeros(len(used)), 1.0)
        places = np.append(places, program.add_rows(mixture, total, total))
    return Copy(kept, places)


def _refutation(
    program: LinearProgram, view: View, ray: Floats, constraint: RiskConstraint, oracle: BlockOracle, copy: Copy
) -> Row:
    """Return the sum of a copy's rows that the master cannot meet. The master then says which limits are in the way."""
    duals, shares, columns = np.zeros(len(ray)), np.zeros(len(oracle.rows)), view.capacities(constraint).matrix.indices
    duals[copy.places], shares[copy.kept] = ray[copy.places], ray[copy.places[: len(copy.kept)]]
    cost = np.zeros(len(program.cost))
    cost[columns] = without_noise(np.append(0.0, (program.forms.turned @ duals)[columns]), oracle.rows)[1:]
    lower = dual_bound(program, cost, duals, np.clip(0.0, program.lower, program.upper))[0]
    names = oracle.rows.named(
        np.abs(shares) * oracle.rows.units[0] > 1e-9 * np.abs(shares * oracle.rows.units[0]).max()
    )
    meaning = f"In {constraint.name}, {names} must hold at the mean of the outcomes that are met."
    return Row(constraint.name, list(zip(constraint.capacities, cost[columns], strict=True)), lower, meaning=meaning)
