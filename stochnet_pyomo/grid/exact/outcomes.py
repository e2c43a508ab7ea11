"""Lists every outcome of a built system, where there are few enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.snapshot import Built, Source, add_sources
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Table


class Outcomes(NamedTuple):
    draws: Draws
    rows: Ints  # The scenario of each.
    weights: Floats


def outcome_count(built: Built, sources: Sequence[Source] | None) -> float:
    """Count the outcomes of the scenarios, the failing arcs and `sources`; infinite unless those are all tables."""
    if sources is None:
        return math.inf
    sizes = [
        float(len(source.distribution)) if isinstance(source.distribution, Table) else math.inf for source in sources
    ]
    return math.prod([*sizes, len(built.snapshot.rows), *[2.0] * len(built.snapshot.failing_arcs)])


def list_outcomes(built: Built, sources: Sequence[Source]) -> Outcomes:
    snapshot = built.snapshot
    tables = [source.distribution for source in sources if isinstance(source.distribution, Table)]
    tables += [Table([0, 1], [1 - rate, rate]) for rate in snapshot.arc_outage_rate[snapshot.failing_arcs]]
    number = np.arange(len(snapshot.rows) * math.prod(len(table) for table in tables))
    values, weights = np.empty((len(number), len(tables))), np.ones(len(number))
    for column, table in enumerate(tables):
        number, choice = np.divmod(number, len(table))
        values[:, column], weights = table.values[choice], weights * table.probabilities[choice]
    demand = built.certain_demand()[number]
    add_sources(demand, sources, values, number)
    draws = Draws(demand, np.zeros((1, demand.shape[1])), snapshot.failing_arcs, values[:, len(sources) :] > 0)
    return Outcomes(draws, number, weights * snapshot.rows.weights[number])
