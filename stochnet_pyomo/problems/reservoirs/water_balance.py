"""Proved lower bounds on storage from the water balance: a catchment holds no more than one reservoir would."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.marginals import Marginal, Normal, Table
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, failures
from stochnet_pyomo.problems.reservoirs.river.system import System
from stochnet_pyomo.problems.reservoirs.river.tree import River
from stochnet_pyomo.problems.reservoirs.shares.oracle import spans_of
from stochnet_pyomo.problems.reservoirs.shares.tally import tally

Limit = Callable[[float], float]  # At least the reliability of any design with this total capacity in the catchment.
MOST_PERIODS, MOST_CORRELATED = 400, 3000  # Every stretch of periods is looked at, with a matrix of all the values.
FINITE_VARIANCE = ("gamma", "lognorm", "uniform", "expon", "beta", "triang", "truncnorm")


def balance_limit(system: System, site: int, p: float) -> Limit | None:
    """Return an upper bound on reliability in the catchment's capacity; None where the water balance gives none."""
    every_period = system.criterion == "runs" and system.operation.k == 1
    if not system.data.listable:
        return _limit_from_moments(system, site) if every_period else None
    if not system.river.above[site]:
        return partial(_alone, system, _own_store(system.operation, site), *_columns(system.listed, site))
    if system.criterion == "runs" and not every_period:
        return None
    catchment = system.river.catchment(site)
    # A loss that finds no water takes none, so only gains count.
    inflows, demands = (np.maximum(part[:, :, catchment], 0).sum(axis=2, keepdims=True) for part in system.listed)
    store = _one_store(system.operation, catchment)
    if every_period or (p == 1 and system.criterion != "annual"):
        store = store._replace(least_flow=system.operation.least_flow[[site]])
        return partial(_alone, replace(system, criterion="runs"), store, inflows, demands)
    return partial(
        _within_allowance, system, store, inflows, demands, sum(_allowance(system, at, p) for at in catchment)
    )


def _columns(flows: tuple[Floats, Floats], site: int) -> tuple[Floats, Floats]:
    inflows, demands = (np.ascontiguousarray(part[:, :, [site]]) for part in flows)
    return inflows, demands


def _one_store(operation: Operation, sites: list[int]) -> Operation:
    """Merge the sites into one reservoir that starts no emptier than they do, and loses no more."""
    return Operation.on(River.chain(1), len(operation.length))._replace(
        initial=operation.initial[sites].sum(keepdims=True),
        fill=operation.fill[sites].max(keepdims=True),
        evaporation_share=operation.evaporation_share[sites].min(keepdims=True),
        k=operation.k,
        tolerance=operation.tolerance * len(sites) * (1 if len(sites) == 1 else len(operation.length)),
        store_first=operation.store_first,
        length=operation.length,
    )


def _own_store(operation: Operation, site: int) -> Operation:
    """Return the operation of a headwater site on its own, which the draws of sites below can only worsen."""
    return _one_store(operation, [site])._replace(
        dead=operation.dead[[site]],
        least_flow=operation.least_flow[[site]],
        evaporation_depth=np.ascontiguousarray(operation.evaporation_depth[:, [site]]),
        area=operation.area[[site]],
    )


def _alone(system: System, store: Operation, inflows: Floats, demands: Floats, capacity: float) -> float:
    weights, size = system.data.weights, np.array([capacity])
    if system.criterion == "runs":
        return float(weights[failures(store, size, inflows, demands) == 0].sum())
    return float(tally(store, spans_of(system), size, inflows, demands).reliabilities(weights).min())


def _within_allowance(
    system: System, store: Operation, inflows: Floats, demands: Floats, allowance: float, capacity: float
) -> float:
    """Return 1 if one merged reservoir keeps its mean unmet demand within `allowance`, and otherwise 0.

    No operation of the separate reservoirs leaves less unmet in all than one that serves whenever it can.
    """
    unmet = tally(store, np.zeros(0, dtype=np.int64), np.array([capacity]), inflows, demands).lacking[:, 0]
    return float(system.data.weights @ unmet <= allowance * (1 + 1e-9) + store.tolerance)


def _allowance(system: System, site: int, p: float) -> float:
    """Return the most demand that the site can leave unmet, on average, and still reach p."""
    demands, weights = system.operation.volumes(system.listed[1][:, :, [site]])[:, :, 0], system.data.weights
    if system.criterion == "volume":
        return (1 - p) * float(weights @ demands.sum(axis=1))
    spans = spans_of(system)
    counted = np.add.reduceat(demands[:, spans >= 0], np.flatnonzero(np.diff(spans[spans >= 0], prepend=-1)), axis=1)
    # The periods or years of largest demand, as many as may be short.
    order = np.argsort(-counted.ravel(), kind="stable")
    chances = np.repeat(weights, counted.shape[1])[order]
    discarded = np.clip((1 - p + 1e-12) * counted.shape[1] - (np.cumsum(chances) - chances), 0, chances)
    return float(discarded @ counted.ravel()[order] + weights @ demands[:, spans < 0].sum(axis=1))


