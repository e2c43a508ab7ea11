"""Chooses the scenarios to discard, where there are too many to write the whole MIP.

The mixing sets grow until the LP no longer falls off their ends. Its duals then rule out every depth that would cost
more than the best design, and what is left is a small MIP.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Candidate, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.checks import too_wide_for_branching
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.outcome_mip import OutcomeMip
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.supply.mixing_sets import MixingProgram, MixingSet, supply_rows

ROUNDS_FOR_A_DESIGN = 8
MOST_LP_STEPS, MOST_MIP_STEPS = 40_000, 20_000
STEP_NODES = 4_000_000  # Steps times branch-and-bound nodes, for one MIP.


class ScenarioChoice(Method):
    """`fallback` runs later only if the model asks for more than the master shows, as lazy constraints do."""

    stage = stages.CEILING - 1  # Its first design spares the ceiling an LP for each row.
    first_depth = 8
    needs_integers = False

    def __init__(
        self, constraint: RiskConstraint, mixing_sets: list[MixingSet], risks: Floats, fallback: OutcomeMip | None
    ) -> None:
        self.constraint, self.mixing_sets, self.risks, self.fallback = constraint, mixing_sets, risks, fallback
        self.course: Iterator[Proposal] | None = None
        self.view: View
        self.best, self.done, self.settled = math.inf, False, False
        self.levels = [float(mixing_set.levels[0]) for mixing_set in mixing_sets]  # The supply of the best choice.
        self.rank = np.full(len(risks), np.inf)  # Of each scenario, in the mixing set where it stands highest.
        for mixing_set in mixing_sets:
            np.minimum.at(self.rank, mixing_set.scenarios, np.arange(len(mixing_set.scenarios)))

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.view, self.course = view, self.course or self._course()
        proposal = next(self.course, None)
        if proposal is None:
            cost = math.inf if view.incumbent is None else view.incumbent.cost
            self.restore({"settled": cost <= self.best + 1e-9 * abs(self.best) < math.inf, "levels": self.levels})
        return proposal

    def finish(self, view: View) -> Proposal | None:
        self.view = view
        return None if view.incumbent else Proposal(candidate=self._design(np.zeros(len(self.risks))))

    def _program(self, mixing_sets: list[MixingSet]) -> MixingProgram:
        master, supply = self.view.copy_master(cuts=True), self.view.capacities(self.constraint)
        return MixingProgram(master, supply, mixing_sets, self.risks, 1 - self.constraint.p)

    def _course(self) -> Iterator[Proposal]:
        whole, proved = self._program(self.mixing_sets), self.view.proved
        whole.deepen(np.full(len(self.mixing_sets), self.first_depth))
        for number in count():
            relaxed = whole.program.solve(integers=False, seconds=self.view.time_left)
            if relaxed.status != "optimal" or relaxed.point is None or relaxed.doubt:
                return
            before, skipped = whole.depths, whole.skipped(relaxed.point)
            if before.sum() < MOST_LP_STEPS / 2:
                whole.deepen(before * (1 + whole.too_short(relaxed)))
            last = (whole.depths == before).all()
            design = self._design(skipped) if last or number % ROUNDS_FOR_A_DESIGN == 0 else None
            yield Proposal(candidate=design, bound=Bound(relaxed.bound, proved), unfinished=True)
            if last:
                break
        penalties, reach = whole.penalties(relaxed), -1.0
        # A narrow MIP soon finds a good design, which narrows the one that proves it.
        for share in (0.1, 1.0):
            enough = self.best - 0.9 * self.view.gap * abs(self.best) if self.best < math.inf else math.inf
            if reach < (wanted := share * (enough - relaxed.bound)):
                reach = wanted
                yield self._within(penalties, relaxed.bound, reach, proved)

    def _within(self, penalties: list[Floats], bound: float, reach: float, proved: bool) -> Proposal:
        """Propose the best of the designs that may cost less than `bound + reach`."""
        slack = reach * (1 + 1e-6) + 1e-7 * abs(bound)
        depths = np.array([np.flatnonzero(own <= max(slack, own.min()))[-1] for own in penalties])
        if depths.sum() > MOST_MIP_STEPS:
            return Proposal(unfinished=True)
        narrow = self._program([own.down_to(depth) for own, depth in zip(self.mixing_sets, depths, strict=True)])
        narrow.deepen(depths)
        nodes = STEP_NODES // max(int(depths.sum()), 200)
        found = narrow.program.solve(seconds=self.view.time_left, gap=0.9 * self.view.gap, nodes=nodes)
        design = None if found.point is None else self._design(narrow.skipped(found.point), found.point)
        # Branch and bound leaves no certificate, so it is trusted only where the master's would be.
        safe = too_wide_for_branching(narrow.program) == (None, False)
        trusted = safe and found.status != "infeasible" and not found.doubt
        known = Bound(min(found.bound, bound + reach), proved) if trusted else None
        return Proposal(candidate=design, bound=known, unfinished=True)

    def _design(self, skipped: Floats, whole_numbers: Floats | None = None) -> Candidate | None:
        """Discard the scenarios that are most skipped, as many as p allows, and cover the rest at least cost."""
        order = np.lexsort((self.rank, -np.round(skipped, 6)))
        discarded = np.zeros(len(order), dtype=bool)
        discarded[order[np.cumsum(self.risks[order]) <= 1 - self.constraint.p + TIE]] = True
        master = self.view.copy_master(cuts=True)
        levels = [mixing_set.level(discarded) for mixing_set in self.mixing_sets]
        supply_rows(master, self.view.capacities(self.constraint), np.array(levels))
        if whole_numbers is not None:
            columns = np.flatnonzero(master.integer)
            master.set_bounds(columns, np.round(whole_numbers[columns]), np.round(whole_numbers[columns]))
        found = master.solve(seconds=max(self.view.time_left, 2.0), gap=self.view.gap / 2, nodes=200)
        if found.point is None or found.objective >= self.best:
            return None
        self.best, self.levels = found.objective, levels
        return Candidate(found.point)

    def save(self) -> Any:
        return {"settled": self.settled, "levels": self.levels} if self.done else None

    def restore(self, state: Any) -> None:
        self.done, self.settled, self.levels = True, state["settled"], state["levels"]
        if self.settled and self.fallback is not None:
            self.fallback.waiting = []


class ChosenSupply(Method):
    """Where the rest of the model turned the best choice down, writes it as rows, so that the master meets both."""

    stage = stages.HYPERPLANES - 1
    needs_integers = False

    def __init__(self, choice: ScenarioChoice) -> None:
        self.choice = choice

    def generate(self, view: View) -> Proposal | None:
        if self.choice.settled:
            return None
        chosen = enumerate(zip(self.choice.constraint.capacities, self.choice.levels, strict=True))
        rows = [Row(f"supply {at}", [(supply, 1.0)], level, validity="restriction") for at, (supply, level) in chosen]
        return Proposal(rows=rows)
