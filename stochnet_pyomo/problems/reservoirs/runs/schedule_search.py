"""Chooses a service schedule for each site (4.4.1), by bounds that rule out many schedules at once.

For a fixed schedule the problem is convex, and a supporting hyperplane (4.4.2) bounds its cost. That cut also holds
for every schedule that serves the same periods and more. So each cut is made from a small core of the periods, and
a branch and bound over all schedules, which sees only these cuts, names the next one that could still be cheapest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.bounds.least_capacity import STAGE
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.oracle import Tangent
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle, drawn
from stochnet_pyomo.problems.reservoirs.runs.schedules import made_minimal

GAP = 2e-3  # About what the sample can tell apart.
CORE_KEEPS = 0.7  # A period leaves the core if this much of the violation stays without it.
MOST_ROUNDS = 300
MOST_WORK = 2e10  # Numbers simulated, so that a large search ends at the same place on any machine.
NODES = 2000


class ScheduleSearch(Method):
    """The search over schedules. The oracle follows the best so far, which the shared search sizes and verifies."""

    stage = STAGE + 1

    def __init__(self, constraint: RiskConstraint, oracle: ReservoirOracle, describe: Callable[[Flags], Any]) -> None:
        self.constraint, self.oracle, self.describe = constraint, oracle, describe
        self.program: LinearProgram | None = None
        self.best, self.best_rank = np.zeros(oracle.shape, dtype=bool), (math.inf, math.inf)
        self.best[oracle.k - 1 :: oracle.k] = True
        self.rounds, self.work, self.done = 0, 0.0, False
        self.tried: set[bytes] = set()

    def start(self, view: View) -> None:
        self.oracle.follow(self.best)

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        if view.incumbent is not None:
            # Another generator's design was verified under this schedule, so it must not change.
            return self._conclude(False, None)
        if self.program is None:
            self.program = self._prepare(view)
        self.rounds += 1
        solved = self.program.solve(seconds=view.time_left, gap=GAP / 4, nodes=NODES)
        if solved.point is None:
            return self._conclude(solved.status == "infeasible", None)
        point, schedule = solved.point[: self.width], self._minimal(solved.point[self.served] > 0.5)
        capacities = view.capacities(self.constraint)(point)
        tangent = self._tangent(schedule, capacities)
        self.tried.add(schedule.tobytes())
        self._rank(view, schedule, capacities, tangent)
        settled = self.best_rank[0] == 0 and relative_gap(self.best_rank[1], solved.objective) <= GAP
        if settled or tangent.violation <= 1e-3 * tangent.spread:
            return self._conclude(solved.status == "optimal", solved.bound)
        if self.rounds >= MOST_ROUNDS or self.work >= MOST_WORK:
            return self._conclude(False, solved.bound)
        core = self._core(schedule, capacities, tangent.violation)
        self._cut(self.program, schedule, capacities, tangent)
        if (core != schedule).any():
            self._cut(self.program, core, capacities, self._tangent(core, capacities))
        return Proposal(unfinished=True)

    def finish(self, view: View) -> Proposal | None:
        return None if self.done else self._conclude(False, None)

    def _prepare(self, view: View) -> LinearProgram:
        """Return a copy of the master with a binary for each period and site, and fix a sample for schedules."""
        oracle, (periods, sites), p = self.oracle, self.oracle.shape, self.constraint.p
        data, self.level = oracle.data, p
        if not data.listable:
            count = int(min(max(1000 / max(1 - p, 1e-9), 4000), max(4e6 / oracle.width, 1000)))
            parts = view.sampler.map(partial(drawn, data, oracle.operation), "schedules", count, oracle.width)
            tables = (np.concatenate(part).reshape(count, -1) for part in zip(*parts, strict=True))
            data = JointVectors(dict(zip(data.vectors, map(RandomVector.from_scenarios, tables), strict=True)))
            self.level += oracle.margin(oracle.scale, p, oracle.sample_count(p))
        self.estimator = ReservoirOracle(replace(oracle.system, data=data))
        program = view.copy_master(cuts=True)
        self.width, capacities = len(program.cost), view.capacities(self.constraint)
        self.sizes = program.add_columns(np.zeros(sites), 0.0, math.inf)
        self.served = program.add_columns(np.zeros(periods * sites), 0, 1, True).reshape(periods, sites)
        own = sparse.csr_array(capacities.matrix, copy=True)
        own.resize((sites, len(program.cost)))
        ties = sparse.eye_array(sites, len(program.cost), k=self.width) - own
        program.add_rows(ties, capacities.offset, capacities.offset)
        windows = np.lib.stride_tricks.sliding_window_view(self.served, oracle.k, axis=0).reshape(-1, oracle.k)
        program.add_rows(_rows(windows, np.ones(windows.shape), program), 1.0)
        self._hold_each_demand(program)
        self.pricing = view.copy_master(cuts=False)
        own.resize((sites, self.width))
        self.at_least = self.pricing.add_rows(own, -math.inf)
        return program

    def _hold_each_demand(self, program: LinearProgram) -> None:
        """Add rows that say that a site and those above it must have room for the demand of each period served."""
        weights, demands = self.estimator.data.weights, self.estimator.listed[1]
        needed = np.quantile(demands, self.level - 1e-12, axis=0, method="inverted_cdf", weights=weights)
        for site in range(len(self.sizes)):
            columns = np.column_stack([np.tile(self.sizes[: site + 1], (len(needed), 1)), self.served[:, site]])
            values = np.column_stack([np.ones((len(needed), site + 1)), -np.maximum(needed[:, site], 0)])
            program.add_rows(_rows(columns, values, program), 0.0)

    def _minimal(self, served: Flags) -> Flags:
        schedule = np.zeros_like(served)
        for site, own in enumerate(served.T):
            schedule[made_minimal(np.flatnonzero(own).tolist(), len(own), self.oracle.k), site] = True
        return schedule

    def _tangent(self, schedule: Flags, capacities: Floats) -> Tangent:
        self.estimator.follow(schedule)
        self.work += 3 * len(self.estimator.data.weights) * self.estimator.width
        return self.estimator.listed_tangent(capacities, self.level)

    def _rank(self, view: View, schedule: Flags, capacities: Floats, tangent: Tangent) -> None:
        """Keep the schedule if its boundary point is cheapest yet. Infeasible points rank last, by violation."""
        rank = (tangent.violation, math.inf)
        if math.isfinite(tangent.violation):
            boundary = capacities + max(tangent.violation, 0.0) * self.estimator.scale * (tangent.violation > 1e-4)
            self.pricing.set_row_bounds(self.at_least, boundary - view.capacities(self.constraint).offset, math.inf)
            priced = self.pricing.solve(seconds=max(view.time_left, 1.0), gap=GAP, nodes=NODES)
            allowed = priced.point is not None or tangent.violation <= 1e-3 * tangent.spread
            rank = (0.0, priced.objective) if allowed else rank
        if rank < self.best_rank:
            self.best, self.best_rank = schedule, rank
            self.oracle.follow(schedule)

    def _core(self, schedule: Flags, capacities: Floats, violation: float) -> Flags:
        """Drop groups of periods, halving a group that cannot go, while the sample still misses p by far."""
        core, groups = schedule.copy(), [np.flatnonzero(schedule)]
        probe = capacities + min(CORE_KEEPS * violation, 1e6) * self.estimator.scale
        while groups and self.work < MOST_WORK:
            group = groups.pop()
            core.flat[group] = False
            self.estimator.follow(core)
            self.work += len(self.estimator.data.weights) * self.estimator.width
            if (self.estimator.exact(probe) or 0.0) >= self.level - 1e-12:
                core.flat[group] = True
                groups += np.array_split(group, 2) if len(group) > 1 else []
        return core

    def _cut(self, program: LinearProgram, core: Flags, capacities: Floats, tangent: Tangent) -> None:
        """Add the cut normal . sizes >= least, which holds if all the core is served. No normal bars the core."""
        effect = tangent.normal * self.estimator.scale
        normal = np.where(effect > 1e-6, tangent.normal, 0.0)
        least = float(normal @ capacities) + tangent.violation if normal.any() else 1.0
        columns = np.append(self.sizes, self.served[core])
        values = np.append(normal, np.full(core.sum(), -least))
        program.add_rows(_rows(columns[None], values[None], program), least * (1 - core.sum()))

    def _conclude(self, exhausted: bool, bound: float | None) -> Proposal:
        self.done = True
        details = {
            "schedule": self.describe(self.best),
            "schedules_tried": len(self.tried),
            "all_schedules_bounded": exhausted,
        }
        note = "The design and its reliability hold for the schedule reported: other periods draw no water."
        if self.rounds and self.best_rank[0] > 0:
            note = "On its sample, the search found no schedule that reaches p within the limits. " + note
        if not exhausted:
            note += " The search stopped early, so a cheaper schedule may exist."
        sampled = None if bound is None or not math.isfinite(bound) else Bound(bound, proved=False)
        return Proposal(details=details, notes=[note], bound=sampled)

    def save(self) -> Any:
        return {"schedule": self.best.tolist()} if self.done else None

    def restore(self, state: Any) -> None:
        self.best, self.done = np.array(state["schedule"], dtype=bool), True
        self.oracle.follow(self.best)


def _rows(columns: Any, values: Floats, program: LinearProgram) -> sparse.csr_array:
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(columns), len(program.cost)))
