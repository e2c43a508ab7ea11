"""The cheapest capacity that meets random demand with probability at least p."""

from importlib import import_module
from typing import Any

from stochnet_pyomo.registration import register

__version__ = "0.1.0"

# Each name is imported on first use, so that the command line starts without Pyomo and numba.
_HOMES = {
    "Bound": "engine.contracts",
    "Candidate": "engine.contracts",
    "ChanceConstraint": "builders.chance_constraint",
    "Column": "engine.contracts",
    "ConsecutiveKOutOfNConstraint": "builders.k_out_of_n",
    "Estimate": "probability.estimates",
    "Evaluation": "report.result",
    "Generator": "engine.contracts",
    "GeneratorError": "engine.result",
    "InputError": "errors",
    "KOutOfNConstraint": "builders.k_out_of_n",
    "LimitError": "errors",
    "NetworkConstraint": "builders.network",
    "Proposal": "engine.contracts",
    "ReservoirConstraint": "builders.reservoirs",
    "Result": "report.result",
    "Row": "engine.contracts",
    "StochnetError": "errors",
    "Sweep": "report.sweep",
    "View": "engine.view",
    "binomial_moments": "probability.union_bounds",
    "cherry_tree_bound": "probability.union_bounds",
    "consecutive_k_out_of_n_model": "builders.k_out_of_n",
    "disjunctive_network_model": "builders.formulations",
    "evaluate": "api.evaluating",
    "event_intersections": "probability.union_bounds",
    "hull_network_model": "builders.formulations",
    "hunter_bound": "probability.union_bounds",
    "k_out_of_n_model": "builders.k_out_of_n",
    "load": "io.load",
    "moment_lp_bounds": "probability.union_bounds",
    "network_design_model": "builders.network",
    "network_from_graph": "builders.network",
    "reduced_network_model": "builders.formulations",
    "serial_reservoirs_model": "builders.reservoirs",
    "sharp_bounds": "probability.union_bounds",
    "solve": "api.solving",
    "standard_form_network_model": "builders.formulations",
    "sweep": "api.sweeping",
}
__all__ = sorted(_HOMES)
register()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
