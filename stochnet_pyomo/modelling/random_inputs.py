"""Random data as Python users hold it: numbers, frozen scipy distributions and pandas tables."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import MatrixCorrelation
from stochnet_pyomo.probability.marginals import Marginal, constant, from_moments, from_scipy
from stochnet_pyomo.probability.vector import RandomVector


def in_order(given: Any, keys: Sequence[Hashable], what: str, absent: Any = None) -> list[Any]:
    """A value for each key, from a mapping (dict, Series, indexed component) or from a list in that order."""
    if is_keyed(given):
        known, present = set(keys), set(given.keys())
        for key in present - known:
            raise InputError(f"{what} has an entry for '{key}', which is not declared.{suggest(key, keys)}")
        for key in known - present if absent is None else ():
            raise InputError(f"{what} has no entry for '{key}'. Give it one.")
        return [given[key] if key in present else absent for key in keys]
    listed = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(listed) != len(keys):
        raise InputError(f"{what} has {len(listed)} entries where {len(keys)} are needed.")
    return listed


def random_vector(given: Any, keys: Sequence[Hashable], what: str, weights: Any = None) -> RandomVector:
    """One component for each key.

    `given` is a list or mapping of numbers, Params and frozen scipy distributions (an absent key is 0); one
    of these for all components, independently; a frozen multivariate_normal; or scenarios, one a row, as a
    2-D array or a DataFrame, with optional `weights`. Columns are matched by name where the names allow.
    """
    if isinstance(given, RandomVector):
        return given
    if getattr(given, "ndim", None) == 2:
        return RandomVector.from_scenarios(_scenario_values(given, keys, what), _weights(weights, len(given), what))
    if weights is not None:
        raise InputError(f"weights apply to scenarios, and {what} is not a table of scenarios.")
    if hasattr(given, "cov_object"):
        return _multivariate_normal(given, len(keys), what)
    if not is_keyed(given) and not isinstance(given, list | tuple | np.ndarray):
        return RandomVector([_marginal(given, what)] * len(keys))
    laws = in_order(given, keys, what, absent=0.0)
    return RandomVector([_marginal(law, f"{what}[{key}]") for key, law in zip(keys, laws, strict=True)])


def _marginal(law: Any, what: str) -> Marginal:
    if isinstance(law, Marginal):
        return law
    value = data_value(law, what)
    if isinstance(value, Real):
        if not math.isfinite(value):
            raise InputError(f"{what} is {value}; it must be a finite number.")
        return constant(float(value))
    try:
        return from_scipy(law)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from error


def _multivariate_normal(law: Any, size: int, what: str) -> RandomVector:
    if law.dim != size:
        raise InputError(f"{what} has {law.dim} components where {size} are needed.")
    sd = np.sqrt(np.diag(law.cov))
    correlation = law.cov / np.outer(np.where(sd > 0, sd, 1), np.where(sd > 0, sd, 1))
    np.fill_diagonal(correlation, 1.0)
    copula = None if np.array_equal(correlation, np.eye(size)) else MatrixCorrelation(correlation)
    return RandomVector([from_moments("normal", *pair) for pair in zip(law.mean, sd, strict=True)], copula)


def _scenario_values(table: Any, keys: Sequence[Hashable], what: str) -> Floats:
    if hasattr(table, "columns"):
        by_text = {str(name): name for name in table.columns}
        if all(str(key) in by_text for key in keys):
            table = table[[by_text[str(key)] for key in keys]]
        elif by_text.keys() < {str(key) for key in keys} and list(table.columns) != list(range(table.shape[1])):
            table = table.rename(columns=str).reindex(columns=[str(key) for key in keys], fill_value=0.0)
        elif list(keys) != list(range(len(keys))) and list(table.columns) != list(range(table.shape[1])):
            lacking = next(key for key in keys if str(key) not in by_text)
            raise InputError(f"{what} has no column '{lacking}'.{suggest(lacking, by_text)}")
    if table.shape[1] != len(keys) or not len(table):
        raise InputError(
            f"{what} is {len(table)} by {table.shape[1]}; it needs a row a scenario and {len(keys)} columns."
        )
    try:
        values = np.asarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only: {error}") from error
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        place = (table.index[row], table.columns[column]) if hasattr(table, "columns") else (row, column)
        raise InputError(f"{what} has a missing or infinite value in row {place[0]}, column {place[1]}.")
    return values


def _weights(weights: Any, count: int, what: str) -> Floats | None:
    if weights is None:
        return None
    values = np.asarray(weights)
    if (
        values.shape != (count,)
        or values.dtype.kind not in "iuf"
        or not (np.isfinite(values).all() and values.min() >= 0 and values.sum() > 0)
    ):
        raise InputError(f"the weights of {what} must be {count} numbers of 0 or more, not all 0.")
    return values.astype(float)