def _limit_from_moments(system: System, site: int) -> Limit | None:
    """Bound reliability by the excess of demand over inflow in each stretch of periods, which storage must cover.

    That sum is normal if its terms are, and otherwise Cantelli's inequality bounds it.
    """
    (periods, sites), operation, catchment = system.shape, system.operation, system.river.catchment(site)
    columns = np.arange(2 * periods * sites).reshape(2 * periods, sites)[:, catchment]
    every_distribution = [distribution for vector in system.data.vectors.values() for distribution in vector.marginals]
    distributions = [every_distribution[column] for column in columns.flat]
    normal = all(isinstance(distribution, Normal) or not distribution.sd for distribution in distributions)
    lengths = np.tile(operation.length, 2)
    covariance = _covariance(system.data, distributions, columns, normal) if periods <= MOST_PERIODS else None
    if covariance is None:
        return None
    means = np.array([distribution.mean for distribution in distributions]).reshape(columns.shape).sum(axis=1)
    means[:periods] -= operation.least_flow[site]  # It may pass without being stored, so it only lessens the inflow.
    summed = np.append(0, np.cumsum(means * lengths))
    paired = np.pad((covariance * np.outer(lengths, lengths)).cumsum(axis=0).cumsum(axis=1), (1, 0))
    # Under the standard rule the first period may start with more than the capacity.
    first, last = (
        part + (not operation.store_first) for part in np.triu_indices(periods - (not operation.store_first))
    )
    ends = ((periods + last + 1, 1), (periods + first, -1), (last + 1, -1), (first + operation.store_first, 1))
    need = sum(sign * summed[at] for at, sign in ends) - (last - first + 1) * len(catchment) * operation.tolerance
    variance = sum(sign * other_sign * paired[at, other] for at, sign in ends for other, other_sign in ends)
    # The sum overstates the required storage only where an inflow is negative.
    losing = [
        float(distribution.cdf(np.nextafter(0, -1))) if distribution.lowest < 0 else 0.0
        for distribution in distributions[: len(distributions) // 2]
    ]
    doubt = np.append(0, np.cumsum(np.reshape(losing, (periods, -1)).sum(axis=1)))
    spread = np.sqrt(np.maximum(variance, 0)) + 1e-9 * np.abs(need) + 1e-300
    return partial(_least_chance, need, spread, doubt[last + 1] - doubt[first + operation.store_first], normal)


def _least_chance(need: Floats, spread: Floats, doubt: Floats, normal: bool, capacity: float) -> float:
    with np.errstate(over="ignore"):
        score = (capacity - need) / spread
        chance = special.ndtr(score) if normal else 1 / (1 + np.minimum(score, 0) ** 2)
    return float((chance + doubt).min(initial=1.0))


def _covariance(data: JointVectors, distributions: list[Marginal], columns: Ints, normal: bool) -> Floats | None:
    """Return the covariance of the catchment's inflows and then demands, by period; None where it is not known."""
    vectors = list(data.vectors.values())
    if not all(v.scenarios is None and (v.independent or v.copula is not None) for v in vectors):
        return None
    spreads = np.array([distribution.sd for distribution in distributions]).reshape(columns.shape)
    if data.copula is None and all(vector.independent for vector in vectors):
        known = (
            isinstance(distribution, Normal)
            or (isinstance(distribution, Table) and np.isfinite(distribution.highest - distribution.lowest))
            or getattr(distribution, "name", "") in FINITE_VARIANCE
            for distribution in distributions
        )
        return np.diag((spreads**2).sum(axis=1)) if all(known) else None
    size = 2 * vectors[0].size
    if not normal or size > MOST_CORRELATED:
        return None
    random = [vectors[0].random_columns, size // 2 + vectors[1].random_columns]
    correlation = np.eye(size)
    if data.copula is not None:
        both = np.concatenate(random)
        correlation[np.ix_(both, both)] = data.copula.correlation(both)
    for vector, own in zip(vectors, random, strict=True) if data.copula is None else ():
        correlation[np.ix_(own, own)] = vector.correlation()
    scaled = correlation[np.ix_(columns.ravel(), columns.ravel())] * np.outer(spreads, spreads)
    return scaled.reshape(*columns.shape, *columns.shape).sum(axis=(1, 3))
