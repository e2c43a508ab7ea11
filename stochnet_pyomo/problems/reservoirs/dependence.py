"""The .dat vocabulary of dependence across periods, across sites, and between inflow and demand."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from stochnet_pyomo.modelling.parameters import about, fault, given, label, number, numbers, scalar
from stochnet_pyomo.modelling.periods import declared_periods, refuse_missing_periods
from stochnet_pyomo.modelling.quantities import read_copula, read_families, read_marginals, read_scenarios
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import Copula, MatrixCorrelation
from stochnet_pyomo.probability.marginals import Marginal, Normal, from_moments
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.reservoirs.series_copula import SeriesCorrelation

QUANTITIES = ("inflow", "demand")
BY_SERIES = ("lag_correlation", "common_site_correlation", "site_correlation")
BY_MATRIX = ("common_correlation", "correlation", "covariance")
MOST_IN_MATRIX = 6000


def declare_dependence(model: Any) -> None:
    sites, pairs = model.RESERVOIRS, (model.PERIODS, model.RESERVOIRS) * 2
    for name in QUANTITIES:
        model.add_component(f"{name}_common_site_correlation", number(doc="between every two sites in one period"))
        model.add_component(f"{name}_site_correlation", number(sites, sites, doc="between two sites in one period"))
        model.add_component(f"{name}_covariance", number(*pairs, doc="between two normal components"))
    model.inflow_demand_correlation = number(doc="between the inflow and the demand of one site and period")
    model.inflow_demand_covariance = number(*pairs, doc="between a normal inflow and a normal demand")


def periods_or_one(model: Any) -> list[Hashable]:
    """Return the declared periods, or one that stands for all where a record sets them and PERIODS is empty."""
    return declared_periods(model) if len(model.PERIODS) else [1]


def _keys(model: Any) -> list[Any]:
    return list(product(periods_or_one(model), model.RESERVOIRS))


def _stated(model: Any, name: str, kinds: Sequence[str]) -> list[Any]:
    """Return the Params of these kinds that hold anything but 0."""
    params = (model.component(f"{name}_{kind}") for kind in kinds)
    return [param for param in params if any(given(param).values())]


def refuse_dependence(model: Any, name: str, reason: str) -> None:
    for param in _stated(model, name, (*BY_SERIES, *BY_MATRIX)) + _stated(model, "inflow_demand", BY_MATRIX[1:]):
        raise fault(param, next(iter(given(param))), f"does not apply, since {reason}. Remove it.")


def read_vector(name: str, model: Any) -> RandomVector:
    """Read the inflow or the demand as a random vector whose components run by period, then site."""
    keys, sites = _keys(model), len(model.RESERVOIRS)
    refuse_missing_periods(model, name, [keys[site::sites] for site in range(sites)])
    marginals = read_marginals(model, name, keys)
    series, matrices = _stated(model, name, BY_SERIES), _stated(model, name, BY_MATRIX)
    covariance = model.component(f"{name}_covariance")
    has_covariance = bool(matrices) and matrices[-1] is covariance
    if (series and matrices) or (has_covariance and len(matrices) > 1):
        first, last = (series + matrices)[0], matrices[-1]
        raise fault(last, next(iter(given(last))), f"is given beside {first.local_name}. Keep one.")
    copula: Copula | None
    if series:
        same_period, lag = _series(model, name)
        with about(series[-1].local_name):
            copula = SeriesCorrelation(same_period, np.full(sites, lag), len(model.PERIODS))
    elif has_covariance:
        marginals = _with_variances(model, name, keys, marginals)
        matrix = _correlations(covariance, keys, marginals, marginals, symmetric=True)
        np.fill_diagonal(matrix, 1.0)
        with about(covariance.local_name):
            copula = None if np.array_equal(matrix, np.eye(len(keys))) else MatrixCorrelation(matrix)
    else:
        copula = read_copula(model, name, keys, marginals)
    return RandomVector(marginals, copula, read_scenarios(model, name, keys))


def _series(model: Any, name: str) -> tuple[Floats, float]:
    """Return the correlation between sites in one period, and that between successive periods."""
    lag, common, matrix = (model.component(f"{name}_{kind}") for kind in BY_SERIES)
    position = {site: at for at, site in enumerate(model.RESERVOIRS)}
    same_period = np.full((len(position), len(position)), _coefficient(common))
    np.fill_diagonal(same_period, 1.0)
    entries = given(matrix)
    for (one, other), value in zip(entries, numbers(matrix, list(entries), least=-1, most=1), strict=True):
        if value != (1 if one == other else entries.get((other, one), value)):
            raise fault(matrix, (one, other), f"is {value:g}; the matrix must be symmetric, with 1 on its diagonal.")
        same_period[position[one], position[other]] = same_period[position[other], position[one]] = value
    return same_period, _coefficient(lag)


def _coefficient(param: Any) -> float:
    return float(numbers(param, [None], absent=0, least=-1, most=1)[0])


def _with_variances(model: Any, name: str, keys: Sequence[Any], marginals: Sequence[Marginal]) -> list[Marginal]:
    """Return the marginals, taking missing standard deviations from the diagonal of the covariance matrix."""
    covariance, family = model.component(f"{name}_covariance"), model.component(f"{name}_family")
    entries, families, distributions = given(covariance), read_families(family, keys), list(marginals)
    for at, key in enumerate(keys):
        variance = entries.get(key + key)
        if variance is None:
            continue
        if not 0 <= variance < math.inf:
            raise fault(covariance, key + key, f"is {variance:g}; a variance must be finite and 0 or more.")
        if distributions[at].sd and not math.isclose(distributions[at].sd ** 2, variance, rel_tol=1e-3):
            raise fault(covariance, key + key, f"is not the square of {label(f'{name}_sd', key)}. Keep one.")
        if families[at] != "normal":
            raise fault(covariance, key + key, f"needs a normal law. For other families give {name}_correlation.")
        distributions[at] = (
            distributions[at]
            if distributions[at].sd
            else from_moments("normal", distributions[at].mean, math.sqrt(variance))
        )
    return distributions


def _correlations(
    covariance: Any, keys: Sequence[Hashable], rows: Sequence[Marginal], columns: Sequence[Marginal], *, symmetric: bool
) -> Floats:
    entries, position = given(covariance), {key: at for at, key in enumerate(keys)}
    matrix = np.zeros((len(keys), len(keys)))
    for index, value in zip(entries, numbers(covariance, list(entries)), strict=True):
        row, column, mirror = position[index[:2]], position[index[2:]], index[2:] + index[:2]
        if symmetric and not math.isclose(entries.get(mirror, value), value, rel_tol=1e-9):
            raise fault(covariance, index, f"differs from {label(covariance.local_name, mirror)}. Make them equal.")
        if not value or (symmetric and row == column):
            continue
        if not (isinstance(rows[row], Normal) and isinstance(columns[column], Normal)):
            raise fault(covariance, index, "joins values that are not both normal with a spread. Give a correlation.")
        matrix[row, column] = value / (rows[row].sd * columns[column].sd)
        if abs(matrix[row, column]) > 1 + 1e-9:
            raise fault(covariance, index, f"is {value:g}, more than the product of the two standard deviations.")
        if symmetric:
            matrix[column, row] = matrix[row, column]
    return matrix


def read_joint_copula(model: Any, vectors: Mapping[str, RandomVector]) -> Copula | None:
    """Read the copula over inflows and then demands; None unless they depend on each other.

    One coefficient spreads to other sites and periods as the quantities' own correlations do, on average.
    """
    stated, rho = _stated(model, "inflow_demand", BY_MATRIX[1:]), _coefficient(model.inflow_demand_correlation)
    if not stated:
        return None
    if len(stated) > 1:
        raise fault(stated[0], None, f"is given beside {stated[1].local_name}. Keep one.")
    if not all(len(vector.random_columns) for vector in vectors.values()):
        raise fault(stated[0], None, "needs a spread in both the inflow and the demand. Give one, or remove it.")
    if scalar(model.inflow_demand_correlation) and not any(_stated(model, name, BY_MATRIX) for name in QUANTITIES):
        (first, first_lag), (second, second_lag) = (_series(model, name) for name in QUANTITIES)
        lags = np.repeat([first_lag, second_lag], len(first))
        with about(stated[0].local_name):
            return SeriesCorrelation(_joined(first, second, rho * (first + second) / 2), lags, len(model.PERIODS), 2)
    inflow, demand = (vectors[name] for name in QUANTITIES)
    if 2 * inflow.size > MOST_IN_MATRIX:
        cause = f"needs a matrix over more than {MOST_IN_MATRIX:,} values. Use lag and site correlations instead."
        raise fault(stated[0], None, cause)
    first, second = _full(inflow), _full(demand)
    across = _correlations(
        model.inflow_demand_covariance, _keys(model), inflow.marginals, demand.marginals, symmetric=False
    )
    both_random = np.outer(inflow.marginal_sd > 0, demand.marginal_sd > 0)
    with about(stated[0].local_name):
        return MatrixCorrelation(_joined(first, second, across + both_random * rho * (first + second) / 2))


def _joined(first: Floats, second: Floats, across: Floats) -> Floats:
    return np.block([[first, across], [across.T, second]])


def _full(vector: RandomVector) -> Floats:
    matrix = np.eye(vector.size)
    matrix[np.ix_(vector.random_columns, vector.random_columns)] = vector.correlation()
    return matrix
