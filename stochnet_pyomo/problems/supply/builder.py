"""`ChanceConstraint`: P(supply >= demand) >= p, the dissertation's (4.6), in anyone's linear model."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, ValuesView
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.problem import target
from stochnet_pyomo.problems.supply.problem import SupplyProblem


def ChanceConstraint(*index_sets: Any, supply: Any, demand: Any, p: Any, weights: Any = None) -> Any:
    """Every row's supply must cover its demand, all at once, with probability at least p.

    supply: linear expressions, as a list, a mapping, an indexed Var or Expression, or a single one.
    demand: for each row a number, Param or frozen scipy distribution, as a list or a mapping; one of these
        for all rows, independently; a frozen multivariate_normal; or a DataFrame or array, a row a scenario.
    p: a number or a Param. With `index_sets` it may also be indexed by them.
    weights: the relative probabilities of the scenarios.

    Each argument may be a rule, `rule(block, *index)`, which is called at every solve. After a solve the
    component's `reliability` is that of the design.
    """
    if isinstance(p, Real):
        target(p)
    if index_sets and is_keyed(p):
        p = partial(_entry, p)
    # Neither kind of view could be read twice, or cloned with the model.
    supply, demand = (list(each) if isinstance(each, Iterator | ValuesView) else each for each in (supply, demand))
    return chance_block(index_sets, _read, supply=supply, demand=demand, p=p, weights=weights)


def _entry(p: Any, block: Any, *index: Hashable) -> Any:
    key = index[0] if len(index) == 1 else index
    if key not in p:
        raise InputError(f"p has no entry for '{key}'. Give it one.")
    return p[key]


def _read(name: str, *, supply: Any, demand: Any, p: Any, weights: Any) -> SupplyProblem:
    rows = _supply_rows(name, supply)
    return SupplyProblem(name, rows, _demand(demand, len(rows)), p, weights)


def _supply_rows(name: str, supply: Any) -> dict[Hashable, Any]:
    if isinstance(supply, IndexedComponent_slice):
        rows = dict(supply.wildcard_items())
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


def _demand(demand: Any, rows: int) -> Any:
    """Rewrites the forms that only this component takes into those of `random_vector`."""
    demand = list(demand) if isinstance(demand, tuple | Iterator | ValuesView) else demand
    if isinstance(demand, list) and demand and all(isinstance(row, list | np.ndarray) for row in demand):
        if len({len(row) for row in demand}) > 1:
            raise InputError("the scenarios of demand differ in length. Give each a value for every row.")
        return np.array([[data_value(cell, "a scenario's demand") for cell in row] for row in demand])
    if rows == 1 and getattr(demand, "ndim", None) == 1 and len(demand) > 1:
        return np.asarray(demand)[:, None]
    if hasattr(demand, "dist") and np.ndim(demand.support()[0]) == 1:
        count = len(demand.args)
        arguments = zip(*np.broadcast_arrays(*demand.args, *demand.kwds.values()), strict=True)
        return [demand.dist(*own[:count], **dict(zip(demand.kwds, own[count:], strict=True))) for own in arguments]
    return demand
