"""A reservoir constraint read as numbers, and its methods."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Generator, Requirement
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.modelling.periods import failure_rule
from stochnet_pyomo.modelling.problem import Plan, Problem, named_values, target
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.reservoirs.records.record import RecordedInflow
from stochnet_pyomo.problems.reservoirs.runs.ceiling import ReservoirCeiling
from stochnet_pyomo.problems.reservoirs.river.indices import site_indices
from stochnet_pyomo.problems.reservoirs.runs.limits import storage_limit
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle
from stochnet_pyomo.problems.reservoirs.runs.schedule_search import ScheduleSearch
from stochnet_pyomo.problems.reservoirs.runs.schedules import count_minimal_schedules, keeps_rule
from stochnet_pyomo.search.bounds.ceiling import Ceiling
from stochnet_pyomo.search.bounds.least_capacity import Floor, LeastCapacity
from stochnet_pyomo.search.design.scenario_walk import ScenarioWalk
from stochnet_pyomo.search.not_negative import NotNegative
from stochnet_pyomo.search.notes import Notes

NOT_CONVEX = "With k above 1 the reliable designs need not form a convex set, so a cheaper one may exist elsewhere."
MOST_COUNTED = 10_000_000  # Steps spent on counting schedules, which serves only to inform.


class ReservoirProblem(Problem):
    kind = "serial_reservoirs"
    methods = ("auto", "schedule")

    def __init__(
        self,
        name: str,
        capacities: Mapping[Hashable, Any],
        periods: Sequence[Hashable],
        data: JointVectors,
        *,
        k: Any,
        p: Any,
        initial: Floats,
        fill: Floats,
        record: RecordedInflow | None,
        layout: Mapping[str, Any],
    ) -> None:
        self.sites, self.periods = [str(site) for site in capacities], [str(period) for period in periods]
        self.extras = layout
        self.oracle = ReservoirOracle(data, failure_rule(k, len(periods), consecutive=True).k, initial, fill)
        identity = [self.oracle.k, initial, fill, data.identity()]
        self.requirement = Requirement(name, target(p), list(capacities.values()), self.oracle, data=identity)
        self.notes = [] if record is None else [record.caution(self.requirement.p)]

    def plan(self, method: str, *, alone: bool) -> Plan:
        need, oracle = self.requirement, self.oracle
        scheduled = method == "schedule" and oracle.k > 1
        ceiling = ReservoirCeiling(need, oracle, None if scheduled else Ceiling(need, self._weakest_sites))
        first: list[Generator] = [Notes([*self.notes, *self._remarks(method)]), NotNegative(need), ceiling]
        walk = [ScenarioWalk(need, len(oracle.data.weights))] if alone and oracle.data.listable else []
        if scheduled:
            return Plan([*first, self._floors(), ScheduleSearch(need, oracle, self._named), *walk], searched=True)
        if len(self.sites) == 1 and oracle.data.listable:
            floor = Floor(f"the capacity of {self.sites[0]}", need.capacities, self._exact, oracle.scale[0])
            return Plan([*first, LeastCapacity([floor], need.p, exact=True)], searched=alone, complete=True)
        return Plan([*first, self._floors(), *walk], searched=True)

    def _exact(self, capacity: float) -> float:
        return self.oracle.exact(np.array([capacity])) or 0.0

    def _floors(self) -> LeastCapacity:
        need, oracle = self.requirement, self.oracle
        floors = [
            Floor(
                f"the capacity of {site}{' and the sites above it' if at else ''}",
                need.capacities[: at + 1],
                storage_limit(oracle, at),
                oracle.scale[at],
                precision=1e-6,
            )
            for at, site in enumerate(self.sites)
        ]
        return LeastCapacity(floors, need.p)

    def _remarks(self, method: str) -> list[str]:
        n, k = len(self.periods), self.oracle.k
        if method == "auto":
            return [NOT_CONVEX] if k > 1 and len(self.sites) > 1 else []
        if k == 1:
            return ["With k = 1 there is one schedule: every period is served."]
        count = count_minimal_schedules(n, k) if n * k * k <= MOST_COUNTED else None
        return [f"Each site has {count:,} minimal schedules."] if count is not None and count < 10**15 else []

    def _weakest_sites(self, capacities: Floats, sampler: Sampler) -> str:
        sites = site_indices(self.oracle, capacities, self.sites, sampler, 2000)["sites"]
        risks = [(max(own["failure_by_period"]), site, own["failure_by_period"]) for site, own in sites.items()]
        worst = [risk for risk in sorted(risks, reverse=True)[:3] if risk[0] > 0]
        named = listing(f"{site} in period {self.periods[by.index(top)]} ({top:.2g})" for top, site, by in worst)
        return f"Most often short: {named}." if worst else ""

    def _named(self, schedule: Flags) -> dict[str, list[str]]:
        return {site: [self.periods[at] for at in np.flatnonzero(schedule[:, j])] for j, site in enumerate(self.sites)}

    def design(self, capacities: Floats) -> dict[str, Any]:
        served = self.oracle.operation.served
        schedule = {} if served.all() else {"schedule": self._named(served > 0)}
        return {"capacity": dict(zip(self.sites, capacities.tolist(), strict=True)), **schedule}

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        """A design with a schedule is judged under that schedule."""
        capacities = named_values(design, "capacity", self.sites)
        if "schedule" in design:
            self.oracle.follow(np.column_stack([self._served(design["schedule"], site) for site in self.sites]))
        return capacities

    def _served(self, schedule: Any, site: str) -> Flags:
        listed = schedule.get(site) if isinstance(schedule, Mapping) else None
        if not isinstance(listed, list | tuple) or not set(map(str, listed)) <= set(self.periods):
            raise InputError(f"the design's schedule needs a list of this problem's periods for '{site}'.")
        served = np.isin(self.periods, [str(period) for period in listed])
        if not keeps_rule(np.flatnonzero(served).tolist(), len(served), self.oracle.k):
            raise InputError(f"the schedule of '{site}' leaves k = {self.oracle.k} periods running unserved. Add one.")
        return served

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        found = site_indices(self.oracle, capacities, self.sites, sampler, samples)
        return found | ({"record_note": self.notes[0]} if self.notes else {})

    def layout(self) -> dict[str, Any]:
        means = {
            f"{name}_mean": dict(zip(self.sites, vector.mean.reshape(self.oracle.shape).T.tolist(), strict=True))
            for name, vector in self.oracle.data.vectors.items()
        }
        return {"periods": self.periods, "sites": self.sites, "k": self.oracle.k, **means, **self.extras}
