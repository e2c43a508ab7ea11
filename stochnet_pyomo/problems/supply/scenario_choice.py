"""Chooses the scenarios to discard, where there are too many to write the whole MIP.

The mixing sets grow until the LP no longer falls off their ends. Its duals then rule out every depth that would cost
more than the best design, and what is left is split on the rows' levels. A gap that stays open, as the model's own
integers may leave, goes to a MIP.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Candidate, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES, dual_suffix, eased_prices
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.checks import too_wide_for_branching
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.branch_and_bound import BranchAndBound
from stochnet_pyomo.methods.bounds.outcome_mip import OutcomeMip
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.supply.level_branches import LevelBranch
from stochnet_pyomo.problems.supply.mixing_sets import MixingProgram, MixingSet, supply_rows

ROUNDS_FOR_A_DESIGN = 8
MOST_LP_STEPS, MOST_MIP_STEPS = 40_000, 20_000
STEP_NODES = 4_000_000  # Steps times branch-and-bound nodes, for one tree.
LEAST_WORK = 200  # What a node counts as, however few its steps.
WORK_FOR_A_REPORT = 20_000
SHARE_WITH_INTEGERS = 0.05  # Of that work, for levels, which cannot close the gap that a model's own integers leave.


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
        self.proved = True  # Whether every copy of the master so far was a relaxation.
        self.levels = [float(mixing_set.levels[0]) for mixing_set in mixing_sets]  # The supply of the best choice.
        self.rank = np.full(len(risks), np.inf)  # Of each scenario, in the mixing set where it stands highest.
        for mixing_set in mixing_sets:
            np.minimum.at(self.rank, mixing_set.scenarios, np.arange(len(mixing_set.scenarios)))

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.view, self.course = view, self.course or self._course()
        self.proved &= view.proved
        proposal = next(self.course, None)
        if proposal is None:
            cost = math.inf if view.incumbent is None else view.incumbent.cost
            self.restore({"settled": cost <= self.best + 1e-9 * abs(self.best) < math.inf, "levels": self.levels})
        return proposal

    def finish(self, view: View) -> Proposal | None:
        self.view = view
        return None if view.incumbent else Proposal(candidate=self._design(np.zeros(len(self.risks))))

    def conclude(self, view: View) -> Proposal | None:
        """The master never saw the choice, so its duals come from a copy that covers the chosen levels."""
        if view.incumbent is None or dual_suffix(view.model) is None:
            return None
        program = view.copy_master(cuts=False)
        rows, whole = len(program.row_lower), np.flatnonzero(program.integer)
        program.set_bounds(whole, *[program.fit(view.incumbent.point)[whole]] * 2)
        supply_rows(program, view.capacities(self.constraint), np.array(self.levels))
        found = program.solve(integers=False)
        return None if found.duals is None else Proposal(details={PRICES: eased_prices(program, found, rows, None)})

    @property
    def _enough(self) -> float:
        """The bound that would prove the best design."""
        return self.best - 0.9 * min(self.view.gap, 1) * abs(self.best) if self.best < math.inf else math.inf

    def _left(self, branch: LevelBranch) -> float:
        return 1 - self.constraint.p - float(self.risks[branch.discarded].sum())

    def _program(self, branch: LevelBranch, depths: Ints) -> MixingProgram:
        master, supply = self.view.copy_master(cuts=True), self.view.capacities(self.constraint)
        written = MixingProgram(master, supply, branch.mixing_sets, self.risks, self._left(branch))
        written.deepen(depths)
        return written

    def _course(self) -> Iterator[Proposal]:
        root = LevelBranch(self.mixing_sets, np.zeros(len(self.risks), dtype=bool))
        whole = self._program(root, np.full(len(self.mixing_sets), self.first_depth))
        for number in count():
            relaxed = whole.program.solve(integers=False, seconds=self.view.time_left)
            if relaxed.status != "optimal" or relaxed.point is None or relaxed.doubt:
                return
            before, skipped = whole.depths, whole.skipped(relaxed.point)
            if before.sum() < MOST_LP_STEPS / 2:
                whole.deepen(before * (1 + whole.too_short(relaxed)))
            last = (whole.depths == before).all()
            design = self._design(skipped) if last or number % ROUNDS_FOR_A_DESIGN == 0 else None
            yield Proposal(candidate=design, bound=Bound(relaxed.bound, self.proved), unfinished=True)
            if last:
                break
        penalties, reach = whole.penalties(relaxed), -1.0
        if (yield from self._branch(root.narrowed(penalties, relaxed.bound, self._enough - relaxed.bound))):
            return
        # A narrow MIP soon finds a good design, which narrows the one that proves it.
        for share in (0.1, 1.0):
            if reach < (wanted := share * (self._enough - relaxed.bound)):
                reach = wanted
                yield self._within(root.narrowed(penalties, relaxed.bound, reach), relaxed.bound + reach)

    def _branch(self, root: LevelBranch) -> Generator[Proposal, None, bool]:
        """Branch on the rows' levels while that can raise the bound, and return whether the best design is proved."""
        if root.depths.sum() > MOST_MIP_STEPS:
            return False
        tree, integers = BranchAndBound(root), self.view.copy_master(cuts=True).integer.any()
        work = reported = rounded = 0
        design: Candidate | None = None

        def examine(branch: LevelBranch, inherited: float) -> tuple[float, list[LevelBranch]]:
            nonlocal work, rounded, design
            if (left := self._left(branch)) < -TIE:
                return math.inf, []
            branch = branch.propagated(self.risks, left)
            written = self._program(branch, branch.depths)
            work += max(len(written.program.cost), LEAST_WORK)
            relaxed = written.program.solve(integers=False, seconds=self.view.time_left)
            if relaxed.status != "optimal" or relaxed.point is None or relaxed.doubt:
                return math.inf if relaxed.status == "infeasible" and not relaxed.doubt else inherited, []
            place = written.most_fractional(relaxed)
            # With integers each design takes a MIP, so they are tried ever more rarely.
            if relaxed.bound < self._enough and (not integers or place is None or work >= 1.5 * rounded):
                design, rounded = self._design(written.skipped(relaxed.point) + 2 * branch.discarded), work
            if relaxed.bound >= self._enough or place is None:
                return relaxed.bound, []
            branch = branch.narrowed(written.penalties(relaxed), relaxed.bound, self._enough - relaxed.bound)
            return relaxed.bound, branch.split(*place)

        going, most = True, STEP_NODES * (SHARE_WITH_INTEGERS if integers else 1)
        while going:
            tree.step(examine)
            bound = min(tree.bound, self._enough)  # What narrowing cut off costs at least enough.
            going = tree.bound == tree.lowest_open < self._enough and work < most
            if design or not going or work >= reported + WORK_FOR_A_REPORT or not self.view.time_left:
                known = Bound(bound, self.proved) if math.isfinite(bound) else None
                yield Proposal(candidate=design, bound=known, unfinished=True)
                design, reported = None, work
        return bound == self._enough < math.inf

    def _within(self, branch: LevelBranch, outside: float) -> Proposal:
        """Propose the best design of a branch, where all others cost at least `outside`."""
        branch = branch.propagated(self.risks, self._left(branch))
        if (steps := int(branch.depths.sum())) > MOST_MIP_STEPS:
            return Proposal(unfinished=True)
        narrow, nodes = self._program(branch, branch.depths), STEP_NODES // max(steps, LEAST_WORK)
        found = narrow.program.solve(seconds=self.view.time_left, gap=0.9 * self.view.gap, nodes=nodes)
        design = None
        if found.point is not None:
            design = self._design(narrow.skipped(found.point) + 2 * branch.discarded, found.point)
        # Branch and bound leaves no certificate, so it is trusted only where the master's would be.
        safe = too_wide_for_branching(narrow.program) == (None, False)
        trusted = safe and found.status != "infeasible" and not found.doubt
        known = Bound(min(found.bound, outside), self.proved) if trusted else None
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
