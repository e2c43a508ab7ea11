"""The one list of the problems. Shared packages reach a problem through it, and only when it is asked for."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from stochnet_pyomo.errors import InputError, listing, suggest

# By the name in `param problem`: the folder whose builder.py has NAME_model.
PROBLEMS = {
    "network_design": "network",
    "k_out_of_n": "k_out_of_n",
    "consecutive_k_out_of_n": "k_out_of_n",
    "serial_reservoirs": "reservoirs",
}

# What a problem offers beyond its builder, by name: the module under problems/ that defines it.
SERVICES = {
    "import_flows": "reservoirs.records.importing",
    "list_inequalities": "network.listings.inequality_list",
    "list_points": "network.listings.point_list",
    "network_of": "network.listings.gale_hoffman",
    "SupplyProblem": "supply.problem",
    "KOutOfNPart": "k_out_of_n.report",
    "NetworkPart": "network.report.part",
    "ReservoirPart": "reservoirs.report.part",
    "SupplyPart": "supply.report",
}


def model_for(problem: object) -> Any:
    if problem is None:
        raise InputError(f"the kind of problem is not given. Add `param problem := NAME;`, one of {listing(PROBLEMS)}.")
    if problem not in PROBLEMS:
        raise InputError(f"'{problem}' is not a kind of problem.{suggest(problem, PROBLEMS)}", component="problem")
    return _found(f"{PROBLEMS[str(problem)]}.builder", f"{problem}_model")()


def service(name: str) -> Any:
    return _found(SERVICES[name], name)


def _found(module: str, name: str) -> Any:
    return getattr(import_module(f"{__package__}.problems.{module}"), name)
