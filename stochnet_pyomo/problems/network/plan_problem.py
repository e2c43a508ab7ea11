"""A standard in a model that also counts operation: the builder's with a dispatch, or a user's own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from stochnet_pyomo.io.result_json import LAYOUT_KEYS
from stochnet_pyomo.methods.not_negative import NotNegative
from stochnet_pyomo.modelling.pathway import Pathway
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.problems.network.dispatch.accounts import accounts_of
from stochnet_pyomo.problems.network.inputs.operation import technology_of
from stochnet_pyomo.problems.network.report.pathway_part import DcPathwayPart, PathwayPart
from stochnet_pyomo.problems.network.sizing.problem import SizingProblem
from stochnet_pyomo.problems.network.study import Study

DISPATCH_LIMITS = (
    "The dispatch has each unit at its expected output and storage with foresight, and no ramps or commitment. "
    "Reliability is judged apart from it."
)


class DispatchedProblem(SizingProblem):
    """The builder's problem when its cost counts a dispatch or lost load. It may have no standard."""

    counts_operation = True

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], shortfall: Any, dispatch: Any) -> None:
        super().__init__(name, study, capacities, shortfall)
        self.dispatch, self.is_dispatched = dispatch, dispatch.data is not None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"dispatch": None}  # A result keeps a copy of this, and nothing of the model.

    def plan(self, method: str, *, alone: bool) -> Plan:
        return super().plan(method, alone=alone) if len(self.simulator.limits) else Plan(complete=True)

    def operating_years(self) -> Sequence[Sequence[Any]]:
        return self.dispatch.by_weather_year

    def accounts(self, marginal_costs: Mapping[str, float]) -> dict[str, Any]:
        return accounts_of(self.dispatch, self.system.calendar.year, marginal_costs)

    def layout(self) -> dict[str, Any]:
        layout = super().layout()
        return layout | {"limits": " ".join([*[DISPATCH_LIMITS] * self.is_dispatched, layout["limits"]])}


class YearProblem(DispatchedProblem):
    """The builder's problem in one investment year."""

    solve_shows_indices = True

    def __init__(
        self, name: str, study: Study, capacities: Sequence[Any], shortfall: Any, dispatch: Any, pathway: Pathway
    ) -> None:
        super().__init__(name, study, capacities, shortfall, dispatch)
        assert study.year is not None
        self.year, self.pathway, self.weight = study.year, pathway, pathway.weight(study.year)
        self.pathway_part_type = DcPathwayPart if self.dc else PathwayPart
        self.fleet: dict[str, float] = defaultdict(float)
        for unit in self.system.units:
            self.fleet[technology_of(dispatch.inputs(), "unit", unit.name)] += unit.nameplate

    def accounts(self, marginal_costs: Mapping[str, float]) -> dict[str, Any]:
        """Return those of one year, in that year's money."""
        return super().accounts({name: price / self.weight for name, price in marginal_costs.items()})

    def year_facts(self) -> dict[str, Any]:
        known = self.study.layout()["system"]
        return {"peak_load": known["peak_load"], "demand_energy": known["energy"], "units": dict(self.fleet)}


class AdequacyProblem(SizingProblem):
    """A standard on sizes that are expressions. What exists of each is the least that its variables allow."""

    counts_operation = True
    weather_caveat = (
        "A weather year is left out of the standards only. The model's own rows still hold it, so the indices out of "
        "sample may flatter the plan."
    )

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], shortfall: Any, *, signed: bool) -> None:
        super().__init__(name, study, capacities, shortfall)
        self.signed = signed

    def plan(self, method: str, *, alone: bool) -> Plan:
        plan = super().plan(method, alone=alone)
        return replace(plan, generators=[*[NotNegative(self.constraint)] * self.signed, *plan.generators])

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return {}

    def layout(self) -> dict[str, Any]:
        layout = super().layout()
        for entry in (entry for key in LAYOUT_KEYS.values() for entry in layout.get(key, {}).values()):
            entry["cost"] = None  # Only the user's objective knows it.
        return layout
