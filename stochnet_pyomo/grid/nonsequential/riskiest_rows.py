"""Each day's riskiest row. A day loses load at least as often as any one of its rows does."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.grid.snapshot import Built, Source
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import Marginal, Table
from stochnet_pyomo.probability.sums import sum_from_below, tail_of

MOST_NODES = 30  # That are looked at alone, beside the whole system.
MOST_OUTCOMES = 64  # Of the units that follow a table. Further ones count at their mean.


def riskiest_rows(built: Built, days: Ints) -> Ints:
    """Return each day's riskiest row, given each day's first row in `days`.

    A row's risk is that of the whole system falling short, plus that of each node with all that it can import.
    That ranks the rows of one node exactly. Elsewhere a wrong choice only loosens the lower bound.
    """
    snapshot, certain = built.snapshot, built.certain_demand()
    network, size = snapshot.network, len(snapshot.network.nodes)
    own = [Source(node, snapshot.demand.marginals[node]) for node in snapshot.demand.random_columns.tolist()]
    sources = [*own, *snapshot.sources, *built.new_units]
    singles = (
        np.eye(size, dtype=bool)[np.argsort(-snapshot.spread)[:MOST_NODES]] if size > 1 else np.empty((0, 1), bool)
    )
    risk = np.zeros(len(certain))
    for members in (np.ones(size, bool), *singles):
        imports = network.entering(members) @ (network.efficiency * built.arcs)
        risk += _chance_of_lack(certain @ members - imports - snapshot.tolerance, sources, members)
    day = np.searchsorted(days, np.arange(len(risk)), side="right")
    return np.lexsort((-certain.sum(axis=1), -risk, day))[days]


def _chance_of_lack(net: Floats, sources: list[Source], members: Flags) -> Floats:
    steady: list[Marginal] = []
    nets, chances = net[:, None], np.ones(1)
    inside = [source for source in sources if members[source.node]]
    for source in sorted(inside, key=lambda source: -source.distribution.sd):
        if source.factor is None:
            steady.append(source.distribution)
        elif isinstance(source.distribution, Table) and len(chances) * len(source.distribution) <= MOST_OUTCOMES:
            nets = (nets[:, :, None] + source.factor[:, None, None] * source.distribution.values).reshape(len(net), -1)
            chances = np.outer(chances, source.distribution.probabilities).ravel()
        else:
            nets = nets + source.factor[:, None] * source.distribution.mean
    return tail_of(sum_from_below(steady), -nets)[0] @ chances
