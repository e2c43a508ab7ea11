"""The builders by the name in `param problem`."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from stochnet_pyomo.errors import InputError, listing, suggest

# The module of each is imported only when asked for, to keep start-up short.
PROBLEMS = {
    "network_design": "network",
    "k_out_of_n": "k_out_of_n",
    "consecutive_k_out_of_n": "k_out_of_n",
    "serial_reservoirs": "reservoirs",
}


def model_for(problem: object) -> Any:
    if problem is None:
        raise InputError(f"the kind of problem is not given. Add `param problem := NAME;`, one of {listing(PROBLEMS)}.")
    if problem not in PROBLEMS:
        raise InputError(f"'{problem}' is not a kind of problem.{suggest(problem, PROBLEMS)}", component="problem")
    return getattr(import_module(f"{__package__}.problems.{PROBLEMS[str(problem)]}.builder"), f"{problem}_model")()
