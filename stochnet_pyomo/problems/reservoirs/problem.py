"""A reservoir constraint read as numbers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.methods.notes import Notes
from stochnet_pyomo.modelling.problem import Plan, Problem, named_values, target
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.problems.reservoirs.methods import river_plan
from stochnet_pyomo.problems.reservoirs.records.sampling import RecordedInflow
from stochnet_pyomo.problems.reservoirs.records.statistics import compared_statistics
from stochnet_pyomo.problems.reservoirs.report.part import ReservoirPart
from stochnet_pyomo.problems.reservoirs.river.indices import index_samples, site_indices
from stochnet_pyomo.problems.reservoirs.river.operation import Operation
from stochnet_pyomo.problems.reservoirs.river.system import System
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle
from stochnet_pyomo.problems.reservoirs.runs.schedule_search import ScheduleSearch
from stochnet_pyomo.problems.reservoirs.runs.schedules import count_minimal_schedules, keeps_rule
from stochnet_pyomo.problems.reservoirs.shares.oracle import ShareOracle
from stochnet_pyomo.problems.reservoirs.yields import yields

NOT_CONVEX = "With k above 1 the reliable designs need not form a convex set, so a cheaper one may exist elsewhere."
MOST_COUNTED = 10_000_000  # Steps spent on counting schedules, which serves only to inform.


class ReservoirProblem(Problem):
    kind = "serial_reservoirs"
    part_type = ReservoirPart
    solve_shows_indices = True

    def __init__(
        self,
        name: str,
        capacities: Mapping[Hashable, Any],
        periods: Sequence[Hashable],
        system: System,
        *,
        p: Any,
        record: RecordedInflow | None,
        layout: Mapping[str, Any],
    ) -> None:
        self.sites, self.periods = [str(site) for site in capacities], [str(period) for period in periods]
        self.system, self.record, self.extras = system, record, layout
        self.oracle = ReservoirOracle(system) if system.criterion == "runs" else ShareOracle(system)
        self.methods = ("auto", "schedule") if system.criterion == "runs" and system.operation.is_plain else ("auto",)
        simulator = FailureSimulator(self.oracle, target(p))
        self.constraint = RiskConstraint(name, list(capacities.values()), simulator, data=system.identity)
        self.notes = [] if record is None else [record.caveat(self.constraint.p, system.criterion)]

    @property
    def operation(self) -> Operation:
        """The operating rule, with the schedule that is being followed if there is one."""
        return self.oracle.operation if isinstance(self.oracle, ReservoirOracle) else self.system.operation

    def plan(self, method: str, *, alone: bool) -> Plan:
        constraint, oracle, schedules = self.constraint, self.oracle, None
        if method == "schedule" and isinstance(oracle, ReservoirOracle) and oracle.k > 1:
            schedules = ScheduleSearch(constraint, oracle, self._named)
        plan = river_plan(constraint, self.system, self.sites, self._weakest_sites, schedules, alone=alone)
        return replace(
            plan, generators=[Notes([*self.notes, *self._overdrawn(), *self._remarks(method)]), *plan.generators]
        )

    def _overdrawn(self) -> list[str]:
        """Note where demand exceeds the mean flow, which a large reservoir that starts full can hide for years."""
        system, operation = self.system, self.system.operation
        flow, demand = (system.river.natural(system.mean(name).mean(axis=0)) for name in ("inflow", "demand"))
        stocked = system.river.natural(operation.fill + operation.initial) > 0
        over = np.flatnonzero((demand + operation.least_flow * operation.length.mean() > flow) & stocked)
        if not len(over) or system.year_count < 2:
            return []
        return [
            f"Demand at and above {listing(self.sites[at] for at in over)} exceeds the mean flow there. "
            "A design may meet p only by using up the water that it starts with."
        ]

    def _remarks(self, method: str) -> list[str]:
        n, k = len(self.periods), self.system.operation.k
        if method == "auto":
            return [NOT_CONVEX] if k > 1 and len(self.sites) > 1 else []
        if k == 1:
            return ["With k = 1 there is one schedule: every period is served."]
        count = count_minimal_schedules(n, k) if n * k * k <= MOST_COUNTED else None
        return [f"Each site has {count:,} minimal schedules."] if count is not None and count < 10**15 else []

    def _weakest_sites(self, capacities: Floats, sampler: Sampler) -> str:
        sites = site_indices(self.system, self.operation, capacities, self.sites, sampler, 2000)["sites"]
        if self.system.criterion != "runs":
            shares = sorted((own[f"{self.system.criterion}_reliability"]["estimate"], s) for s, own in sites.items())
            return f"Served worst: {listing(f'{site} ({share:.3g})' for share, site in shares[:3])}."
        risks = [(max(own["failure_by_period"]), site, own["failure_by_period"]) for site, own in sites.items()]
        worst = [risk for risk in sorted(risks, reverse=True)[:3] if risk[0] > 0]
        named = listing(f"{site} in period {self.periods[by.index(top)]} ({top:.2g})" for top, site, by in worst)
        return f"Most often short: {named}." if worst else ""

    def _named(self, schedule: Flags) -> dict[str, list[str]]:
        return {site: [self.periods[at] for at in np.flatnonzero(schedule[:, j])] for j, site in enumerate(self.sites)}

    def design(self, capacities: Floats) -> dict[str, Any]:
        served = self.operation.served
        schedule = {} if served.all() else {"schedule": self._named(served > 0)}
        return {"capacity": dict(zip(self.sites, capacities.tolist(), strict=True)), **schedule}

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"capacity": layout["existing"]} if "existing" in layout else {}

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        """Read a design's capacities, and make the oracle follow the design's schedule if it has one."""
        capacities = named_values(design, "capacity", self.sites)
        if "schedule" in design:
            if not isinstance(self.oracle, ReservoirOracle):
                raise InputError("the design has a schedule, which belongs to the criterion runs. Leave it out.")
            self.oracle.follow(np.column_stack([self._served(design["schedule"], site) for site in self.sites]))
        return capacities

    def _served(self, schedule: Any, site: str) -> Flags:
        listed = schedule.get(site) if isinstance(schedule, Mapping) else None
        if not isinstance(listed, list | tuple) or not set(map(str, listed)) <= set(self.periods):
            raise InputError(f"the design's schedule needs a list of this problem's periods for '{site}'.")
        served = np.isin(self.periods, [str(period) for period in listed])
        k = self.system.operation.k
        if not keeps_rule(np.flatnonzero(served).tolist(), len(served), k):
            raise InputError(f"the schedule of '{site}' leaves k = {k} periods running unserved. Add one.")
        return served

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        system, record = self.system, self.record
        found = site_indices(system, self.operation, capacities, self.sites, sampler, samples)
        for own in found["sites"].values():
            if drought := own.get("critical_drought"):
                drought |= {end: self.periods[drought[end]] for end in ("first", "last")}
        if system.fixed_demand and self.operation.served.all():
            found |= self._yields(found["sites"], capacities, sampler, index_samples(system, samples))
        if record is not None and record.sampling == "synthetic":
            found["record_statistics"] = compared_statistics(record.record, system.river, self.sites, sampler.seed)
        return found | ({"record_note": self.notes[0]} if self.notes else {})

    def reconciled(
        self, indices: dict[str, Any], reliability: Estimate | None, standards: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """Give a lone site the share that was verified. With several, that share is the least, and no one site's."""
        (site, own), *others = indices["sites"].items()
        if others or reliability is None or (key := f"{self.system.criterion}_reliability") not in own:
            return indices
        return indices | {"sites": {site: own | {key: reliability.to_dict()}}}

    def _yields(self, sites: dict[str, Any], capacities: Floats, sampler: Sampler, count: int) -> dict[str, Any]:
        """Add each site's yield to `sites`, and return the factor on all demands."""
        found = yields(self.system, capacities, self.constraint.p, sampler, count)
        if found is None:
            return {}
        for own, amount in zip(sites.values(), found["sites"], strict=True):
            own["yield"] = amount.to_dict()
        return {} if found["factor"] is None else {"yield_factor": found["factor"].to_dict()}

    def layout(self) -> dict[str, Any]:
        system, operation, sites = self.system, self.system.operation, self.sites
        means = {
            f"{name}_mean": dict(zip(sites, vector.mean.reshape(system.shape).T.tolist(), strict=True))
            for name, vector in system.data.vectors.items()
        }
        rule = {
            "policy": "store_first" if operation.store_first else "standard",
            "criterion": system.criterion,
            "downstream": {site: sites[at] for site, at in zip(sites, system.river.below, strict=True) if at >= 0},
            "flows_per_second": bool((operation.length != 1).any()),
            "dead_storage": {site: dead for site, dead in zip(sites, operation.dead.tolist(), strict=True) if dead},
            "area_known_to": {
                site: float(operation.area[at, 0, -1]) for at, site in enumerate(sites) if operation.area[at, 1].any()
            },
            "record": self.record.source if self.record else None,
        }
        return {"periods": self.periods, "sites": sites, "k": operation.k, **rule, **means, **self.extras}
