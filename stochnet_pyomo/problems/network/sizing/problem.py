"""A network with storage, candidates or yearly standards, as `solve` and `evaluate` see it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.grid.assets.factors import varies
from stochnet_pyomo.grid.assets.kinds import STORAGE_SIZES
from stochnet_pyomo.grid.exact.regimes import Regimes
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.sequential.indices import Effort, convolved_indices, simulated_indices
from stochnet_pyomo.grid.standards.estimator import Estimator
from stochnet_pyomo.grid.standards.nonsequential import NonSequentialEstimator
from stochnet_pyomo.grid.standards.sequential import SequentialEstimator
from stochnet_pyomo.grid.standards.simulator import StandardsSimulator
from stochnet_pyomo.io.result_json import LAYOUT_KEYS
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.modelling.problem import Drawn, Plan, named_values
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check
from stochnet_pyomo.problems.network.dc.problem import MAY_FAIL, MayFailNote, with_reactances
from stochnet_pyomo.problems.network.problem import NetworkProblem, transport_limits
from stochnet_pyomo.problems.network.report.dc_part import DcPart
from stochnet_pyomo.problems.network.report.years_part import YearsPart
from stochnet_pyomo.problems.network.sizing.box_bound import BoxBound
from stochnet_pyomo.problems.network.sizing.firm_bound import FirmBound
from stochnet_pyomo.problems.network.sizing.foresight import Foresight
from stochnet_pyomo.problems.network.sizing.hourly import Hourly
from stochnet_pyomo.problems.network.sizing.left_out import BoundsLeftOut
from stochnet_pyomo.problems.network.studied_problem import StudiedProblem, without
from stochnet_pyomo.problems.network.study import Study

GROUPS = tuple(LAYOUT_KEYS)
USUAL_P = 0.999
STORAGE_LIMITS = (
    "Storage has no foresight: it discharges only to avoid lost load, and charges from any surplus. Storage that also "
    "trades energy would often be emptier when it is needed."
)


class SizingProblem(StudiedProblem):
    kind = "network_design"

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], shortfall: Any = None) -> None:
        assert study.system is not None and study.options is not None
        self.study, self.system, self.options, self.standards = study, study.system, study.options, study.standards
        priced, monotone = shortfall is not None, self._monotone()
        self.simulator = StandardsSimulator(self._estimator(), self.standards, priced=priced, monotone=monotone)
        self.dc = study.reactances is not None and study.reactances.dc
        self.part_type = DcPart if self.dc else YearsPart
        self.constraint = RiskConstraint(name, capacities, self.simulator, shortfall, self._identity)

    def _estimator(self) -> Estimator:
        system, daily = self.system, any(standard.measure.name == "lole_days" for standard in self.standards)
        if self._only_simulated or (daily and system.in_order):
            return SequentialEstimator(system)
        return NonSequentialEstimator(system, self.study.days)

    def _monotone(self) -> bool:
        """Tell whether more capacity can never worsen an index.

        More power or a wider tie drains storage sooner, storage units hinder each other, and a tie spreads a shortfall.
        Across a lossy tie, storage that is drained sooner also delivers less energy.
        """
        system, measures = self.system, {standard.measure for standard in self.standards}
        if system.reactances is not None or len(system.storages) > 1 or system.beyond_plain_storage:
            return False
        if len(system.nodes) > 1 and (system.reserve.any() or any(measure.node is not None for measure in measures)):
            return False
        grows = system.split(np.where(self.options.most > self.options.existing, 1.0, 0.0))
        lossy = system.network.lossy or any(varies(arc.efficiency_factor) for arc in system.arcs)
        by_energy = measures == {Measure("eue")} and not lossy and not system.reserve.any()
        return by_energy or not system.storages or not (grows.power.any() or grows.arcs.any())

    def _identity(self) -> list[object]:
        limits = [[*standard.measure, standard.limit] for standard in self.standards]
        return [self.study.snapshot.identity(), self.system.identity(), limits]

    @property
    def _ignores_reactances(self) -> bool:
        reactances = self.study.reactances
        return reactances is not None and not reactances.dc and reactances.has_loops(self.system.network)

    def plan(self, method: str, *, alone: bool) -> Plan:
        constraint, system = self.constraint, self.system
        by_days = system.in_order and all(standard.measure.name == "lole_days" for standard in self.standards)
        # A convolution takes a unit in maintenance at its mean, and sees no reserve, so sample years do better there.
        is_blurred = system.reserve.any() or any(unit.maintenance for unit in system.units)
        is_hourly = system.snapshot_is_no_worse and not (system.storages or by_days or is_blurred)
        bound = BoxBound((Hourly if is_hourly else Foresight)(constraint, self.simulator))
        # With several areas the line search is slow, so the bound and its heuristic incumbent come first.
        goes_first = alone and len(system.nodes) > 1 and not self.dc
        where = f" in {self.year}" if self.year is not None else "" if alone else f" in {constraint.name}"
        generators: list[Generator] = [FirmBound(constraint, self.study, where)] if system.snapshot_is_no_worse else []
        generators += [Ceiling(constraint, where=where), bound]
        weightless = ["periods of weight 0"] * (not is_hourly and not system.calendar.weights.all())
        if features := [*system.beyond_snapshot, *system.beyond_plain_storage, *weightless]:
            left_out = {"proved": not system.snapshot_is_no_worse, "sampled": not bound.relaxers[0].standards}
            generators.append(BoundsLeftOut(features, **left_out))
        return Plan(
            generators + [MayFailNote()] * self._ignores_reactances,
            heuristic=bound.heuristic if is_hourly and goes_first else None,
        )

    def verified(self, check: Check) -> dict[str, Any]:
        nodes = self.system.network.nodes
        rows = [
            {"name": name if node is None else "node_lole", "node": None if node is None else str(nodes[node])}
            | {"limit": standard.limit, "reached": index.to_dict()}
            for standard, index in zip(self.standards, check.means, strict=True)
            for name, node in [standard.measure]
            if standard.p is None
        ]
        return {"standards": rows} if rows else {}

    def weather_years(self) -> Sequence[str]:
        return self.study.weather_years

    def current(self) -> Floats:
        return np.maximum(super().current(), self.options.existing)

    @cached_property
    def _names(self) -> list[list[Any]]:
        system = self.system
        stored = (
            [own.name for own in system.storages if own.kind == kind.prefix] for kind, _ in STORAGE_SIZES.values()
        )
        return [system.network.nodes, system.network.arcs, [one.name for one in system.candidates], *stored]

    def design(self, capacities: Floats) -> dict[str, Any]:
        values = iter((capacities + 0.0).tolist())
        tables = {
            group: {str(name): next(values) for name in own} for group, own in zip(GROUPS, self._names, strict=True)
        }
        return {group: table for group, table in tables.items() if table or group in GROUPS[:2]}

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.study.existing_in(layout)

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        """Return a design's capacities. A group that it omits, such as storage added since, stays as it exists."""
        stored = {**self.design(self.options.existing), **design, "node_capacity": design.get("node_capacity")}
        groups = zip(GROUPS, self._names, strict=True)
        return np.concatenate([named_values({group: {}, **stored}, group, names) for group, names in groups])

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        return self._indices(capacities, sampler, samples, Effort(samples if self._only_simulated else None))

    def assess(
        self, capacities: Floats, sampler: Sampler, samples: int | None, precision: float | None, progress: Drawn | None
    ) -> tuple[Check, dict[str, Any]]:
        if not self.system.in_order and not self._only_simulated and precision is not None:
            return super().assess(capacities, sampler, samples, precision, progress)
        count = None if self.system.in_order else samples
        found = self._indices(capacities, sampler, count, Effort(samples, precision, progress))
        indices = [self._index(found, standard.measure) for standard in self.standards]
        return self.simulator.compare(indices, Estimate(**found["lolp"])), found

    def _index(self, found: Mapping[str, Any], measure: Measure) -> Estimate:
        if measure.name == "lole_days":
            return Estimate(**found["lole_days"])
        own = found if measure.node is None else found["nodes"][str(self.system.network.nodes[measure.node])]
        per_period = Estimate(**own["lolp" if measure.name == "lole" else "expected_shortfall"])
        return per_period.times(self.system.calendar.year)

    @property
    def _only_simulated(self) -> bool:
        return bool(self.system.storages or self.system.beyond_snapshot) or self.system.reactances is not None

    def _indices(self, capacities: Floats, sampler: Sampler, samples: int | None, effort: Effort) -> dict[str, Any]:
        system, constraint, timeline, known = self.system, self.constraint, self.timeline(), {}
        assert timeline is not None
        if not self._only_simulated:
            snapshot = system.snapshot_with(system.split(capacities).candidates)
            own = capacities[: system.network.dimension]
            p = self.standards[0].share_served if self.standards else USUAL_P  # It only sizes the sample.
            plain = NetworkProblem(
                constraint.name, replace(self.study, snapshot=snapshot, options=None), own.tolist(), p
            )
            known = plain.period_indices(capacities, sampler, samples or plain.constraint.simulator.usual_count)
            if not system.in_order:
                return known
        elif not system.storages and (exact := Regimes(system)(capacities)) is not None:
            known = convolved_indices(timeline, exact)
        has_hours = self.study.periods_per_year is not None and timeline.count > 1
        found, wanted = known, {"nodes", "eue", *["lole_days"] * self._has_days, *["hourly"] * has_hours}
        if system.in_order or not wanted <= known.keys():
            found = simulated_indices(timeline, capacities, sampler, f"evaluate {constraint.name}", effort, known)
        if not system.in_order:
            found = found | {"lole_days_is_lower_bound": True} if self._has_days else without(found, "lole_days")
        if self.study.periods_per_year is None:
            found = without(found, "lole", "eue", "hourly")
        starts = {str(unit.name): (unit.maintenance.start or 0) + 1 for unit in system.units if unit.maintenance}
        return found | ({"maintenance": starts} if starts else {})

    @property
    def _has_days(self) -> bool:
        """True if rows in no order make days, of which each counts by its riskiest period."""
        study = self.study
        return study.days is not None and study.periods_per_year is not None and self.system.reactances is None

    def layout(self) -> dict[str, Any]:
        layout, storages = self.study.layout(), bool(self.system.storages)
        layout = with_reactances(layout, self.study) if self.dc else layout
        flows = layout["limits"] if self.dc else transport_limits(self.system.network, storage=storages)
        limits = [flows, *[STORAGE_LIMITS] * storages, *[MAY_FAIL] * self._ignores_reactances]
        return {**layout, "limits": " ".join(limits).strip()}
