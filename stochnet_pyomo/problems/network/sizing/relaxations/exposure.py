"""The distribution of a set's net demand in each row, by convolution."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import sum_from_below

MOST_NODES = 30  # That are looked at alone.


class Exposure(NamedTuple):
    """A set of nodes whose net demand is at least `distribution` plus an independent term for each row."""

    members: Flags
    distribution: Table
    net: Floats  # The mean of that term,
    ends: Floats  # and its highest and lowest values, which may be infinite.


def exposed_sets(snapshot: Snapshot) -> list[Flags]:
    """Return the set of all nodes, and a set for each of the nodes whose net demand varies most."""
    size = len(snapshot.network.nodes)
    singles = [np.arange(size) == node for node in np.argsort(-snapshot.spread)[:MOST_NODES]]
    return [np.ones(size, bool), *(singles if size > 1 else [])]


def exposure_of(snapshot: Snapshot, members: Flags) -> Exposure:
    demand, random = snapshot.demand, members & (snapshot.demand.marginal_sd > 0)
    apart = random & (demand.copula is None or members.sum() == 1)
    distributions = [one.distribution for one in snapshot.sources if members[one.node] and one.factor is None]
    distributions += [demand.marginals[node] for node in np.flatnonzero(apart)]
    net = snapshot.rows.values @ members + demand.marginal_mean @ (members & ~apart)
    ends = net[:, None] + (np.array([np.inf, -np.inf]) if (random & ~apart).any() else np.zeros(2))
    for source in snapshot.sources:
        if members[source.node] and source.factor is not None:
            net = net + source.factor * source.distribution.mean
            extremes = [source.distribution.highest, source.distribution.lowest]
            ends[source.factor > 0] += np.outer(source.factor[source.factor > 0], extremes)
    return Exposure(members, sum_from_below(distributions), net, ends)
