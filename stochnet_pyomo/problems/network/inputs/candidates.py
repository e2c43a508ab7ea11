"""Technologies that may be built: a node's own capacity, and candidates, several to a node."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import fault, given, members_of, number, numbers, positions, scalar, text
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.inputs.factors import Factors
from stochnet_pyomo.problems.network.inputs.outages import read_outages
from stochnet_pyomo.problems.network.inputs.series import Series

CANDIDATES = Capacities("candidate", "candidate_capacity", "CANDIDATES")


def declare_candidates(model: Any) -> None:
    model.CANDIDATES = pyo.Set(dimen=1, initialize=[])
    model.candidate_node = text(model.CANDIDATES, doc="where it would be built")
    model.candidate_outage_rate = number(model.CANDIDATES, default=0, doc="probability that one of its units is out")
    model.candidate_availability_file = text(doc="table of the share of its capacity that is available in each row")
    model.candidate_availability_column = text(model.CANDIDATES, doc="its column there; by default its name")
    CANDIDATES.declare(model)


def read_candidates(model: Any, nodes: Sequence[Hashable], series: Series) -> list[Technology]:
    if not (names := members_of(model, "CANDIDATES")):
        return []
    at = positions(model.candidate_node, names, nodes)
    return read_technologies(model, "candidate", at, np.zeros(len(names)), series)


def read_technologies(model: Any, prefix: str, nodes: Sequence[int], firm: Floats, series: Series) -> list[Technology]:
    """Read the technologies of one kind: `prefix` is "node" or "candidate"."""
    names, outages = members_of(model, f"{prefix.upper()}S"), read_outages(model, prefix, series)
    sizes = numbers(model.component(f"{prefix}_unit_size"), names)
    for name, outage, size in zip(names, outages, sizes, strict=True):
        if outage.rate and not size:
            cause = f"applies to whole units. Give {prefix}_unit_size too."
            raise fault(model.component(f"{prefix}_outage_rate"), name, cause)
    shares, factors = _read_availability(model, prefix, names, series), Factors(model, f"{prefix}_capacity", series)
    shares = [factors.of_capacity(name, own) for name, own in zip(names, shares, strict=True)]
    return [
        Technology(*parts) for parts in zip(names, nodes, shares, sizes.tolist(), outages, firm.tolist(), strict=True)
    ]


def _read_availability(model: Any, prefix: str, names: Sequence[Hashable], series: Series) -> list[Floats]:
    file, column = (model.component(f"{prefix}_availability_{part}") for part in ("file", "column"))
    columns = given(column)
    if scalar(file) is None:
        for name in columns:
            raise fault(column, name, f"names a column, but there is no {file.local_name}. Give one.")
        return [np.ones(1)] * len(names)
    table = series.table(file)
    columns = {name: name for name in names if table.has(name)} | columns
    if not columns:
        raise fault(file, None, f"has no {prefix}'s column. Give {column.local_name}.")
    return [series.column(table, columns[name], most=1) if name in columns else np.ones(1) for name in names]
