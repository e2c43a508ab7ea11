"""The .dat vocabulary of a random quantity Q: Q_mean, Q_sd, Q_family, Q_probability, Q_scenario and the rest."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.modelling.parameters import about, fault, given, label, number, numbers, scalar, text
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import CommonCorrelation, Copula, LagCorrelation, MatrixCorrelation
from stochnet_pyomo.probability.marginals import FAMILIES, Marginal, Table, from_moments
from stochnet_pyomo.probability.vector import RandomVector, Scenarios

SUM_TOLERANCE = 1e-6


def declare_quantity(model: Any, name: str, *sets: Any, over_periods: bool = False) -> None:
    """Declare the Params of a quantity with one component for each index in the product of `sets`."""
    if model.component("SCENARIOS") is None:
        model.SCENARIOS = pyo.Set(dimen=1, initialize=[], doc="names of inline scenarios")
        model.scenario_weight = number(model.SCENARIOS, doc="probability of a scenario; equal if none is given")
    values = pyo.Set(dimen=len(sets) + 1, initialize=[], doc=f"the values that each {name} can take")
    declared = {
        f"{name.upper()}_VALUES": values,
        f"{name}_probability": number(values, doc="probability of that value"),
        f"{name}_mean": number(*sets, doc="mean"),
        f"{name}_sd": number(*sets, doc="standard deviation"),
        f"{name}_family": text(*sets, doc=", ".join(FAMILIES)),
        f"{name}_scenario": number(model.SCENARIOS, *sets, doc="value in a scenario"),
        f"{name}_common_correlation": number(doc="correlation between every two components"),
        f"{name}_correlation": number(*sets, *sets, doc="correlation between two components"),
    }
    if over_periods:
        declared[f"{name}_lag_correlation"] = number(doc="correlation between successive periods")
    for component_name, component in declared.items():
        model.add_component(component_name, component)


def read_quantity(model: Any, name: str, keys: Sequence[Hashable]) -> RandomVector:
    """Return a quantity over `keys`, from its marginals, its copula and its inline scenarios."""
    marginals = read_marginals(model, name, keys)
    return RandomVector(marginals, read_copula(model, name, keys, marginals), read_scenarios(model, name, keys))


def _key(parts: tuple[Any, ...]) -> Hashable:
    return parts[0] if len(parts) == 1 else parts


def described(model: Any, name: str) -> set[Hashable]:
    """Return the keys that have a mean, a spread or a table."""
    tabled = {_key(index[:-1]) for index in model.component(f"{name.upper()}_VALUES")}
    return tabled | set(given(model.component(f"{name}_mean"))) | set(given(model.component(f"{name}_sd")))


def read_families(family: Any, keys: Sequence[Hashable]) -> list[str]:
    named = given(family)
    usual = named.get(None, family.default() if isinstance(family.default(), str) else "normal")
    return [str(named.get(key, usual)).lower() for key in keys]


def read_marginals(model: Any, name: str, keys: Sequence[Hashable]) -> list[Marginal]:
    mean, sd, family = (model.component(f"{name}_{part}") for part in ("mean", "sd", "family"))
    means, sds = numbers(mean, keys, absent=0), numbers(sd, keys, absent=0, least=0)
    tables = _read_tables(model, name, keys)
    marginals: list[Marginal] = []
    for key, kind, centre, spread in zip(keys, read_families(family, keys), means, sds, strict=True):
        if kind not in FAMILIES:
            raise fault(family, key if key in given(family) else None, f"is '{kind}'.{suggest(kind, FAMILIES)}")
        if key in tables and (centre or spread):
            raise fault(mean if centre else sd, key, f"is given beside a table in {name}_probability. Keep one.")
        with about(mean.local_name, key):
            marginals.append(tables[key] if key in tables else from_moments(kind, centre, spread))
    return marginals


def _read_tables(model: Any, name: str, keys: Sequence[Hashable]) -> dict[Hashable, Table]:
    values, probability = model.component(f"{name.upper()}_VALUES"), model.component(f"{name}_probability")
    entries, known = list(values), set(keys)
    grouped: dict[Hashable, list[tuple[float, float]]] = defaultdict(list)
    for entry, chance in zip(entries, numbers(probability, entries, least=0, most=1), strict=True):
        key = _key(entry[:-1])
        if key not in known:
            raise fault(probability, entry, f"is for '{key}', which is not declared.{suggest(key, keys)}")
        if not isinstance(entry[-1], int | float) or not np.isfinite(entry[-1]):
            raise fault(probability, entry, f"is for the value '{entry[-1]}', which is not a finite number.")
        grouped[key].append((entry[-1], chance))
    for key, pairs in grouped.items():
        check_sum(probability, key, sum(chance for _, chance in pairs))
    return {key: Table(*zip(*pairs, strict=True)) for key, pairs in grouped.items()}


def check_sum(param: Any, key: Hashable, total: float) -> None:
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(
            f"the probabilities in {label(param.local_name, key)} sum to {total:.9g}. Make them sum to 1.",
            component=param.local_name,
            index=key,
        )


def read_copula(model: Any, name: str, keys: Sequence[Hashable], marginals: Sequence[Marginal]) -> Copula | None:
    """Read the copula. Entries of the matrix override the common correlation, and one triangle is enough."""
    common, lag, matrix = (model.component(f"{name}_{kind}correlation") for kind in ("common_", "lag_", ""))
    rho, entries = scalar(common) or 0.0, given(matrix)
    random = np.array([distribution.sd > 0 for distribution in marginals])
    if lag is not None and scalar(lag):
        if rho or entries:
            raise fault(lag, None, "is given beside another correlation of the same quantity. Keep one.")
        with about(lag.local_name):
            return LagCorrelation(scalar(lag))
    if not entries:
        with about(common.local_name):
            return CommonCorrelation(rho, int(random.sum())) if rho else None
    full = np.where(np.outer(random, random), rho, 0.0)
    np.fill_diagonal(full, 1.0)
    position = {key: at for at, key in enumerate(keys)}
    for index, value in zip(entries, numbers(matrix, list(entries), least=-1, most=1), strict=True):
        first, second = index[: len(index) // 2], index[len(index) // 2 :]
        if first == second and value != 1:
            raise fault(matrix, index, f"is {value:g}; the diagonal of a correlation matrix must be 1.")
        if abs(entries.get(second + first, value) - value) > 1e-9:
            raise fault(matrix, index, f"differs from {label(matrix.local_name, second + first)}. Make them equal.")
        row, column = position[_key(first)], position[_key(second)]
        full[row, column] = full[column, row] = value
    with about(matrix.local_name):
        copula = MatrixCorrelation(full)
    return None if np.array_equal(full[np.ix_(random, random)], np.eye(random.sum())) else copula


def scenario_weights(model: Any) -> Floats | None:
    """Return the relative weights of SCENARIOS, or None if they are equally likely."""
    if not given(model.scenario_weight):
        return None
    weights = numbers(model.scenario_weight, list(model.SCENARIOS), least=0)
    if weights.sum() <= 0:
        raise fault(model.scenario_weight, None, "is 0 for every scenario. Give some a positive weight.")
    return weights


def read_scenarios(model: Any, name: str, keys: Sequence[Hashable]) -> Scenarios | None:
    """A component that has a value in one scenario needs one in each, and no other description."""
    param = model.component(f"{name}_scenario")
    used = {_key(index[1:]) for index in given(param)}
    if not used:
        return None
    others = described(model, name)
    values = np.zeros((len(model.SCENARIOS), len(keys)))
    columns = [column for column, key in enumerate(keys) if key in used]
    parts = [key if isinstance(key, tuple) else (key,) for key in keys if key in used]
    indices = [(scenario, *part) for scenario in model.SCENARIOS for part in parts]
    for index in indices[: len(parts)]:
        if _key(index[1:]) in others:
            raise fault(param, index, f"is given beside a mean or table for the same {name}. Keep one.")
    values[:, columns] = numbers(param, indices).reshape(-1, len(columns))
    return Scenarios(values, scenario_weights(model))
