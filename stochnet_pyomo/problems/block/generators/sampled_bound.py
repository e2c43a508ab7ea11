"""Bounds for blocks whose outcomes are sampled: one that is proved, and a closer one that holds with 99% confidence."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal, View
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.checks import too_wide_for_branching
from stochnet_pyomo.lp.program import finite_or_none
from stochnet_pyomo.methods.bounds.ceiling import RISK as NEGLIGIBLE_RISK
from stochnet_pyomo.methods.design.design_space import objective_tangent
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.sample_cuts import SampleCuts

Cutter = Callable[[Floats], Floats]  # Gives the cuts c, with c . (1, design) >= 0, that a block's design breaks.
RISK = 1 - CONFIDENCE
ROUNDS, MIPS, NODES, GAP = 150, 5, 200, 3e-4
GROUPS, GROUPS_IN_INTEGERS, MOST_GROUPS = 40, 10, 200
MOST_NUMBERS, MOST_CUTS = 2_000_000, 30  # In a group, and from one look at it.
FAR = 1e6  # Sizes of a variable, within which an unbounded relaxation gives a point to cut.


class Relaxation:
    """The master's proved rows, and whatever cuts are added to them."""

    def __init__(self, view: View, constraints: Sequence[RiskConstraint]) -> None:
        self.view, self.program = view, view.copy_relaxation()
        self.maps = [view.capacities(constraint) for constraint in constraints]
        self.integers = np.flatnonzero(self.program.integer & (self.program.lower < self.program.upper))
        self.best: tuple[float, Floats | None] = math.inf, None  # The cheapest solution in integers under its cuts.

    def bound(self, cutters: Sequence[Cutter], mips: int, start: Floats | None, enough: float = math.inf) -> float:
        """Return a bound on the cost under all the cutters' cuts. Work stops once it reaches `enough`."""
        program, integers, point = self.program, self.integers, start
        bound, relaxed = self._linear(cutters, enough)
        self.best = math.inf, None if len(integers) else relaxed
        if bound >= enough or not len(integers) or too_wide_for_branching(program) != (None, False):
            return bound
        for left in range(mips, -1, -1):
            # Cuts near the last integers are had by linear programs, which spares MIPs.
            if point is not None and (left or mips > 1):
                held, free = np.round(point[integers]), (program.lower[integers], program.upper[integers])
                program.set_bounds(integers, held, held)
                self.best = min(self.best, self._linear(cutters, self.best[0]), key=lambda own: own[0])
                program.set_bounds(integers, *free)
            if not left:
                break
            found = program.solve(seconds=self.view.time_left, gap=GAP, nodes=NODES)
            bound, point = max(bound, -math.inf if found.doubt else found.bound), found.point
            if point is None or found.objective + GAP * abs(found.objective) >= self.best[0]:
                break
        return bound

    def _linear(self, cutters: Sequence[Cutter], enough: float) -> tuple[float, Floats | None]:
        """Return the bound of the LP, and its solution."""
        program, bound, solution = self.program, -math.inf, None
        with suppress(InputError):  # Numbers too far apart for a row only leave the bound weaker.
            for _ in range(ROUNDS):
                found, before = program.solve(integers=False, seconds=self.view.time_left), len(program.row_lower)
                bound = max(bound, math.inf if found.status == "infeasible" and not found.doubt else found.bound)
                solution = found.point
                point = program.boxed(FAR).solve(integers=False).point if found.status == "unbounded" else found.point
                if point is None or bound >= enough:
                    break
                slack = 1e-4 * abs(found.objective)
                if found.point is not None and (row := objective_tangent(self.view, program, found, slack)):
                    program.add_rows(row[0][None], row[1])
                for cutter, design in zip(cutters, self.maps, strict=False):
                    if len(cuts := cutter(design(point))):
                        entries = sparse.csr_array(cuts[:, 1:] @ design.matrix)
                        entries.resize(len(cuts), len(point))
                        program.add_rows(entries, -cuts @ np.append(1.0, design.offset))
                if len(program.row_lower) == before:
                    break
        return bound, solution


