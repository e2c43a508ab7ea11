"""The names that earlier releases wrote into pickles and checkpoints, and what each is called today."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Modules that pickled models and the reports of pickled results name.
MODULES = {
    "builders.arguments": "modelling.arguments",
    "builders.capacities": "modelling.capacities",
    "builders.catalogue": "catalogue",
    "builders.chance_constraint": "problems.supply.builder",
    "builders.component": "modelling.component",
    "builders.formulations": "problems.network.listings.formulations",
    "builders.gale_hoffman": "problems.network.listings.gale_hoffman",
    "builders.inputs": "modelling.random_inputs",
    "builders.k_out_of_n": "problems.k_out_of_n.builder",
    "builders.k_out_of_n_problem": "problems.k_out_of_n.problem",
    "builders.methods": "modelling.methods",
    "builders.network": "problems.network.builder",
    "builders.network_auto": "problems.network.auto_method",
    "builders.network_data": "problems.network.inputs.vocabulary",
    "builders.network_graph": "problems.network.from_graph",
    "builders.network_problem": "problems.network.problem",
    "builders.network_study": "problems.network.study",
    "builders.network_units": "problems.network.inputs.units",
    "builders.parameters": "modelling.parameters",
    "builders.periods": "modelling.periods",
    "builders.point_list": "problems.network.listings.point_list",
    "builders.point_methods": "problems.network.inequalities.point_methods",
    "builders.problem": "modelling.problem",
    "builders.quantities": "modelling.quantities",
    "builders.reservoir_dependence": "problems.reservoirs.dependence",
    "builders.reservoir_inputs": "problems.reservoirs.arguments",
    "builders.reservoir_problem": "problems.reservoirs.problem",
    "builders.reservoir_record": "problems.reservoirs.records.vocabulary",
    "builders.reservoirs": "problems.reservoirs.builder",
    "builders.series": "problems.network.inputs.series",
    "builders.supply_problem": "problems.supply.problem",
    "builders.transformations.base": "modelling.transformations.base",
    "builders.transformations.big_m": "modelling.transformations.big_m",
    "builders.transformations.cvar": "modelling.transformations.cvar",
    "builders.transformations.scenario_form": "modelling.transformations.scenario_form",
    "report.sweep": "report.sweeps.sweep",
    "report.network_plot": "problems.network.report.plots.network",
    "report.placement": "problems.network.report.plots.placement",
    "network.graph": "grid.network",
    "problems.network.chronology.report": "problems.network.report.years_part",
    "problems.network.chronology.vocabulary": "problems.network.inputs.storage_sizes",
    "problems.network.dc.report": "problems.network.report.dc_part",
    "problems.network.flows.graph": "grid.network",
    "problems.network.inequalities.formulations": "problems.network.listings.formulations",
    "problems.network.vocabulary": "problems.network.inputs.vocabulary",
    "reservoirs.records": "problems.reservoirs.records.record",
}

# Modules, with all below them, that only the working objects of a pickled Result name.
RETIRED = (
    *("builders", "generators", "network", "reservoirs", "search", "engine.numerics", "engine.program"),
    *(f"probability.{name}" for name in ("efficient_points", "failure_runs", "gamma_relaxation", "joint_cdf")),
    *(f"probability.{name}" for name in ("knapsack", "law_stacks", "levels", "lifting", "period_bounds")),
    *(f"probability.{name}" for name in ("period_chances", "period_oracle", "periods.law_stacks", "series_copula")),
    *(f"probability.{name}" for name in ("smooth_supply", "supply", "union_bounds")),
    *(f"problems.network.{name}" for name in ("adequacy", "chronology", "dc", "flows", "sizing")),
    "problems.block.event.judges",
)

# Generators in checkpoints. What a generator that is gone had saved is left out of a resumed run.
GENERATORS = {"BlameBound": "AttributionBound", "ForesightBound": "BoxBound", "HourlyBound": "BoxBound"}

# Results that do not name their Part: the first of these keys in the layout, or else in the design, tells it.
PARTS = {"inflow_mean": "ReservoirPart", "periods": "KOutOfNPart", "nodes": "NetworkPart", "supply": "SupplyPart"}


class Retired:
    """Stands for a working object of an earlier release inside a pickled Result, whose figures do not need it."""

    def __new__(cls, *fields: object) -> Retired:
        return super().__new__(cls)

    def __setstate__(self, state: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        """A pickle may hold one of its bound methods."""
        if name.startswith("__"):
            raise AttributeError(name)
        return None


def install() -> None:
    """Let `pickle` import the old modules."""
    if not any(isinstance(finder, _OldModules) for finder in sys.meta_path):
        sys.meta_path.append(_OldModules())


class _OldModules:
    """An import finder and loader. It comes last, so it is asked only for modules that no longer exist."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        is_retired = any(f"{old}.".startswith(f"{retired}.") for retired in RETIRED)
        if package != __package__ or not (old in MODULES or is_retired):
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(_member, module.__name__.partition(".")[2])


def _member(old: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return getattr(import_module(f"{__package__}.{MODULES[old]}"), name) if old in MODULES else Retired
