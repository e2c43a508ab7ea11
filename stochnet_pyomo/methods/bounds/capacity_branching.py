"""Branch and bound on the capacities, for any oracle by which more capacity never hurts.

If some capacities miss p, every reliable design has more of at least one of them. That proves what a ceiling
cannot: that integer units or a shared budget put p out of reach, and, where reliability is exact, that no cheaper
integer units will do.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Bound, Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.branch_and_bound import BranchAndBound
from stochnet_pyomo.methods.bounds.ceiling import ENDLESS, RISK, check_ceiling, finite_ceiling
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import reaches

FEW_CAPACITIES = 6  # With more, the branches are too many to give a bound.
MOST_TESTS = 400
MOST_SAMPLED_TESTS = 120
NODES = 500  # For each MIP. Its bound holds even if it stops there.
STEPS = 2.0 ** np.arange(-12, 0, 0.8)  # The shares of the way to a branch's ceiling at which it may be split.


class CapacityBranching(Method):
    """Branches on the capacities, before any row that is only a restriction has entered the master."""

    stage = stages.BRANCHING
    needs_integers = False

    def __init__(self, search: SearchState) -> None:
        self.search, self.done = search, False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done, constraints = True, self.search.constraints
        space = DesignSpace(view, constraints)
        if not (space.integer.any() or space.rows.shape[0]):
            return None
        few = space.integer.any() and space.steered.sum() <= FEW_CAPACITIES and len(constraints) == 1
        provable = few and constraints[0].shortfall is None and constraints[0].oracle.monotone
        provable = provable and constraints[0].oracle.quick_exact(space.maps[0](view.point)) is not None
        known = view.incumbent.point if view.incumbent else self._any_design(view, space)
        if known is not None:
            return _Tree(view, constraints[0], exact=True).search(space.fit(known)) if provable else None
        monotone = (own for own in constraints if own.oracle.monotone)
        found = (_Tree(view, own, exact=bool(provable)).search(None) for own in monotone)
        return next((proposal for proposal in found if proposal is not None), None)

    def _any_design(self, view: View, space: DesignSpace) -> Floats | None:
        tuner = self.search.tuner(space, "any design", 1 / 64, safety_margin=1 / 8)
        allowed = space.snap(view.point, tuner.steps)
        return None if allowed is None else tuner.tune(allowed)

    def save(self) -> Any:
        return {"done": self.done}

    def restore(self, state: Any) -> None:
        self.done = state["done"]


class _Tree:
    """A branch is a box of capacities. Unless `exact`, the only finding is that no design exists."""

    def __init__(self, view: View, constraint: RiskConstraint, *, exact: bool) -> None:
        self.view, self.constraint, self.exact, self.tests, self.sampled = view, constraint, exact, 0, 0
        self.program, self.capacities = view.copy_master(cuts=view.proved), view.capacities(constraint)
        self.matrix = self.capacities.matrix.copy()
        self.matrix.resize((self.matrix.shape[0], len(self.program.cost)))
        self.free = np.flatnonzero(np.diff(self.matrix.indptr))
        self.rows = self.program.add_rows(self.matrix[self.free], -math.inf)
        self.best: Floats | None = None
        self.cost = math.inf

    def search(self, known: Floats | None) -> Proposal | None:
        if known is not None:
            self.best, self.cost = known, self.view.cost(known)
        limits = self._highest()
        if known is None:
            best = check_ceiling(self.constraint, self._finite(limits), self.view, "whole ceiling", RISK / 4)
            if best.verdict == "misses":
                clause = self.constraint.simulator.in_words(best)
                finding = f"With the most of every capacity that whole units allow, {clause}."
                details = {"highest_reliability": best.reliability.to_dict()}
                return Proposal(infeasible=f"No design reaches p. {finding}", details=details)
        tree = BranchAndBound((np.full(len(limits), -math.inf), limits))
        while tree.lowest_open < self.cost and self._affordable():
            tree.step(self._branch)
        bound = min(self.cost, tree.bound)
        if bound == math.inf:
            grounds = " That rests on samples, and is wrong with probability at most 1e-9." * bool(self.sampled)
            return Proposal(
                infeasible=f"No design within the limits of the model reaches p = {self.constraint.p:g}.{grounds}"
            )
        if not self.exact or self.sampled:
            return None
        return Proposal(bound=Bound(bound, True), candidate=None if self.best is None else Candidate(self.best))

    def _finite(self, capacities: Floats) -> Floats:
        return finite_ceiling(capacities, self.constraint, self.capacities(self.view.point), ENDLESS)

    def _affordable(self) -> bool:
        found_one = self.best is not None and not self.exact
        return self.tests < MOST_TESTS and self.view.time_left > 0 and not found_one

    def _highest(self) -> Floats:
        """Return the most of each capacity, with integrality, in a design no dearer than the best known."""
        program, highest = self.program.copy(), self.capacities.offset.copy()
        if self.best is not None and program.cost.any():
            program.add_rows(program.cost[None], -math.inf, self.cost - program.offset + 1e-6 * abs(self.cost))
        program.offset = 0.0
        for at in self.free:
            program.set_cost(-self.matrix[[at]].toarray()[0])
            bound = program.solve(seconds=self.view.time_left, gap=0.0, nodes=NODES).bound
            highest[at] -= bound - 1e-9 * self.constraint.oracle.scale[at]
        return highest

    def _branch(self, box: tuple[Floats, Floats], _: float) -> tuple[float, list[tuple[Floats, Floats]]]:
        """Split a box into disjoint parts, in each of which one capacity is above a corner that misses p."""
        (low, high), (bound, corner), parts = box, self._examine(*box), []
        if corner is None:
            return bound, []
        for at in self.free[corner[self.free] < high[self.free]]:
            parts.append((low.copy(), high))
            high = high.copy()
            parts[-1][0][at] = high[at] = corner[at]
        return (bound, parts) if parts else (math.inf, [])

    def _examine(self, low: Floats, high: Floats) -> tuple[float, Floats | None]:
        """Return a bound on the branch's cost, and capacities above its cheapest design that miss p, if any."""
        offset = self.capacities.offset[self.free]
        self.program.set_row_bounds(self.rows, low[self.free] - offset, high[self.free] - offset)
        self.tests += 1
        solved = self.program.solve(seconds=self.view.time_left, gap=0.0, nodes=NODES)
        if (solved.status == "infeasible" and not solved.doubt) or (solved.bound < self.cost and self._misses(high)):
            return math.inf, None
        if solved.point is None or solved.bound >= self.cost:
            return solved.bound, None
        cheapest = self.capacities(solved.point)
        if not self._misses(cheapest):
            if self.view.cost(solved.point) < self.cost and (not self.exact or self._meets(cheapest)):
                self.best, self.cost = solved.point, self.view.cost(solved.point)
            return solved.bound, None
        way = np.minimum(high - cheapest, 30 * self.constraint.oracle.scale)
        missing, passing = -1, len(STEPS)
        while passing - missing > 1:
            middle = (missing + passing) // 2
            missing, passing = (middle, passing) if self._misses(cheapest + STEPS[middle] * way) else (missing, middle)
        if missing < 0:
            return solved.bound, None
        return solved.bound, np.where(way > 1e-6 * self.constraint.oracle.scale, cheapest + STEPS[missing] * way, high)

    def _meets(self, capacities: Floats) -> bool:
        return reaches(self.constraint.oracle.exact(capacities), self.constraint.p)

    def _misses(self, capacities: Floats) -> bool:
        """Tell whether the capacities are shown to miss p. A small rise makes up for the solver's tolerances."""
        oracle, self.tests = self.constraint.oracle, self.tests + 1
        capacities = self._finite(capacities) + 1e-6 * oracle.scale * (np.diff(self.matrix.indptr) > 0)
        if (known := oracle.quick_exact(capacities)) is not None:
            return not reaches(known, self.constraint.p)
        if self.sampled >= MOST_SAMPLED_TESTS:
            self.tests = MOST_TESTS
            return False
        self.sampled += 1
        samples = max(oracle.sample_count(self.constraint.p) // 16, 2000)
        purpose = f"branch {self.constraint.name} {self.sampled}"
        found = oracle.reliability(capacities, self.view.sampler, purpose, samples, RISK / 4 / MOST_SAMPLED_TESTS)
        return found.high < self.constraint.p
