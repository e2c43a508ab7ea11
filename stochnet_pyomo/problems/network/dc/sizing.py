"""The cheapest capacities that serve a chosen set of outcomes on a chosen set of lines, by cutting planes.

It is a private copy of the master. Each cut may be broken at a high price, so there is always an answer, and its
duals say which outcomes are dearest to serve.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.network.dc.cuts import Cut, Outcomes

PENALTY = 300.0  # For breaking a cut by one unit, as a multiple of the cost of raising every capacity by its scale.
SUSPECTS = 60  # The outcomes tried at once.
CUTS_AT_ONCE = 20
CHAIN = 6  # Rounds of cuts between two solves.
MOST_ROUNDS = 40
SETTLED = 2e-4  # A round that raises the cost by a smaller share ends the cutting.
DISCARDING = 6  # The steps in which outcomes are discarded.
NODES = 200


class Sized(NamedTuple):
    cost: float  # With the price of broken cuts.
    point: Floats | None = None
    duals: Floats | None = None


class Row(NamedTuple):
    """A cut in the program, with only its highest demands, which are all that discarding outcomes can reach."""

    place: int
    offset: float
    outcomes: Ints
    demands: Floats
    lines: Flags


class Sizing:
    """The cutting-plane program. `work` counts its rounds of cuts, to measure effort alike on any machine."""

    def __init__(
        self, view: View, constraint: RiskConstraint, outcomes: Outcomes, optional: Flags, risk: float
    ) -> None:
        self.view, self.outcomes, self.optional, self.risk, self.work = view, outcomes, optional, risk, 0
        space, self.capacities = DesignSpace(view, [constraint]), view.capacities(constraint)
        self.program, self.matrix, self.scale = view.copy_master(cuts=True), space.matrices[0], constraint.oracle.scale
        self.penalty = PENALTY * (space.cost_of_moving(view.point, space.steps([self.scale])) or 1.0)
        self.whole, self.width = bool(space.integer.any()), len(self.program.cost)
        self.lines = len(outcomes.network.nodes) + np.flatnonzero(optional)
        self.switches = self.program.add_rows(self.matrix[self.lines], -math.inf) if optional.any() else self.lines
        self.rows: dict[str, Row] = {}
        self.depth = int(np.searchsorted(np.cumsum(np.sort(outcomes.weights)), risk + TIE, "right")) + 1

    def size(self, present: Flags, kept: Flags, *, cutoff: float = math.inf, whole: bool = False) -> Sized:
        """Return the cheapest sizing, or stop at an underestimate once the cost is known to reach `cutoff`."""
        closed = np.where(present[self.optional], math.inf, -self.capacities.offset[self.lines])
        self.program.set_row_bounds(self.switches, -math.inf, closed)
        found = Sized(-math.inf)
        for _ in range(MOST_ROUNDS):
            before, found = found.cost, self._solve(present, kept, whole and self.whole)
            settled = not whole and found.cost - before < SETTLED * abs(found.cost)
            if found.point is None or found.cost >= cutoff or settled or self.view.time_left <= 0:
                break
            if not self._separate(self.capacities(found.point), present, kept):
                break
        return found

    def discard(self, present: Flags) -> tuple[Flags, Sized]:
        """Discard the outcomes that save most for their probability. Return those that are kept, and their sizing."""
        kept = np.ones(len(self.outcomes.weights), bool)
        found = self.size(present, kept)
        for step in range(1, 2 * DISCARDING):
            if found.duals is None or self.depth == 1 or self.view.time_left <= 0:
                break
            if self._drop(kept, found.duals, self.risk * min(step / DISCARDING, 1)):
                found = self.size(present, kept)
        return kept, found

    def wanted(self, found: Sized) -> Floats:
        """Return what a first unit of each arc would save if its flow could be steered."""
        saving = np.zeros(len(self.optional))
        saving[self.optional] = 0.0 if found.duals is None else -found.duals[self.switches]
        return saving

    def _solve(self, present: Flags, kept: Flags, whole: bool) -> Sized:
        rows = list(self.rows.values())
        demands = [row.demands[kept[row.outcomes].argmax()] if kept[row.outcomes].any() else -math.inf for row in rows]
        holds = np.array([not (row.lines & ~present).any() for row in rows], bool)
        lower = np.where(holds, np.array(demands) - [row.offset for row in rows], -math.inf)
        self.program.set_row_bounds(np.array([row.place for row in rows], np.int64), lower)
        solved = self.program.solve(integers=whole, seconds=max(self.view.time_left, 1.0), gap=1e-3, nodes=NODES)
        if solved.point is None:
            return Sized(math.inf)
        return Sized(solved.objective, solved.point[: self.width], solved.duals)

    def _separate(self, capacities: Floats, present: Flags, kept: Flags) -> bool:
        """Add violated cuts. An outcome shows only its worst, so raise the capacities to meet those and ask again."""
        failing = self.outcomes.failing(capacities, present, np.flatnonzero(kept))
        cuts: dict[str, Cut] = {}
        for link in range(CHAIN):
            stride = max(math.ceil(len(failing) / SUSPECTS), 1)
            suspects = failing[link % stride :: stride]
            found = self.outcomes.cuts(capacities, present, suspects, CUTS_AT_ONCE) if len(suspects) else []
            self.work += 1
            if not found:
                break
            cuts |= {cut.name: cut for cut in found if cut.name not in self.rows}
            capacities = capacities + np.max([self._rise(cut, capacities, present, kept) for cut in found], axis=0)
        self._add(list(cuts.values()))
        return bool(cuts)

    def _rise(self, cut: Cut, capacities: Floats, present: Flags, kept: Flags) -> Floats:
        movable = np.diff(self.matrix.indptr) > 0
        movable[-len(present) :] &= present
        heading = cut.worth * self.scale**2 * movable
        lack = cut.demand[kept].max() - (cut.worth * capacities).sum()
        return heading * max(lack, 0.0) / ((heading * cut.worth).sum() or 1.0)

    def _add(self, cuts: list[Cut]) -> None:
        if not cuts:
            return
        worth, count = sparse.csr_array(np.array([cut.worth for cut in cuts])), len(cuts)
        earlier = sparse.csr_array((count, len(self.program.cost) - self.width))
        self.program.add_columns(np.full(count, self.penalty), 0.0, math.inf, size=1.0)
        added = self.program.add_rows(sparse.hstack([worth @ self.matrix, earlier, sparse.eye_array(count)]), -math.inf)
        for cut, index, offset in zip(cuts, added.tolist(), worth @ self.capacities.offset, strict=True):
            highest = np.argsort(-cut.demand, kind="stable")[: self.depth]
            self.rows[cut.name] = Row(index, offset, highest, cut.demand[highest], cut.lines)

    def _drop(self, kept: Flags, duals: Floats, risk: float) -> bool:
        """Discard the top outcomes of the binding cuts, while the probability discarded stays within `risk`."""
        weights = self.outcomes.weights
        binding = [
            (duals[row.place], row) for row in self.rows.values() if row.place < len(duals) and duals[row.place] > 0
        ]
        before = int(kept.sum())
        while offers := [offer for dual, row in binding if (offer := _offer(dual, row, kept, weights, risk))]:
            kept[max(offers, key=lambda offer: offer[0])[1]] = False
        return int(kept.sum()) < before


def _offer(dual: float, row: Row, kept: Flags, weights: Floats, risk: float) -> tuple[float, Ints] | None:
    """Return the best saving per unit of probability from discarding this cut's top outcomes, and those outcomes."""
    alive = kept[row.outcomes]
    outcomes, demands = row.outcomes[alive], np.maximum(row.demands[alive], row.offset - 1.0)
    spent = np.cumsum(weights[outcomes[:-1]])
    rates = dual * (demands[:1] - demands[1:]) / spent * (spent <= risk + TIE - weights[~kept].sum())
    return (rates.max(), outcomes[: rates.argmax() + 1]) if rates.max(initial=0.0) > 0 else None
