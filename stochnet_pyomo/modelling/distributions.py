"""scipy distributions as Python users write them: with Params, arrays or Series as arguments."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.labels import entries, goes_by_position, in_order
from stochnet_pyomo.probability.copulas import MatrixCorrelation
from stochnet_pyomo.probability.labels import Labels, is_numbering
from stochnet_pyomo.probability.marginals import Marginal, constant, from_moments, from_scipy
from stochnet_pyomo.probability.random_variables import RandomVariable
from stochnet_pyomo.probability.vector import RandomVector


def marginal(distribution: Any, what: str) -> Marginal:
    """Return the distribution given by a number, a Param, or a scipy distribution with scalar arguments."""
    if isinstance(distribution, Marginal):
        return distribution
    value = data_value(distribution, what)
    if value is None:
        raise InputError(f"{what} has no value. Give it one.")
    if isinstance(value, Real):
        if not math.isfinite(value):
            raise InputError(f"{what} is {value}; it must be a finite number.")
        return constant(float(value))
    if hasattr(distribution, "dist") and not all(isinstance(argument, Real) for argument in _arguments(distribution)):
        distribution = _frozen(distribution, [_number(argument, what) for argument in _arguments(distribution)])
    try:
        return from_scipy(distribution)
    except InputError as error:
        raise type(error)(f"{what}: {error}") from error


def _number(argument: Any, what: str) -> Any:
    if is_keyed(argument) or _is_vector(argument):
        raise InputError(f"{what} is one law, so each of its arguments must be a single number.")
    value = data_value(argument, f"an argument of {what}")
    if value is None:
        raise InputError(f"{what} has the argument {argument}, which has no value. Give it one.")
    return value


def _arguments(distribution: Any) -> list[Any]:
    return [*distribution.args, *distribution.kwds.values()] if hasattr(distribution, "dist") else []


def _frozen(distribution: Any, arguments: list[Any]) -> Any:
    count = len(distribution.args)
    return distribution.dist(*arguments[:count], **dict(zip(distribution.kwds, arguments[count:], strict=True)))


def _is_vector(argument: Any) -> bool:
    return isinstance(argument, list | tuple) or getattr(argument, "ndim", 0) > 0


def distribution_labels(distribution: Any) -> list[Any]:
    """Return the labels of a distribution's first labelled vector argument, or else 0, 1, 2 and so on."""
    labelled = [entries(argument)[0] for argument in _arguments(distribution) if is_keyed(argument)]
    if labelled:
        return min(labelled, key=is_numbering)
    if hasattr(distribution, "icdf"):
        return list(range(np.size(distribution.support()[0]))) if np.ndim(distribution.support()[0]) else []
    return list(range(max((len(argument) for argument in _arguments(distribution) if _is_vector(argument)), default=0)))


def component_distributions(distribution: Any, keys: Labels, what: str) -> list[Any] | dict[Any, Any]:
    """Split a distribution with vector arguments into its components: by label, or as a list by position."""
    labels = distribution_labels(distribution)
    if hasattr(distribution, "icdf"):
        _warn_of_lost_labels(type(distribution).__name__, keys, what, "Give a dict with a law for each to be sure.")
        distributions = [RandomVariable(distribution, at) for at in range(len(labels))]
    else:
        columns = [_along(argument, labels, f"an argument of {what}") for argument in _arguments(distribution)]
        distributions = [_frozen(distribution, list(own)) for own in zip(*columns, strict=True)]
    if goes_by_position(labels, keys):
        return distributions
    if len(set(labels)) < len(labels):
        raise InputError(f"{what} has the label '{max(labels, key=labels.count)}' twice. Keep one.")
    return dict(zip(labels, distributions, strict=True))


def _along(argument: Any, labels: Labels, what: str) -> list[Any]:
    if is_keyed(argument):
        own, values = entries(argument)
        return in_order(values if goes_by_position(own, labels) else argument, labels, what)
    if not _is_vector(argument):
        return [argument] * len(labels)
    return list(argument) * len(labels) if len(argument) == 1 else in_order(argument, labels, what)


def multivariate_normal(distribution: Any, keys: Labels, what: str) -> RandomVector:
    size = len(keys)
    if distribution.dim != size:
        raise InputError(f"{what} has {distribution.dim} components where {size} are needed.")
    # pandas hands out read-only arrays, which is the only trace of a Series that scipy leaves.
    if not (distribution.mean.flags.writeable and distribution.cov.flags.writeable):
        _warn_of_lost_labels("multivariate_normal", keys, what, "Give its mean and covariance as lists in that order.")
    sd = np.sqrt(np.diag(distribution.cov))
    correlation = distribution.cov / np.outer(np.where(sd > 0, sd, 1), np.where(sd > 0, sd, 1))
    np.fill_diagonal(correlation, 1.0)
    copula = None if np.array_equal(correlation, np.eye(size)) else MatrixCorrelation(correlation)
    return RandomVector([from_moments("normal", *pair) for pair in zip(distribution.mean, sd, strict=True)], copula)


def _warn_of_lost_labels(family: str, keys: Labels, what: str, repair: str) -> None:
    if len(keys) > 1 and not is_numbering(keys):
        warn(f"{family} keeps no labels, so the components of {what} are taken in the order {listing(keys)}. {repair}")
