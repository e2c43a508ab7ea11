"""Lists every outcome of a built system, where there are few enough."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.problems.network.adequacy.system import Built, Source, add_sources
from stochnet_pyomo.problems.network.flows.draws import Draws


class Outcomes(NamedTuple):
    draws: Draws
    rows: Ints  # The scenario of each.
    weights: Floats


def outcome_count(built: Built, sources: Sequence[Source] | None) -> float:
    """Over the scenarios, the failing arcs and `sources`; infinite unless those are all tables."""
    if sources is None:
        return math.inf
    sizes = [float(len(source.law)) if isinstance(source.law, Table) else math.inf for source in sources]
    return math.prod([*sizes, len(built.system.rows), *[2.0] * len(built.system.failing_arcs)])


def list_outcomes(built: Built, sources: Sequence[Source]) -> Outcomes:
    system = built.system
    tables = [source.law for source in sources if isinstance(source.law, Table)]
    tables += [Table([0, 1], [1 - rate, rate]) for rate in system.arc_outage_rate[system.failing_arcs]]
    number = np.arange(len(system.rows) * math.prod(len(table) for table in tables))
    values, weights = np.empty((len(number), len(tables))), np.ones(len(number))
    for column, table in enumerate(tables):
        number, choice = np.divmod(number, len(table))
        values[:, column], weights = table.values[choice], weights * table.probabilities[choice]
    demand = built.certain_demand()[number]
    add_sources(demand, sources, values, number)
    draws = Draws(demand, np.zeros((1, demand.shape[1])), system.failing_arcs, values[:, len(sources) :] > 0)
    return Outcomes(draws, number, weights * system.rows.weights[number])
