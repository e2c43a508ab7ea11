"""A confidence bound from samples whose chances of failing are smooth in the design.

docs/explanation/bound-for-networks.md derives it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums
from stochnet_pyomo.probability.betting import allowance
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.tails import TailBatch, Tails

STEEPNESS = (0.15, 0.4, 0.7, 1.0, 1.35, 2.0, 4.0)  # Of the lines below a chance, against its slope where it was drawn.
MOST_GROUPS = 600
SMALL_SET = 0.1  # Of the largest spread. A small set's chance bends much sooner, so it is grouped apart.
ENOUGH_FAILURES = 2000  # Expected ones.
FLAGS_AT_ONCE = 1 << 18


class TailBound(Method):
    """Bounds the cost on the samples of the descent, whose steps keep their slopes in balance with the costs."""

    stage = stages.MASTER_SOLUTION - 1
    needs_integers = False

    def __init__(self, search: SearchState) -> None:
        self.search, self.done = search, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done, design = True, view.incumbent.point
        found = [(constraint, self._batches(view, at, design)) for at, constraint in enumerate(self.search.constraints)]
        if not (usable := [(constraint, batches) for constraint, batches in found if batches]):
            return None
        program = view.copy_relaxation()
        for constraint, batches in usable:
            limit = allowance([batch.test for batch in batches], (1 - CONFIDENCE) / len(usable))
            tails = Tails.joined([batch.tails for batch in batches]).within_reach()
            if len(tails.rest):
                with suppress(InputError):  # With numbers too far apart for a row, the others still bound.
                    _limit_failures(program, view.capacities(constraint), tails, limit)
        solved = program.solve(integers=False, seconds=view.time_left)
        return Proposal(confidence_bound=solved.bound) if solved.status == "optimal" and not solved.doubt else None

    def _batches(self, view: View, at: int, design: Floats) -> list[TailBatch]:
        """Return the descent's samples, and more that are drawn at the design if those are too few."""
        constraint, batches = self.search.constraints[at], self.search.batches[at]
        if not self.search.wants_tails(at):
            return []
        if sum(batch.test.draws for batch in batches) * (1 - constraint.p) < ENOUGH_FAILURES:
            more = constraint.oracle.tail_batch(
                view.capacities(constraint)(design), view.sampler, f"bound {constraint.name}", _count(constraint)
            )
            batches = batches if more is None else [*batches, more]
        return batches

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _count(constraint: RiskConstraint) -> int:
    return int(min(ENOUGH_FAILURES / max(1 - constraint.p, 1e-9), constraint.oracle.sample_count(constraint.p) / 4))


def _limit_failures(program: LinearProgram, capacities: Affine, tails: Tails, limit: float) -> None:
    """Add the limit's rows, with a supply and a risk column for each group of samples. Grouping only weakens them."""
    shares, slopes, width = tails.shares(), tails.slopes(), len(capacities.offset)
    weights = shares * slopes / tails.unit
    columns = slice(capacities.matrix.shape[1])
    lower, upper = program.lower[columns], program.upper[columns]
    groups = _groups(tails, width, abs(capacities.matrix) @ (lower < upper) > 0)
    count, totals = groups.max() + 1, group_sums(groups, weights)
    supply = _mean_rows(tails, groups, weights / totals[groups], width)
    # Counting more of a capacity that cannot be negative only weakens a row, and keeps its numbers close in size.
    least = capacities.matrix.maximum(0) @ lower + capacities.matrix.minimum(0) @ upper + capacities.offset
    supply = np.where((supply > 0) & (least >= 0), np.maximum(supply, 1e-6), supply)
    terms, first = sparse.csr_array(supply) @ capacities.matrix, len(program.cost)
    terms.resize(count, first)
    sizes = np.tile(group_sums(groups, shares * slopes) / totals, 2)
    program.add_columns(np.zeros(2 * count), np.repeat([-math.inf, 0.0], count), math.inf, size=sizes)
    unit, nothing = sparse.eye_array(count), sparse.csr_array((count, first))
    program.add_rows(sparse.hstack([terms, -unit, 0 * unit]), -supply @ capacities.offset)
    for steepness in STEEPNESS:
        steep = steepness * slopes
        needed = group_sums(groups, shares * (tails.intercepts(steep) + steep * tails.rest / tails.unit)) / totals
        program.add_rows(sparse.hstack([nothing, steepness * unit, unit]), needed)
    counted = np.where(totals > 1e-8 * totals.max(), totals / totals.max(), 0.0)
    program.add_rows(np.concatenate([np.zeros(first + count), counted])[None], -math.inf, limit / totals.max())


def _mean_rows(tails: Tails, groups: Ints, weights: Floats, width: int) -> Floats:
    means = np.zeros((groups.max() + 1, width))
    for some, rows in _unpacked(tails, np.argsort(groups, kind="stable"), width):
        present, local = np.unique(groups[some], return_inverse=True)
        means[present] += sparse.csr_array((weights[some], (local, np.arange(len(some))))) @ rows
    return means


def _groups(tails: Tails, width: int, free: Flags) -> Ints:
    """Group the samples by the rarest free capacity in each row, so that adding to it soon stops paying."""
    every = np.arange(len(tails.rest))
    counts = sum(rows.sum(axis=0) for _, rows in _unpacked(tails, every, width))
    order = np.argsort(np.where(free, counts, math.inf), kind="stable")
    rarest = np.concatenate([rows.take(order, axis=1).argmax(axis=1) for _, rows in _unpacked(tails, every, width)])
    ranks = np.unique(rarest, return_inverse=True)[1]
    merged = ranks * min(ranks.max() + 1, MOST_GROUPS // 2) // (ranks.max() + 1)
    return np.unique(2 * merged + (tails.unit < SMALL_SET * tails.unit.max()), return_inverse=True)[1]


def _unpacked(tails: Tails, samples: Ints, width: int) -> Iterator[tuple[Ints, Flags]]:
    for some in np.array_split(samples, min(len(samples), 1 + len(samples) * width // FLAGS_AT_ONCE)):
        yield some, np.unpackbits(tails.rows[some], axis=1, count=width).view(bool)
