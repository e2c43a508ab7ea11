"""A network's chance constraint as `solve` and `evaluate` see it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.grid.breakdowns.by_time import Risks, by_time
from stochnet_pyomo.grid.breakdowns.reconciling import Settled, reconciled
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.grid.breakdowns.weather_years import RATES, by_weather_year
from stochnet_pyomo.grid.exact.one_node import risks_of_one_node
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.nonsequential.by_row import ByRow
from stochnet_pyomo.grid.nonsequential.indices import Adequacy, adequacy, bottleneck, failing_set
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.nonsequential.riskiest_rows import riskiest_rows
from stochnet_pyomo.grid.nonsequential.smooth_oracle import oracle_for
from stochnet_pyomo.grid.sequential.indices import Effort, as_data, simulated_indices
from stochnet_pyomo.grid.snapshot import Built, merged
from stochnet_pyomo.methods.design.shortfall_cuts import ShortfallCuts
from stochnet_pyomo.methods.not_negative import NotNegative
from stochnet_pyomo.modelling.problem import Drawn, Plan, named_values, target
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.marginals import Marginal, constant
from stochnet_pyomo.probability.oracle import Oracle
from stochnet_pyomo.probability.points.efficient_points import MOST_POINTS
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import Check, FailureSimulator, check_probability
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.network.auto_method import auto_plan
from stochnet_pyomo.problems.network.inequalities.point_methods import point_plan
from stochnet_pyomo.problems.network.report.years_part import YearsPart
from stochnet_pyomo.problems.network.scenario_form import flow_form
from stochnet_pyomo.problems.network.studied_problem import StudiedProblem
from stochnet_pyomo.problems.network.study import Study

CONVOLUTION_BUDGET = 3e8  # For the exact risk of one node in each period.


def transport_limits(network: Network, *, storage: bool = False) -> str:
    if len(network.nodes) == 1:
        return "Nothing is stored between periods." * (not storage)
    flows = (
        "an arc loses a fixed share of its flow, there are no impedances"
        if network.lossy
        else "there are no impedances or losses"
    )
    return f"Flows are transport flows: {flows}{'' if storage else ', and nothing is stored between periods'}."


def _may_be_negative(capacity: Any) -> bool:
    least = compute_bounds_on_expr(capacity)[0] if hasattr(capacity, "is_fixed") else capacity
    return least is None or least < 0


class NetworkProblem(StudiedProblem):
    kind = "network_design"
    methods: tuple[str, ...] = ("auto", "dpr", "pvb", "disjunctive")
    part_type: Any = YearsPart
    most_outcomes = 1500  # For the exact MIP.
    most_points, most_dependent_points, most_sets = MOST_POINTS, 20_000, 300  # That the methods of chapter 2 list.

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], p: Any, shortfall: Any = None) -> None:
        self.study, self.snapshot, self.network = study, study.snapshot, study.snapshot.network
        self.oracle = oracle_for(study.snapshot, target(p))
        simulator = FailureSimulator(self.oracle, target(p), priced=shortfall is not None)
        self.constraint = RiskConstraint(name, capacities, simulator, shortfall, self.snapshot.identity)
        self.existing = np.zeros(len(capacities)) if study.existing is None else study.existing
        self.most = np.full(len(capacities), math.inf) if study.options is None else study.options.most

    def plan(self, method: str, *, alone: bool) -> Plan:
        signed = self.study.existing is None and any(map(_may_be_negative, self.constraint.capacities))
        if method == "auto":
            plan = auto_plan(
                self.constraint,
                self.oracle,
                self._explain,
                alone=alone,
                signed=signed,
                most_outcomes=self.most_outcomes,
            )
        else:
            self.require_lossless(f"method {method}", "Use method auto.")
            plan = point_plan(self, method)
        priced = [] if self.constraint.shortfall is None or not plan.complete else [ShortfallCuts(self.constraint)]
        arcs = [NotNegative(self.constraint, first=len(self.network.nodes))] if signed else []
        return replace(plan, generators=[*arcs, *plan.generators, *priced])

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        self.require_lossless(
            f"the scenario form of {self.constraint.name}", 'Solve it with SolverFactory("stochnet").'
        )
        return flow_form(self.constraint, self.snapshot, samples, draw)

    def require_lossless(self, subject: str, repair: str) -> None:
        if self.network.lossy:
            arcs = listing(self.network.arcs[at] for at in np.flatnonzero(self.network.efficiency < 1))
            raise InputError(f"{subject} needs arcs without losses, but arc_efficiency is below 1 for {arcs}. {repair}")

    def net_demand(self) -> RandomVector:
        """Return demand less generating units, for the methods that work on p-efficient points of one vector."""
        snapshot, demand = self.snapshot, self.snapshot.demand
        if len(snapshot.failing_arcs) or snapshot.new is not None:
            raise InputError("this method needs arcs and new capacity that never fail. Use method auto.")
        if not snapshot.sources:
            return demand
        sources = merged(Built(snapshot, self.existing).independent_sources() or [])
        if not sources or len({s.node for s in sources}) < len(sources) or any(s.factor is not None for s in sources):
            raise InputError("this method cannot combine these generating units with this demand. Use method auto.")
        distributions: list[Marginal] = [constant(0.0) for _ in demand.marginals]
        for source in sources:
            distributions[source.node] = source.distribution
        net = Built(snapshot, 0 * self.existing).certain_demand()
        certain = RandomVector.from_scenarios(net, snapshot.rows.weights)
        return RandomVector(distributions, None, certain.scenarios)

    def weather_years(self) -> Sequence[str]:
        return self.study.weather_years

    def current(self) -> Floats:
        values = super().current()
        return values if self.study.existing is None else np.maximum(values, self.existing)

    def design(self, capacities: Floats) -> dict[str, Any]:
        nodes, arcs = self.network.split(capacities + 0.0)
        return {
            "node_capacity": dict(zip(map(str, self.network.nodes), nodes.tolist(), strict=True)),
            "arc_capacity": dict(zip(map(str, self.network.arcs), arcs.tolist(), strict=True)),
        }

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return self.study.existing_in(layout)

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        nodes = named_values(design, "node_capacity", self.network.nodes, signed=self.study.existing is None)
        return np.concatenate([nodes, named_values({"arc_capacity": {}, **design}, "arc_capacity", self.network.arcs)])

    def _explain(self, capacities: Floats, sampler: Sampler) -> str:
        sets = adequacy(self.oracle, capacities, sampler, 20_000, "explain").failing_sets[:3]
        if not sets:
            return ""
        labels = [f"node_capacity[{n}]" for n in self.network.nodes] + [f"arc_capacity[{a}]" for a in self.network.arcs]
        serving = np.flatnonzero(self.network.serving(np.array([members for members, _ in sets])).any(axis=0))
        limits = listing((f"{labels[at]} <= {capacities[at]:g}" for at in serving), 12)
        where = "; ".join(listing(self.network.names(members)) for members, _ in sets)
        return f"The nodes most often short are {where}. In the way: {limits}."

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        return self._with_years(self.period_indices(capacities, sampler, samples), capacities, sampler, Effort())

    def assess(
        self, capacities: Floats, sampler: Sampler, samples: int | None, precision: float | None, progress: Drawn | None
    ) -> tuple[Check, dict[str, Any]]:
        if self.study.system is None or not self.study.system.in_order:
            return super().assess(capacities, sampler, samples, precision, progress)
        one_period = self.period_indices(capacities, sampler, self.constraint.simulator.usual_count)
        found = self._with_years(one_period, capacities, sampler, Effort(samples, precision, progress))
        return check_probability(Estimate(**found["lolp"]).complement(), self.constraint.p), found

    def _with_years(
        self, found: dict[str, Any], capacities: Floats, sampler: Sampler, effort: Effort
    ) -> dict[str, Any]:
        """Add sequential indices. Repair times change no mean of one period, but group losses in days and events."""
        if (timeline := self.timeline()) is None or not timeline.system.in_order:
            return found
        return simulated_indices(timeline, capacities, sampler, f"evaluate {self.constraint.name}", effort, found)

    def period_indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        """Return the indices of single periods. The system's candidates, if it has any, follow in `capacities`."""
        own, year, timeline = capacities[: self.network.dimension], self.study.periods_per_year, self.timeline()
        peaks = self._peaks(own)
        found = self.adequacy(own, sampler, samples, f"evaluate {self.constraint.name}", peaks)
        # The breakdowns start from this sample's own totals, and are then scaled to the best that are known.
        totals = found.by_row.in_groups(np.zeros(len(self.snapshot.rows), np.int64), 1, None)
        columns = {"lolp": [*totals["lolp"], *found.lolp[1:]]}
        columns["expected_shortfall"] = [*totals["expected_shortfall"], *found.unserved[1:]]
        settled: Settled = {("lolp", None): found.lolp[0], ("expected_shortfall", None): found.unserved[0]}
        if year:
            columns |= {key: [one.times(year) for one in columns[rate]] for rate, key in RATES.items()}
        if timeline is not None and peaks is not None:
            calendar = timeline.system.calendar
            columns["lole_days"] = [one.times(calendar.year / calendar.hours) for one in found.on_peaks]
            short = self.oracle_in(np.flatnonzero(peaks)).reliability(own, sampler, "daily peaks", samples)
            settled["lole_days", None] = short.complement().times(calendar.days)
        system, *nodes = (as_data(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
        arcs = zip(found.bottlenecks, found.directions, strict=True)
        indices = system | ({} if peaks is None else {"lole_days_is_lower_bound": True})
        indices |= {
            "failing_sets": [failing_set(self.network, *one) for one in found.failing_sets],
            "bottlenecks": [bottleneck(self.network, arc, [either, *ways]) for (arc, either), ways in arcs],
            "nodes": dict(zip(map(str, self.network.nodes), nodes, strict=True)),
        }
        if timeline is not None:
            indices |= self._by_weather_year(timeline, own, sampler, samples, found.by_row, peaks)
            indices |= self._by_time(timeline, capacities, found.by_row, peaks) if year else {}
        return reconciled(indices, settled, timeline)

    def _peaks(self, capacities: Floats) -> Flags | None:
        """Flag each day's riskiest row, where those stand for the days. They give a lower bound on `lole_days`."""
        system, days = self.study.system, self.study.days
        if system is None or system.in_order or days is None or not self.study.periods_per_year:
            return None
        return np.isin(np.arange(len(self.snapshot.rows)), riskiest_rows(Built(self.snapshot, capacities), days))

    def _by_time(self, timeline: Timeline, capacities: Floats, by_row: ByRow, peaks: Flags | None) -> dict[str, Any]:
        """Return the indices by time. Where years are simulated too, those give them, unless they are exact here."""
        system, weights, rows = timeline.system, self.snapshot.rows.weights, timeline.calendar.rows
        if timeline.count == 1:
            return {}
        if len(system.nodes) == 1 and (exact := risks_of_one_node(system, capacities, CONVOLUTION_BUDGET)) is not None:
            lolp, shortfall = (one[: timeline.count] for one in exact)
            return by_time(timeline, Risks(lolp, shortfall, None if peaks is None else lolp * peaks))
        risks = by_row.risks(weights, peaks)
        if not by_row.sample.draws:
            return by_time(timeline, risks._replace(lolp=risks.lolp[rows], shortfall=risks.shortfall[rows]))
        if system.in_order:
            return {}
        return by_time(timeline, risks, by_row.parts(timeline, timeline.calendar.month_and_hour[0], 12, peaks))

    def _by_weather_year(
        self, timeline: Timeline, capacities: Floats, sampler: Sampler, samples: int, by_row: ByRow, peaks: Flags | None
    ) -> dict[str, Any]:
        calendar, purpose = timeline.system.calendar, f"evaluate {self.constraint.name} in year"
        if (weather := calendar.weather) is None:
            return {}
        parts = by_row.parts(timeline, weather.of_rows(np.arange(len(self.snapshot.rows))), len(weather.names), peaks)

        def part_of(at: int) -> dict[str, Estimate]:
            oracle, count = self.oracle_in(np.arange(*weather.starts[at : at + 2])), samples // len(weather.names) + 1
            lolp = oracle.reliability(capacities, sampler, f"{purpose} {at}", count).complement()
            found = {"lolp": lolp, "expected_shortfall": oracle.mean_shortfall(capacities, sampler)}
            if year := self.study.periods_per_year:
                found |= {"lole": lolp.times(year), "eue": found["expected_shortfall"].times(year)}
            days = {} if peaks is None else {"lole_days": parts["lole_days"][at]}
            return {key: own.times(calendar.weather_shares[at]) for key, own in found.items()} | days

        return by_weather_year(calendar, part_of)

    def adequacy(
        self, capacities: Floats, sampler: Sampler, samples: int, purpose: str, peaks: Flags | None
    ) -> Adequacy:
        return adequacy(self.oracle, capacities, sampler, samples, purpose, peaks)

    def oracle_in(self, rows: Ints) -> Oracle:
        return NetworkOracle(self.snapshot.in_rows(rows))

    def layout(self) -> dict[str, Any]:
        return {**self.study.layout(), "limits": transport_limits(self.network)}
