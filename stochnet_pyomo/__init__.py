"""The cheapest capacity that meets random demand with probability at least p."""

from importlib import import_module
from typing import Any

from stochnet_pyomo import old_names
from stochnet_pyomo.registration import register

__version__ = "0.3.0"

# Each name is imported on first use, so that the command line starts without Pyomo and numba.
_HOMES = {
    "AdequacyConstraint": "problems.network.adequacy.constraint",
    "Bound": "engine.messages",
    "CVaR": "problems.block.costs.builder",
    "Candidate": "engine.messages",
    "ChanceBlock": "problems.block.builder",
    "ChanceConstraint": "problems.supply.builder",
    "Column": "engine.messages",
    "ConsecutiveKOutOfNConstraint": "problems.k_out_of_n.builder",
    "Estimate": "probability.estimates",
    "Evaluation": "report.result",
    "Expectation": "problems.block.costs.builder",
    "Generator": "engine.contracts",
    "GeneratorError": "engine.result",
    "InputError": "errors",
    "InputWarning": "errors",
    "KOutOfNConstraint": "problems.k_out_of_n.builder",
    "LimitError": "errors",
    "NetworkConstraint": "problems.network.builder",
    "Proposal": "engine.messages",
    "RandomParam": "problems.block.random_param",
    "ReservoirConstraint": "problems.reservoirs.builder",
    "Result": "report.result",
    "Row": "engine.messages",
    "StochnetError": "errors",
    "Sweep": "report.sweeps.sweep",
    "View": "engine.view",
    "binomial_moments": "problems.k_out_of_n.union_bounds",
    "cherry_tree_bound": "problems.k_out_of_n.union_bounds",
    "consecutive_k_out_of_n_model": "problems.k_out_of_n.builder",
    "credit": "api.crediting",
    "disjunctive_network_model": "problems.network.listings.formulations",
    "evaluate": "api.evaluating",
    "event_intersections": "problems.k_out_of_n.union_bounds",
    "hull_network_model": "problems.network.listings.formulations",
    "hunter_bound": "problems.k_out_of_n.union_bounds",
    "k_out_of_n_model": "problems.k_out_of_n.builder",
    "load": "io.load",
    "moment_lp_bounds": "problems.k_out_of_n.union_bounds",
    "network_design_model": "problems.network.builder",
    "network_from_graph": "problems.network.builder",
    "reduced_network_model": "problems.network.listings.formulations",
    "serial_reservoirs_model": "problems.reservoirs.builder",
    "sharp_bounds": "problems.k_out_of_n.union_bounds",
    "solve": "api.solving",
    "standard_form_network_model": "problems.network.listings.formulations",
    "sweep": "api.sweeping",
}
__all__ = sorted(_HOMES)
register()
old_names.install()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
