"""`ChanceConstraint`: P(supply >= demand) >= p, the dissertation's (4.6), in anyone's linear model."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, ValuesView
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.problem import target
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.problems.supply.problem import SupplyProblem


def ChanceConstraint(
    *index_sets: Any, supply: Any, demand: Any, p: Any, weights: Any = None, confidence: Any = None
) -> Any:
    """Return a Pyomo block that requires `supply >= demand` in all rows at once, with probability at least p.

    supply: linear expressions, as a list, a mapping, an indexed Var or Expression, or a single one.
    demand: for each row a number, Param or scipy distribution, as a list or a mapping; one of these for all
        rows, independently; a frozen multivariate_normal; or scenarios, as a table, a dict or a `Param[s, row]`.
    p: a number or a Param. With `index_sets` it may also be indexed by them.
    weights: the relative probabilities of the scenarios. Labelled weights are matched to scenarios by label.
    confidence: declares that the scenarios are independent draws from an unknown distribution, such as past days.
        The design then meets p under that distribution, with this confidence.

    Each argument may be a rule, `rule(block, *index)`, which is called at every solve. After a solve the
    component's `reliability` is that of the design.
    """
    if isinstance(p, Real):
        target(p)
    if index_sets and is_keyed(p):
        p = partial(_entry, p)
    # Neither kind of view could be read twice, or cloned with the model.
    supply, demand = (list(each) if isinstance(each, Iterator | ValuesView) else each for each in (supply, demand))
    arguments = {"supply": supply, "demand": demand, "p": p, "weights": weights, "confidence": confidence}
    return chance_block(index_sets, _read, **arguments, indexed=bool(index_sets))


def _entry(p: Any, block: Any, *index: Hashable) -> Any:
    key = index[0] if len(index) == 1 else index
    if key not in p:
        raise InputError(f"p has no entry for '{key}'. Give it one.")
    return p[key]


def _read(
    name: str, *, supply: Any, demand: Any, p: Any, weights: Any, indexed: bool = False, confidence: Any = None
) -> SupplyProblem:
    rows = _supply_rows(name, supply)
    demand = list(demand) if isinstance(demand, Iterator | ValuesView) else demand
    # The constraints of an indexed one may each take their own columns from one table.
    vector = random_vector(demand, list(rows), f"the demand of {name}", weights, complete=True, spare=indexed)
    return SupplyProblem(name, rows, vector, p, None).with_confidence(confidence)


def _supply_rows(name: str, supply: Any) -> dict[Hashable, Any]:
    if isinstance(supply, IndexedComponent_slice):
        rows = dict(supply.wildcard_items())
    elif hasattr(supply, "ndim") and is_keyed(supply) and not supply.index.is_unique:
        raise InputError(f"the supply of {name} has a label twice. Give each row its own.")
    elif is_keyed(supply):
        rows = {key: supply[key] for key in (supply.index_set() if hasattr(supply, "index_set") else supply.keys())}
    elif isinstance(supply, list | tuple | np.ndarray | Iterator | ValuesView):
        rows = dict(enumerate(supply))
    else:
        rows = {0: supply}
    if not rows:
        raise InputError(f"the supply of {name} has no rows. Give it at least one expression.")
    for key, row in rows.items():
        numeric = isinstance(row, Real) or (hasattr(row, "is_numeric_type") and row.is_numeric_type())
        if not numeric or is_keyed(row):
            raise InputError(f"row {key} of the supply of {name} is {row}; it must be one linear expression.")
    return rows