class SampledBound(Method):
    """Bounds the least cost of a model with sampled blocks from below, once in a solve.

    `stage` is that of the search for designs. With no random coefficient the bound comes just before that search,
    which starts from the relaxation's solution. Otherwise it comes just after.
    """

    needs_integers = False

    def __init__(self, blocks: Sequence[tuple[RiskConstraint, BlockOracle]], stage: int) -> None:
        self.blocks, self.fixed = blocks, not any(oracle.rows.random_coefficients for _, oracle in blocks)
        self.stage, self.done = stage + (-1 if self.fixed else 1), False
        self.point: Floats | None = None
        self.rows: list[tuple[Floats, float]] = []
        self.likely = -math.inf

    def generate(self, view: View) -> Proposal | None:
        # A sampled recourse cost has a bound of its own, and no tangent of it is proved.
        if self.done or (view.operation is not None and not view.operation.is_exact):
            return None
        self.done, relaxation = True, Relaxation(view, [constraint for constraint, _ in self.blocks])
        sources = self._sources(view, RISK) if self.fixed else []
        first = len(relaxation.program.row_lower)
        start = None if view.incumbent is None else relaxation.program.fit(view.incumbent.point)
        proved = relaxation.bound([own.proved for own in sources], 1, start)
        if self.fixed:
            self.likely = relaxation.bound([own.sampled for own in sources], MIPS, start)
            self.point, program = relaxation.best[1], relaxation.program
            self.rows = list(zip(program.matrix()[first:].toarray(), program.row_lower[first:].tolist(), strict=True))
        else:
            self.likely = self._least_of_groups(view, relaxation, start)
        bound = Bound(proved, proved=True) if math.isfinite(proved) else None
        if max(proved, self.likely) < math.inf:
            return Proposal(bound=bound, confidence_bound=finite_or_none(self.likely))
        used = [own.involved for own in sources] or [oracle.rows.random for _, oracle in self.blocks]
        names = "; ".join(oracle.rows.named(own) for (_, oracle), own in zip(self.blocks, used, strict=True))
        words = f"no allowed design meets {names} in enough outcomes"
        if proved == math.inf:
            return Proposal(infeasible=f"The quantiles of the random values show that {words}.")
        surer = [own.sampled for own in self._sources(view, NEGLIGIBLE_RISK)] if self.fixed else []
        if surer and Relaxation(view, [own for own, _ in self.blocks]).bound(surer, 0, None) == math.inf:
            return Proposal(infeasible=f"Samples show that {words}, with a chance of {NEGLIGIBLE_RISK:g} to be wrong.")
        return Proposal(bound=bound, notes=[f"With 99% confidence, {words}."])

    def _sources(self, view: View, risk: float) -> list[SampleCuts]:
        return [
            SampleCuts(oracle, own.p, view.sampler, f"confidence bound {own.name}", risk / len(self.blocks))
            for own, oracle in self.blocks
        ]

    def _least_of_groups(self, view: View, relaxation: Relaxation, start: Floats | None) -> float:
        """Return the least cost of meeting all of one group of outcomes (Nemirovski and Shapiro, 2006).

        The groups are so small that the optimal design meets at least one in full, except with chance RISK.
        """
        base, least, blocks = relaxation.program, math.inf, len(self.blocks)
        # Where p is low, even groups of one outcome must be many.
        fewest = math.log(RISK) / math.log1p(-min(*(own.p**blocks for own, _ in self.blocks), 0.5))
        groups = min(max(GROUPS_IN_INTEGERS if len(relaxation.integers) else GROUPS, math.ceil(fewest)), MOST_GROUPS)
        budget = math.log1p(-(RISK ** (1 / groups))) / blocks
        for group in range(groups):
            relaxation.program, cutters = base.copy(), []
            for own, oracle in self.blocks:
                count = int(min(budget / min(math.log(own.p), -1e-12), MOST_NUMBERS / oracle.width))
                if not count:
                    return -math.inf
                features = oracle.outcomes.draw(Block(view.sampler.seed, f"confidence bound {own.name}", group, count))
                cutters.append(partial(_worst_cuts, oracle, features))
            least = min(least, relaxation.bound(cutters, 1, start, least))
        return least

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _worst_cuts(oracle: BlockOracle, features: Floats, design: Floats) -> Floats:
    subproblem = oracle.subproblem(design)
    violations = subproblem.violations(features)
    worst = np.argsort(-violations, kind="stable")[: min(MOST_CUTS, int((violations > 1e-3).sum()))]
    return oracle.cuts(subproblem, features[:, worst]) if len(worst) else np.empty((0, 1 + len(design)))
