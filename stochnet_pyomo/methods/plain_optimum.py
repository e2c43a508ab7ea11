"""The best design without any risk constraint: a bound, a start, and the measure of what the standards cost."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from stochnet_pyomo.engine.benders.cut_rows import CutRows
from stochnet_pyomo.engine.benders.operation import Operation
from stochnet_pyomo.engine.contracts import Bound, Candidate, Method, Proposal
from stochnet_pyomo.engine.loop.master_solver import FAR
from stochnet_pyomo.engine.result import WITHOUT_STANDARDS
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats

ROUGH_GAP = 2e-4  # Where it is only a step on the way, as are the next three.
NODES, ROUNDS_A_VARIABLE, TIME_SHARE = 300, 25, 0.3
RELAXED_GAP = 2e-3  # From here on, the integers are kept.
PROMISE = 0.1  # The share of the gap that a trial must promise to close.
WIDENINGS, DEEP = 40, 1e4


class PlainOptimum(Method):
    stage = stages.PLAIN_OPTIMUM
    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint]) -> None:
        self.constraints, self.is_all = constraints, not any(len(own.simulator.limits) for own in constraints)
        self.course: Iterator[Proposal] | None = None
        self.best: Floats | None = None

    def generate(self, view: View) -> Proposal | None:
        if self.is_all and view.operation is None:
            return None  # The master's own solution is the answer.
        self.course = self.course or self._course(view)
        return next(self.course, None)

    def finish(self, view: View) -> Proposal | None:
        return Proposal(candidate=Candidate(self.best)) if self.is_all and self.best is not None else None

    def _course(self, view: View) -> Iterator[Proposal]:
        gap, nodes = (view.gap / 2, None) if self.is_all else (max(view.gap / 2, ROUGH_GAP), NODES)
        ends_at, bound = 0.0 if self.is_all else (1 - TIME_SHARE) * view.time_left, -math.inf
        if view.operation is None:
            seconds = TIME_SHARE * view.time_left
            found = view.copy_master(cuts=False).solve(gap=gap, nodes=nodes, seconds=seconds)
            self.best, bound = found.point, -math.inf if found.doubt or found.point is None else found.bound
        else:
            search, most = BoxStep(view, view.operation, nodes), ROUNDS_A_VARIABLE * (view.operation.width + 2)
            for rounds, _ in enumerate(search.run(gap)):
                self.best = search.best if search.integral else None
                if not self.is_all and (rounds > most or view.time_left < ends_at):
                    break
                yield Proposal(bound=Bound(search.bound, proved=True), unfinished=True)
            self.best, bound = search.best if search.integral else None, search.bound
        if self.best is not None:
            cost, priced = view.cost(self.best), any(own.shortfall is not None for own in self.constraints)
            is_exact = not priced and (view.operation is None or view.operation.is_exact)
            is_known = relative_gap(cost, bound) <= 2 * gap and is_exact and not self.is_all
            details = {WITHOUT_STANDARDS: cost} if is_known else {}
            candidate = Candidate(self.best) if self._may_pass(view, self.best) else None
            yield Proposal(candidate=candidate, bound=Bound(bound, proved=True), details=details)

    def _may_pass(self, view: View, point: Floats) -> bool:
        for own in self.constraints:
            simulator, capacities = own.simulator, view.capacities(own)(point)
            count = max(simulator.least_count // 8, 1)
            if len(simulator.limits) and (simulator.rough(capacities, view.sampler, count) > simulator.limits).any():
                return False
        return True


class BoxStep:
    """Benders decomposition, with each trial kept near the best design so far (Marsten, Hogan and Blankenship, 1975).

    Trials also keep a margin inside the feasibility cuts. The box widens, and the margin narrows, until a trial
    promises a fair share of the gap.
    """

    def __init__(self, view: View, operation: Operation, nodes: int | None) -> None:
        self.view, self.operation, self.nodes = view, operation, nodes
        self.cuts = CutRows(operation, view.copy_master(cuts=False))
        program = self.cuts.program
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.sizes = np.full(len(self.lower), np.inf)  # Operating costs and generated columns have no box.
        self.sizes[: operation.width] = np.where(program.integer[: operation.width], np.inf, operation.sizes)
        self.sizes[operation.cost_columns] = np.inf
        # Where a cost has no cut yet, nothing else bounds it. A recourse cost may have to be far below 0.
        self.floors = np.where(np.arange(len(operation.prices)) < len(operation.parts), 0.0, -DEEP)
        self.floors *= program.size[operation.costs]
        self.centre, self.radius, self.margin = np.clip(0.0, self.lower, self.upper), 1.0, 0.1
        self.best: Floats | None = None
        self.bound, self.integral = -math.inf, not (program.integer & (self.lower < self.upper)).any()

    def run(self, gap: float) -> Iterator[None]:
        """Yield after each design that is operated."""
        if not self.integral:
            yield from self._close(max(gap, RELAXED_GAP))
            self.best, self.integral = None, True
        yield from self._close(gap)

    def _solve(self, radius: float, margin: float, gap: float) -> Solved:
        box = self.centre - radius * self.sizes, self.centre + radius * self.sizes
        lower, upper = np.maximum(self.lower, box[0]), np.minimum(self.upper, box[1])
        if radius < math.inf:
            priced = {cut.part for cut in self.operation.cuts if not cut.for_feasibility}
            floors = [-math.inf if at in priced else floor for at, floor in enumerate(self.floors)]
            lower[self.operation.costs] = np.maximum(lower[self.operation.costs], floors)
        self.cuts.program.set_bounds(np.arange(len(lower)), lower, upper)
        return self.cuts.solve(margin, integers=self.integral, gap=gap / 4, nodes=self.nodes)

    def _close(self, gap: float) -> Iterator[None]:
        cost = math.inf
        while (lowest := self._solve(math.inf, 0.0, gap)).status != "infeasible":
            self.bound = self.bound if lowest.doubt else max(self.bound, lowest.bound)
            if math.isfinite(cost - self.bound) and relative_gap(cost, self.bound) <= gap:
                return
            known = len(self.operation.cuts)
            if (trial := self._trial(cost, lowest, gap)) is None:
                return
            if not self.operation.operate(trial):
                self.margin = min(2 * self.margin, 0.1)
            elif self.view.cost(trial) < cost:
                self.radius *= 1.0 if math.isfinite(self.bound) else 2.0
                self.best, self.centre, cost = trial, trial, self.view.cost(trial)
            else:
                self.radius *= 0.6
            if len(self.operation.cuts) == known and self.best is not trial:
                return
            yield

    def _trial(self, cost: float, lowest: Solved, gap: float) -> Floats | None:
        wanted = cost - (PROMISE * (cost - lowest.objective) if math.isfinite(cost - lowest.objective) else 0.0)
        in_box = lowest.point is not None and (np.abs(lowest.point - self.centre) <= self.radius * self.sizes).all()
        if in_box and lowest.objective < wanted and not self.cuts.has_margins:
            return lowest.point
        for _ in range(WIDENINGS):
            if self.radius > FAR:
                break
            found = self._solve(self.radius, self.margin, gap)
            if found.point is not None and found.objective < wanted:
                return found.point
            # While the box is what holds the trial back, the margin is not to blame.
            at_edge = found.point is None or (np.abs(found.point - self.centre) > 0.99 * self.radius * self.sizes).any()
            self.radius, self.margin = self.radius * (1.5 if at_edge else 1.0), self.margin / (1.5 if at_edge else 4.0)
        return None
