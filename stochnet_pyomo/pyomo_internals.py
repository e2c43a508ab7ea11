"""Every use of a private attribute of Pyomo. A new Pyomo can break this file and no other in that way."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping, Sequence
from importlib import import_module
from typing import Any

from pyomo.common import dependencies
from pyomo.core.base.param import ParamData
from pyomo.core.base.PyomoModel import ConcreteModel


def import_scipy_alone() -> None:
    """Import scipy without Pyomo's hook, which would import scipy.stats too and take a third of the start-up time."""
    import_module("numpy")  # Pyomo must see this one, to accept its numbers.
    finders = list(sys.meta_path)
    sys.meta_path[:] = [own for own in finders if not isinstance(own, dependencies.DeferredImportCallbackFinder)]
    try:
        import_module("scipy")
    finally:
        sys.meta_path[:] = finders


def run_model_rule(instance: Any) -> None:
    """Run the model's own rule, which may declare components, as the first step of `create_instance` does."""
    if instance._rule is not None:
        instance._rule(instance, None)


def unnamed_sets(component: Any) -> Sequence[Any]:
    """Return the sets that Pyomo made for a component's index or domain, which must be constructed before it."""
    return list(component._anonymous_sets or ())


def make_concrete(instance: Any) -> None:
    """Mark the instance as a constructed ConcreteModel, as the last step of `create_instance` does."""
    instance._constructed = True
    instance.__class__ = ConcreteModel


def has_own_logic(param: Any) -> bool:
    """Tell whether constructing the Param does more than store its data."""
    return bool(param._rule or param._validate or param._units is not None or param._dense_initialize)


def store_unchecked(param: Any, data: Mapping[Hashable, Any]) -> None:
    """Fill a constructed Param with data that is known to be valid."""
    if not param.mutable:
        param._data.update(data)
        return
    for index, value in data.items():
        entry = param._data[index] = ParamData(param)
        entry._index, entry._value = index, value


def declared_within(of: Any) -> Any:
    """Return the `within` that a Set was declared with, or None unless it is the same for every index."""
    declared = getattr(of.parent_component(), "_init_domain", None)
    return declared(None, None, of) if declared is not None and declared.constant() else None


def declared_dimen(of: Any) -> int | None:
    """Return the `dimen` that a Set was declared with, even before it is built, or else None."""
    declared = getattr(of, "_init_dimen", None)
    dimen = declared(None, None) if declared is not None and declared.constant() else None
    return dimen if isinstance(dimen, int) else None


def attach_symbols(results: Any, symbols: Any) -> None:
    """Attach the symbol map by which `model.solutions.load_from(results)` finds the variables."""
    results._smap = symbols


def aggregated_variables(block: Any) -> list[Any]:
    """List the variables that `contrib.aggregate_vars` took out of this block's constraints and objective."""
    record = block.component("_var_aggregator_info")
    return [] if record is None else list(record.var_to_z)


def was_projected(block: Any) -> bool:
    """Tell whether `contrib.fourier_motzkin_elimination` was applied to this block."""
    return block.component("_pyomo_contrib_fme_transformation") is not None


def plain_bounds(variables: Sequence[Any]) -> tuple[list[Any], list[Any], list[Any]]:
    """Return the variables' domains, and their own lower and upper bounds as they were given, without the checks."""
    return [own._domain for own in variables], [own._lb for own in variables], [own._ub for own in variables]
