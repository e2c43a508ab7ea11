"""Random data as Python users hold it: numbers, scipy distributions, and scenarios."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.modelling.distributions import (
    component_distributions,
    distribution_labels,
    marginal,
    multivariate_normal,
)
from stochnet_pyomo.modelling.labelled_scenarios import is_list, is_scenarios, scenario_vector
from stochnet_pyomo.modelling.labels import in_order
from stochnet_pyomo.probability.labels import Labels
from stochnet_pyomo.probability.vector import RandomVector

__all__ = ["in_order", "is_scenarios", "random_vector"]

_ABSENT = object()


def random_vector(
    given: Any, keys: Labels, what: str, weights: Any = None, *, complete: bool = False, spare: bool = False
) -> RandomVector:
    """Read one component for each key, from any form in docs/reference/random-data.md. An absent key is 0.

    complete: a mapping is expected to have every key, so warn of one that it lacks.
    spare: a table of scenarios may have columns that are meant for other components.
    """
    if isinstance(given, RandomVector):
        return given
    if is_scenarios(given, keys):
        return scenario_vector(given, keys, what, weights, spare=spare)
    if weights is not None:
        raise InputError(f"weights apply to scenarios, and {what} is not a table of scenarios.")
    if hasattr(given, "cov_object"):
        return multivariate_normal(given, keys, what)
    if distribution_labels(given):
        given, complete = component_distributions(given, keys, what), True
    if not is_keyed(given) and not is_list(given):
        return RandomVector([marginal(given, what)] * len(keys))
    distributions = list(zip(keys, in_order(given, keys, what, absent=_ABSENT), strict=True))
    if complete and (absent := [key for key, distribution in distributions if distribution is _ABSENT]):
        warn(f"{what} has no entry for {listing(absent)}, so it is 0 there. Add one if that is not meant.")
    return RandomVector([marginal(0.0 if own is _ABSENT else own, f"{what}[{key}]") for key, own in distributions])
