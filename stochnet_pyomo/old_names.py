"""The names that earlier releases wrote into pickles and checkpoints, and what each is called today."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MODULES = {
    "builders.arguments": "modelling.arguments",
    "builders.capacities": "modelling.capacities",
    "builders.catalogue": "catalogue",
    "builders.chance_constraint": "problems.supply.builder",
    "builders.component": "modelling.component",
    "builders.formulations": "problems.network.inequalities.formulations",
    "builders.gale_hoffman": "problems.network.inequalities.gale_hoffman",
    "builders.inputs": "modelling.random_inputs",
    "builders.k_out_of_n": "problems.k_out_of_n.builder",
    "builders.k_out_of_n_problem": "problems.k_out_of_n.problem",
    "builders.methods": "modelling.methods",
    "builders.network": "problems.network.builder",
    "builders.network_auto": "problems.network.auto_method",
    "builders.network_data": "problems.network.vocabulary",
    "builders.network_graph": "problems.network.from_graph",
    "builders.network_problem": "problems.network.problem",
    "builders.network_study": "problems.network.study",
    "builders.network_units": "problems.network.units",
    "builders.parameters": "modelling.parameters",
    "builders.periods": "modelling.periods",
    "builders.point_list": "problems.network.inequalities.point_list",
    "builders.point_methods": "problems.network.inequalities.point_methods",
    "builders.problem": "modelling.problem",
    "builders.quantities": "modelling.quantities",
    "builders.reservoir_dependence": "problems.reservoirs.dependence",
    "builders.reservoir_inputs": "problems.reservoirs.arguments",
    "builders.reservoir_problem": "problems.reservoirs.problem",
    "builders.reservoir_record": "problems.reservoirs.records.vocabulary",
    "builders.reservoirs": "problems.reservoirs.builder",
    "builders.series": "problems.network.series",
    "builders.supply_problem": "problems.supply.problem",
    "builders.transformations.base": "modelling.transformations.base",
    "builders.transformations.big_m": "modelling.transformations.big_m",
    "builders.transformations.cvar": "modelling.transformations.cvar",
    "builders.transformations.scenario_form": "modelling.transformations.scenario_form",
    "generators.ceiling": "search.bounds.ceiling",
    "generators.centre": "search.design.search_state",
    "generators.cover_polish": "problems.network.generators.cover_polish",
    "generators.demand_box": "search.points.demand_box",
    "generators.descent": "search.design.descent",
    "generators.dpr": "search.points.dpr",
    "generators.efficient_choice": "problems.supply.efficient_choice",
    "generators.gamma_bound": "problems.k_out_of_n.gamma_bound",
    "generators.hyperplanes": "search.design.hyperplanes",
    "generators.least_capacity": "search.bounds.least_capacity",
    "generators.level_bound": "problems.network.generators.level_bound",
    "generators.level_program": "problems.network.generators.level_program",
    "generators.level_steps": "search.points.level_steps",
    "generators.marginal_quantiles": "problems.supply.marginal_quantiles",
    "generators.master_solution": "search.master_solution",
    "generators.moment_bracket": "problems.k_out_of_n.moment_bracket",
    "generators.network_outcomes": "problems.network.generators.outcome_inequalities",
    "generators.network_service": "problems.network.inequalities.service_rows",
    "generators.not_negative": "search.not_negative",
    "generators.notes": "search.notes",
    "generators.outcome_mip": "search.bounds.outcome_mip",
    "generators.point_choice": "search.points.point_choice",
    "generators.polish": "problems.network.generators.level_annealing",
    "generators.pricing": "search.points.pricing",
    "generators.pull": "search.design.reliability_price",
    "generators.pvb": "search.points.pvb",
    "generators.quantile_cuts": "problems.network.generators.quantile_cuts",
    "generators.repair": "search.design.repair",
    "generators.reservoir_ceiling": "problems.reservoirs.runs.ceiling",
    "generators.risk_shares": "problems.supply.risk_shares",
    "generators.roots": "search.design.root_finding",
    "generators.rounding": "search.design.rounding",
    "generators.schedule_search": "problems.reservoirs.runs.schedule_search",
    "generators.search": "search.design.standard_generators",
    "generators.separable_steps": "problems.supply.separable_steps",
    "generators.shortfall_cuts": "search.design.shortfall_cuts",
    "generators.space": "search.design.design_space",
    "generators.stages": "search.stages",
    "generators.tuning": "search.design.boundary_tuning",
    "network.attribution": "problems.network.flows.attribution",
    "network.conditioning": "problems.network.adequacy.conditioning",
    "network.connected": "problems.network.flows.connected",
    "network.elimination": "problems.network.inequalities.elimination",
    "network.exact": "problems.network.adequacy.exact",
    "network.flow": "problems.network.flows.flow",
    "network.fold": "problems.network.adequacy.fold",
    "network.graph": "problems.network.flows.graph",
    "network.indices": "problems.network.adequacy.indices",
    "network.inequalities": "problems.network.inequalities.ranges",
    "network.levels": "problems.network.adequacy.levels",
    "network.oracle": "problems.network.adequacy.oracle",
    "network.outcomes": "problems.network.adequacy.outcomes",
    "network.redundancy": "problems.network.inequalities.redundancy",
    "network.residual": "problems.network.flows.residual",
    "network.set_laws": "problems.network.adequacy.set_laws",
    "network.system": "problems.network.adequacy.system",
    "network.trees": "problems.network.adequacy.trees",
    "probability.efficient_points": "probability.points.efficient_points",
    "probability.failure_runs": "probability.periods.failure_runs",
    "probability.gamma_relaxation": "problems.k_out_of_n.gamma_relaxation",
    "probability.joint_cdf": "probability.points.joint_cdf",
    "probability.knapsack": "probability.points.knapsack",
    "probability.law_stacks": "probability.periods.law_stacks",
    "probability.levels": "probability.points.levels",
    "probability.lifting": "problems.network.inequalities.lifting",
    "probability.period_bounds": "problems.k_out_of_n.period_bounds",
    "probability.period_chances": "probability.periods.chances",
    "probability.period_oracle": "probability.periods.oracle",
    "probability.series_copula": "problems.reservoirs.series_copula",
    "probability.smooth_supply": "problems.supply.smooth_oracle",
    "probability.sums": "problems.network.adequacy.sums",
    "probability.supply": "problems.supply.oracle",
    "probability.union_bounds": "problems.k_out_of_n.union_bounds",
    "report.network_plot": "problems.network.report.network_plot",
    "report.placement": "problems.network.report.placement",
    "reservoirs.indices": "problems.reservoirs.river.indices",
    "reservoirs.limits": "problems.reservoirs.runs.limits",
    "reservoirs.oracle": "problems.reservoirs.runs.oracle",
    "reservoirs.policy": "problems.reservoirs.river.operation",
    "reservoirs.records": "problems.reservoirs.records.record",
    "reservoirs.schedules": "problems.reservoirs.runs.schedules",
    "reservoirs.shortages": "problems.reservoirs.runs.shortages",
}

# Members that did not go with their module, or that have another name: "old module:name" to "module:name".
MEMBERS = {"reservoirs.policy:Operation": "old_names:Retired", "network.residual:Routes": "old_names:Retired"}

# Generators in checkpoints. What a generator that is gone had saved is left out of a resumed run.
GENERATORS: dict[str, str] = {}

# Results that do not name their Part: the first of these keys in the layout, or else in the design, tells it.
PARTS = {"inflow_mean": "ReservoirPart", "periods": "KOutOfNPart", "nodes": "NetworkPart", "supply": "SupplyPart"}

_EMPTIED_PACKAGES = ("builders", "builders.transformations", "generators", "network", "reservoirs")


class Retired:
    """Stands for a working object of an earlier release inside a pickled Result, whose figures do not need it."""

    def __new__(cls, *fields: object) -> Retired:
        return super().__new__(cls)


def install() -> None:
    """Let `pickle` import the old modules."""
    if not any(isinstance(finder, _OldModules) for finder in sys.meta_path):
        sys.meta_path.append(_OldModules())


class _OldModules:
    """An import finder and loader. It comes last, so it is asked only for modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != __package__ or not (old in MODULES or old in _EMPTIED_PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=old in _EMPTIED_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if (old := module.__name__.partition(".")[2]) in MODULES:
            vars(module)["__getattr__"] = partial(_member, old)


def _member(old: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    module, member = MEMBERS.get(f"{old}:{name}", f"{MODULES[old]}:{name}").split(":")
    return getattr(import_module(f"{__package__}.{module}"), member)
