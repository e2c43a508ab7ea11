"""Inflows and demands as Python users hold them: distributions, scenarios and dated records."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.modelling.distributions import component_distributions, distribution_labels
from stochnet_pyomo.modelling.labelled_scenarios import is_scenarios
from stochnet_pyomo.modelling.labels import goes_by_position, in_order
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.copulas import Copula, MatrixCorrelation
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.labels import is_numbering, places, sources
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.records.sampling import ResampledYears
from stochnet_pyomo.problems.reservoirs.records.synthetic import SyntheticRecords

Keys = Sequence[Hashable]


def is_dated(given: Any) -> bool:
    """Tell whether `given` is a Series or a DataFrame with an index of dates."""
    return hasattr(getattr(given, "index", None), "month")


def is_dated_by_site(given: Any) -> bool:
    parts = given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else ()
    return bool(parts) and all(is_dated(part) and part.ndim == 1 for part in parts)


def dated_record(given: Any, sites: Keys, what: str) -> Record:
    """Build a record from a DataFrame with a column a site, a Series for each site, or one for a lone site."""
    if not is_dated(given):
        series = in_order(given, sites, what)
    elif given.ndim == 1 and len(sites) > 1:
        raise InputError(f"{what} is one dated series, and there are {len(sites)} sites. Give a column for each.")
    else:
        series = [given] if given.ndim == 1 else [given.iloc[:, at] for at in _columns(given, sites, what)]
    records = {str(site): _series_record(own, f"{what}[{site}]") for site, own in zip(sites, series, strict=True)}
    return Record.joined(records, warn)


def _columns(table: Any, sites: Keys, what: str) -> list[int]:
    columns = list(table.columns)
    if len(columns) == len(sites) and is_numbering(sites) and goes_by_position(columns, sites):
        return list(range(len(sites)))
    found = places(sites, columns)
    for site, at in zip(sites, found, strict=True):
        if at is None or columns.count(columns[at]) > 1:
            count = "no" if at is None else "more than one"
            raise InputError(f"the {what} record has {count} column '{site}'.{suggest(site, columns) * (at is None)}")
    if unused := [column for at, column in enumerate(columns) if at not in found]:
        warn(f"no site takes its {what} from the columns {listing(unused, 30)} of the record.")
    return [at for at in found if at is not None]


def _series_record(series: Any, what: str) -> Record:
    from stochnet_pyomo.files.numbers import missing_codes

    index = series.index.to_timestamp() if hasattr(series.index, "to_timestamp") else series.index.tz_localize(None)
    try:
        flows = series.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only: {error}") from error
    if not len(flows) or index.hasnans:
        raise InputError(f"{what} is empty, or has a row without a date. Give a flow for each date.")
    for row in np.flatnonzero(~np.isfinite(flows) | missing_codes(flows))[:1]:
        cause = f"{what} has a missing or infinite value ({flows[row]:.12g}) for {index[row].date()}."
        raise InputError(f"{cause} Fill it in, or keep an unbroken part.")
    return Record.checked(index.to_numpy(), flows[:, None], lambda _, cause: InputError(f"{what}: {cause}"))


def _distributions_by_site(given: Any, sites: Keys, what: str) -> Any:
    """Split a scipy distribution whose arguments are Series over the sites into one for each site."""
    labels = [] if is_keyed(given) or hasattr(given, "ndim") else distribution_labels(given)
    return component_distributions(given, sites, what) if labels and None not in places(labels, sites) else given


def _is_by_site(given: Any, sites: Keys) -> bool:
    if isinstance(given, list | tuple):
        return True
    return is_keyed(given) and not any(isinstance(key, tuple) and key not in sites for key in given.keys())  # noqa: SIM118


def over_periods(given: Any, sites: Keys) -> list[Any]:
    """Return the parts of the data that have one entry for each period."""
    if _is_by_site(given, sites):
        return list(given) if isinstance(given, list | tuple) else [part for _, part in given.items()]
    if is_keyed(given) or getattr(getattr(given, "columns", None), "nlevels", 1) == 2:
        return [dict.fromkeys((key[-2] for key in given.keys()), 0)]  # noqa: SIM118
    if getattr(given, "ndim", 0) == 3:
        return [given[:, :, 0]]
    size = given.shape[1] if getattr(given, "ndim", 0) == 2 else getattr(given, "dim", 0)
    return [[0] * (size // len(sites))]


def flow_vector(given: Any, periods: Keys, sites: Keys, what: str, weights: Any) -> RandomVector:
    """Read an inflow or a demand as a random vector whose components run by period, then site."""

    def read(part: Any, keys: Keys, label: str) -> RandomVector:
        tabled = weights is not None and is_scenarios(part, keys)
        return random_vector(part, keys, label, weights if tabled else None)

    if is_dated(given):
        raise InputError(f"{what} can be dated only beside a whole record of inflows. Give it by period instead.")
    given = _distributions_by_site(given, sites, what)
    if _is_by_site(given, sites):
        parts = zip(in_order(given, sites, what, 0.0), sites, strict=True)
        return _interleaved([read(part, periods, f"{what}[{site}]") for part, site in parts], sites, what)
    if getattr(given, "ndim", 0) == 3:
        if given.shape[1:] != (len(periods), len(sites)):
            raise InputError(f"{what} has shape {given.shape}; it needs (scenarios, {len(periods)}, {len(sites)}).")
        given = given.reshape(len(given), -1)
    return read(given, list(product(periods, sites)), what)


def _interleaved(by_site: Sequence[RandomVector], names: Keys, what: str) -> RandomVector:
    """Merge independent vectors, one for each site, into one that runs by period, then site."""
    joint = JointVectors({f"{what}[{name}]": vector for name, vector in zip(names, by_site, strict=True)})
    vectors, sites, size = list(joint.vectors.values()), len(names), len(names) * by_site[0].size
    scenarios = copula = None
    if any(vector.scenarios is not None for vector in vectors):
        tables = [vector.rows.values + np.zeros((len(joint.weights), 1)) for vector in vectors]
        scenarios = Scenarios(np.stack(tables, axis=2).reshape(-1, size), joint.weights, joint.labels)
    if any(vector.copula is not None for vector in vectors):
        matrix = np.eye(size)
        for at, vector in enumerate(vectors):
            matrix[np.ix_(*[vector.random_columns * sites + at] * 2)] = vector.correlation()
        copula = MatrixCorrelation(matrix)
    distributions = [
        distribution
        for period in zip(*(vector.marginals for vector in vectors), strict=True)
        for distribution in period
    ]
    return RandomVector(distributions, copula, scenarios)


def joint_copula(correlation: Any, vectors: Mapping[str, RandomVector], periods: Keys, sites: Keys) -> Copula | None:
    if correlation is None or isinstance(correlation, Copula):
        return correlation
    matrix, size = np.asarray(correlation, dtype=float), 2 * vectors["inflow"].size
    if matrix.shape == (size, size) and hasattr(correlation, "columns"):
        matrix = matrix[np.ix_(*_matrix_order(correlation, list(product(vectors, periods, sites))))]
    if matrix.shape != (size, size) or not np.allclose(np.diag(matrix), 1):
        raise InputError(
            f"correlation must be {size} by {size}, over inflows and then demands, with 1 on its diagonal."
        )
    if any(v.copula is not None or isinstance(v, ResampledYears | SyntheticRecords) for v in vectors.values()):
        raise InputError("correlation states all the dependence, so inflow and demand must be plain marginals.")
    return MatrixCorrelation(matrix)


def _matrix_order(table: Any, keys: Keys) -> tuple[list[Any], list[Any]]:
    """Return the table's row and column for each (quantity, period, site)."""
    rows, columns = list(table.index), list(table.columns)
    if table.columns.nlevels == 3:
        return sources(rows, keys, "correlation", "a row"), sources(columns, keys, "correlation", "a column")
    if is_numbering(columns) or is_numbering(rows):
        return list(range(len(keys))), list(range(len(keys)))
    warn("the columns of correlation are taken in their order. To match them, label them (quantity, period, site).")
    return sources(rows, columns, "correlation", "a row"), list(range(len(keys)))
