"""The arguments of ReservoirConstraint, as Python users hold them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.periods import periods_of
from stochnet_pyomo.modelling.random_inputs import in_order, random_vector
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import Copula, MatrixCorrelation
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.reservoirs.problem import ReservoirProblem
from stochnet_pyomo.problems.reservoirs.records.record import Record, RecordedInflow, ResampledYears

Keys = Sequence[Hashable]


def reservoir_problem(
    name: str,
    *,
    capacity: Any,
    inflow: Any,
    demand: Any,
    k: Any,
    p: Any,
    periods: Any,
    initial_storage: Any,
    initial_fill: Any,
    correlation: Any,
    weights: Any,
    sampling: str,
    layout: Mapping[str, Any] | None,
) -> ReservoirProblem:
    capacities = _by_site(capacity)
    sites = list(capacities)
    if not sites:
        raise InputError("there are no reservoirs. List them, upstream first.", component="RESERVOIRS")
    names = periods_of(periods, (_over_periods(given, sites) for given in (inflow, demand) if not _is_dated(given)))
    record = _record(inflow, sites).as_inflow(len(names), sampling, None, None) if _is_dated(inflow) else inflow
    record = record if isinstance(record, RecordedInflow) else None
    vectors = {
        "inflow": record.vector if record else _vector(inflow, names, sites, "inflow", weights),
        "demand": _vector(demand, names, sites, "demand", weights),
    }
    if weights is not None and (record or all(vector.scenarios is None for vector in vectors.values())):
        raise InputError(f"weights apply to tables of scenarios, not to the data of {name}.")
    return ReservoirProblem(
        name,
        capacities,
        names,
        JointVectors(vectors, _joint_copula(correlation, vectors)),
        k=k,
        p=p,
        initial=_numbers(initial_storage, sites, "initial_storage", np.inf),
        fill=_numbers(initial_fill, sites, "initial_fill", 1.0),
        record=record,
        layout=layout or {},
    )


def _is_dated(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given.index, "month")


def _by_site(capacity: Any) -> dict[Hashable, Any]:
    if is_keyed(capacity):
        return dict(capacity.items())
    return dict(enumerate(capacity if isinstance(capacity, list | tuple | np.ndarray) else [capacity]))


def _numbers(given: Any, sites: Keys, what: str, most: float) -> Floats:
    several = is_keyed(given) or isinstance(given, list | tuple | np.ndarray)
    by_site = in_order(given, sites, what, 0.0) if several else [given] * len(sites)
    values = np.array([data_value(value, what) for value in by_site], dtype=float)
    for site, value in zip(sites, values, strict=True):
        if not (0 <= value <= most and np.isfinite(value)):
            allowed = "be a finite number of 0 or more" if most == np.inf else f"lie from 0 to {most:g}"
            raise InputError(f"{what}[{site}] is {value:g}; it must {allowed}.", component=what, index=site)
    return values


def _is_by_site(given: Any, sites: Keys) -> bool:
    if isinstance(given, list | tuple):
        return True
    return is_keyed(given) and not any(isinstance(key, tuple) and key not in sites for key in given.keys())  # noqa: SIM118


def _over_periods(given: Any, sites: Keys) -> Any:
    """A part of the data that has one entry for each period."""
    if _is_by_site(given, sites):
        parts = given if isinstance(given, list | tuple) else [part for _, part in given.items()]
        return max(parts, key=lambda part: np.ndim(part) > 0 or is_keyed(part) or hasattr(part, "dim"), default=0)
    if is_keyed(given) or getattr(getattr(given, "columns", None), "nlevels", 1) == 2:
        return dict.fromkeys(key[0] for key in given.keys())  # noqa: SIM118
    if getattr(given, "ndim", 0) == 3:
        return given[:, :, 0]
    size = given.shape[1] if getattr(given, "ndim", 0) == 2 else getattr(given, "dim", 0)
    return [0] * (size // len(sites))


def _vector(given: Any, periods: Keys, sites: Keys, what: str, weights: Any) -> RandomVector:
    def read(part: Any, keys: Keys, label: str) -> RandomVector:
        return random_vector(part, keys, label, weights if getattr(part, "ndim", 0) == 2 else None)

    if _is_dated(given):
        raise InputError(f"{what} cannot be a dated record. Give a table with a row a scenario.")
    if _is_by_site(given, sites):
        parts = zip(in_order(given, sites, what, 0.0), sites, strict=True)
        return _interleaved([read(part, periods, f"{what}[{site}]") for part, site in parts], what)
    if getattr(given, "ndim", 0) == 3:
        if given.shape[1:] != (len(periods), len(sites)):
            raise InputError(f"{what} has shape {given.shape}; it needs (scenarios, {len(periods)}, {len(sites)}).")
        given = given.reshape(len(given), -1)
    return read(given, list(product(periods, sites)), what)


def _interleaved(vectors: Sequence[RandomVector], what: str) -> RandomVector:
    """One vector by period, then site, from an independent one for each site."""
    sites, size = len(vectors), len(vectors) * vectors[0].size
    rows = JointVectors({f"{what} at site {at + 1}": vector for at, vector in enumerate(vectors)}).weights
    scenarios = copula = None
    if any(vector.scenarios is not None for vector in vectors):
        tables = [vector.rows.values + np.zeros((len(rows), 1)) for vector in vectors]
        scenarios = Scenarios(np.stack(tables, axis=2).reshape(len(rows), size), rows)
    if any(vector.copula is not None for vector in vectors):
        matrix = np.eye(size)
        for at, vector in enumerate(vectors):
            matrix[np.ix_(*[vector.random_columns * sites + at] * 2)] = vector.correlation()
        copula = MatrixCorrelation(matrix)
    laws = [law for period in zip(*(vector.marginals for vector in vectors), strict=True) for law in period]
    return RandomVector(laws, copula, scenarios)


def _joint_copula(correlation: Any, vectors: Mapping[str, RandomVector]) -> Copula | None:
    if correlation is None or isinstance(correlation, Copula):
        return correlation
    matrix, size = np.asarray(correlation, dtype=float), 2 * vectors["inflow"].size
    if matrix.shape != (size, size) or not np.allclose(np.diag(matrix), 1):
        raise InputError(
            f"correlation must be {size} by {size}, over inflows and then demands, with 1 on its diagonal."
        )
    if any(vector.copula is not None or isinstance(vector, ResampledYears) for vector in vectors.values()):
        raise InputError("correlation states all the dependence, so inflow and demand must be plain marginals.")
    return MatrixCorrelation(matrix)


def _record(table: Any, sites: Keys) -> Record:
    columns = {str(column): column for column in table.columns}
    if list(sites) != list(range(table.shape[1])):
        for site in sites:
            if str(site) not in columns:
                raise InputError(f"the inflow record has no column '{site}'.{suggest(site, columns)}")
        table = table[[columns[str(site)] for site in sites]]
    flows = random_vector(table.set_axis(range(len(sites)), axis=1), range(len(sites)), "the inflow record").rows
    index = table.index.to_timestamp() if hasattr(table.index, "to_timestamp") else table.index.tz_localize(None)
    return Record.checked(index.to_numpy(), flows.values, lambda _, cause: InputError(f"inflow: {cause}"))
