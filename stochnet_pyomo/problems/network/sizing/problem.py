"""A network with stores, candidates or yearly standards, as `solve` and `evaluate` see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Generator, Requirement
from stochnet_pyomo.modelling.problem import Drawn, Plan, Problem, named_values
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.chronology.annual import Measure
from stochnet_pyomo.problems.network.chronology.indices import Effort, simulated_indices
from stochnet_pyomo.problems.network.chronology.report import YearsPart
from stochnet_pyomo.problems.network.dc.problem import DC_LIMITS, MAY_FAIL, MayFailNote, with_reactances
from stochnet_pyomo.problems.network.dc.report import DcPart
from stochnet_pyomo.problems.network.problem import MODEL_LIMITS, NetworkProblem
from stochnet_pyomo.problems.network.sizing.firm_bound import FirmBound
from stochnet_pyomo.problems.network.sizing.foresight_bound import ForesightBound
from stochnet_pyomo.problems.network.sizing.gauge import Gauge
from stochnet_pyomo.problems.network.sizing.hourly_bound import HourlyBound
from stochnet_pyomo.problems.network.sizing.one_period import OnePeriodGauge, with_candidates
from stochnet_pyomo.problems.network.sizing.oracle import StandardsOracle
from stochnet_pyomo.problems.network.sizing.simulated import SimulatedGauge
from stochnet_pyomo.problems.network.sizing.simulator import StandardsSimulator
from stochnet_pyomo.problems.network.sizing.standard import tightest
from stochnet_pyomo.problems.network.study import LAYOUT_KEYS, Study
from stochnet_pyomo.search.bounds.ceiling import Ceiling

GROUPS = tuple(LAYOUT_KEYS)
STORE_LIMITS = (
    "Stores have no foresight: they discharge only to avoid lost load, and charge from any surplus. One that also "
    "trades energy would often be emptier when it is needed."
)
TRANSPORT_LIMITS = "Flows are transport flows: there are no impedances or losses."


class SizingProblem(Problem):
    kind = "network_design"

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], shortfall: Any = None) -> None:
        assert study.fleet is not None and study.options is not None
        self.study, self.fleet, self.options, self.standards = study, study.fleet, study.options, study.standards
        self.oracle = StandardsOracle(self._gauge(), self.standards, monotone=self._monotone())
        self.dc = study.grid is not None and study.grid.dc
        self.part_type = DcPart if self.dc else YearsPart
        p = self.standards[0].reliability
        self.requirement = Requirement(name, p, capacities, self.oracle, shortfall, self._identity)

    def _gauge(self) -> Gauge:
        fleet, daily = self.fleet, any(standard.measure.name == "lole_days" for standard in self.standards)
        if fleet.stores or fleet.grid is not None or (daily and fleet.in_order):
            return SimulatedGauge(fleet, self.study.system)
        return OnePeriodGauge(fleet, self.study.system, self.study.days)

    def _monotone(self) -> bool:
        """More power or a wider tie empties a store sooner, stores hinder each other, and a tie spreads a shortfall."""
        fleet, measures = self.fleet, {standard.measure for standard in self.standards}
        if fleet.grid is not None or len(fleet.stores) > 1:
            return False
        if len(fleet.nodes) > 1 and any(measure.node is not None for measure in measures):
            return False
        grows = fleet.split(np.where(self.options.most > self.options.existing, 1.0, 0.0))
        return measures == {Measure("eue")} or not fleet.stores or not (grows.power.any() or grows.arcs.any())

    def _identity(self) -> list[object]:
        limits = [[*standard.measure, standard.limit] for standard in self.standards]
        return [self.study.system.identity(), self.fleet.identity(), limits]

    @property
    def _ignores_reactances(self) -> bool:
        grid = self.study.grid
        return grid is not None and not grid.dc and grid.has_loops(self.fleet.network)

    def plan(self, method: str, *, alone: bool) -> Plan:
        need, fleet = self.requirement, self.fleet
        bound = (ForesightBound if fleet.stores else HourlyBound)(need, self.oracle)
        # With several areas a design takes long to tune, so the bound comes first and its lead is tried before that.
        scouts = alone and len(fleet.nodes) > 1 and not self.dc
        generators: list[Generator] = [FirmBound(need, self.study), Ceiling(need, self._explain), bound]
        return Plan(
            generators + [MayFailNote()] * self._ignores_reactances,
            simulator=StandardsSimulator(self.oracle.gauge, self.standards, priced=need.shortfall is not None),
            scout=bound.scout if isinstance(bound, HourlyBound) and scouts else None,
        )

    def _explain(self, capacities: Floats, sampler: Sampler) -> str:
        found = self.verified(capacities).get("standards", [])
        missed = [one for one in found if one["reached"]["high"] > one["limit"]]
        return " ".join(
            f"There {one['name']}{'' if one['node'] is None else [one['node']]} is {Estimate(**one['reached'])}, "
            f"and the limit is {one['limit']:g}."
            for one in missed[:5]
        )

    def verified(self, capacities: Floats) -> dict[str, Any]:
        judged = self.oracle.last_found
        key = next((key for key in reversed(judged) if np.allclose(np.frombuffer(key), capacities, 1e-11, 0)), None)
        if key is None:
            return {}
        rows = [
            {
                "name": standard.measure.name if standard.measure.node is None else "node_lole",
                "node": None if standard.measure.node is None else str(self.fleet.network.nodes[standard.measure.node]),
                "limit": standard.limit,
                "reached": (index if index.exact else replace(index, confidence=CONFIDENCE)).to_dict(),
            }
            for standard, index in zip(self.standards, judged[key], strict=True)
            if standard.p is None
        ]
        return {"standards": rows} if rows else {}

    def current(self) -> Floats:
        return np.maximum(super().current(), self.options.existing)

    @cached_property
    def _names(self) -> list[list[Any]]:
        fleet, stores = self.fleet, [store.name for store in self.fleet.stores]
        return [fleet.network.nodes, fleet.network.arcs, [one.name for one in fleet.candidates], stores, stores]

    def design(self, capacities: Floats) -> dict[str, Any]:
        parts = zip(GROUPS, self._names, self.fleet.split(capacities + 0.0), strict=True)
        tables = {group: dict(zip(map(str, names), values.tolist(), strict=True)) for group, names, values in parts}
        return {group: table for group, table in tables.items() if table or group in GROUPS[:2]}

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.study.existing_in(layout)

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        """What a design leaves out altogether, as one made before a store was added does, stays as it exists."""
        stored = {**self.design(self.options.existing), **design, "node_capacity": design.get("node_capacity")}
        groups = zip(GROUPS, self._names, strict=True)
        return np.concatenate([named_values({group: {}, **stored}, group, names) for group, names in groups])

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        return self._indices(capacities, sampler, samples, Effort(samples if self._only_simulated else None))

    def assess(
        self, capacities: Floats, sampler: Sampler, samples: int | None, precision: float | None, progress: Drawn | None
    ) -> tuple[Estimate, dict[str, Any]]:
        if not self.fleet.in_order and not self._only_simulated and precision is not None:
            return super().assess(capacities, sampler, samples, precision, progress)
        count = None if self.fleet.in_order else samples
        found = self._indices(capacities, sampler, count, Effort(samples, precision, progress))
        indices = [self._index(found, standard.measure) for standard in self.standards]
        return tightest(self.standards, indices, 1 - CONFIDENCE), found

    def _index(self, found: Mapping[str, Any], measure: Measure) -> Estimate:
        if measure.name == "lole_days":
            return Estimate(**found["lole_days"])
        own = found if measure.node is None else found["nodes"][str(self.fleet.network.nodes[measure.node])]
        return Estimate(**own["lolp" if measure.name == "lole" else "expected_shortfall"]).times(
            self.fleet.calendar.year
        )

    @property
    def _only_simulated(self) -> bool:
        return bool(self.fleet.stores) or self.fleet.grid is not None

    def _indices(self, capacities: Floats, sampler: Sampler, samples: int | None, effort: Effort) -> dict[str, Any]:
        fleet, need, known = self.fleet, self.requirement, {}
        if not self._only_simulated:
            system = with_candidates(self.study.system, fleet, fleet.split(capacities).candidates)
            own = capacities[: fleet.network.dimension]
            plain = NetworkProblem(need.name, replace(self.study, system=system, options=None), own.tolist(), need.p)
            known = plain.period_indices(own, sampler, samples or plain.oracle.sample_count(need.p))
            if not fleet.in_order:
                return known
        found = simulated_indices(fleet, capacities, sampler, f"evaluate {need.name}", effort, known)
        if self.study.periods_per_year is None:
            for own_indices in (found, *found["nodes"].values()):
                del own_indices["lole"], own_indices["eue"]
        return found

    def layout(self) -> dict[str, Any]:
        layout, stores = self.study.layout(), bool(self.fleet.stores)
        flows = DC_LIMITS if self.dc else TRANSPORT_LIMITS if stores else MODEL_LIMITS
        limits = [flows, *[STORE_LIMITS] * stores, *[MAY_FAIL] * self._ignores_reactances]
        return {**(with_reactances(layout, self.study.grid) if self.dc else layout), "limits": " ".join(limits)}
