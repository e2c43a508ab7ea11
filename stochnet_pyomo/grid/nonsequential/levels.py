"""With discrete demand, all that matters of a design is which value of each set's demand it can serve."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.grid.exact.fold import Fold
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.snapshot import Built, merged
from stochnet_pyomo.grid.transport.connected import connected_sets
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import TIE, Table
from stochnet_pyomo.probability.sums import add_tables

MOST_SETS = 1100
MOST_VALUES = 2000  # A set with more is as good as continuous.
CALL_WORK = 30_000  # The overhead of one evaluation, in the fold's units of work.


class Levels:
    """A level is the position, among the values of a set's demand, of the highest that is served. At 0 none is.

    A set has a level for each state of the failing arcs that enter it, and `serving` holds what serves it then.
    `inequality` gives, for each outcome that the fold lists and each set, the position of that level.
    """

    def __init__(self, sets: Flags, serving: Flags, distributions: list[Table], inequality: Ints, fold: Fold) -> None:
        self.serving, self.fold, self.work = serving, fold, 0
        self.top: Ints = np.array([len(distribution) for distribution in distributions])
        self.values = np.full((len(distributions), self.top.max() + 1), np.inf)
        self.values[:, 0] = -np.inf
        self.risks = np.zeros(self.values.shape)  # That the arcs are in that state and the demand is above the level.
        weights = np.repeat(fold.weights if len(inequality) > 1 else 1.0, len(sets))
        chances = np.bincount(inequality.ravel(), weights)
        for at, (distribution, chance) in enumerate(zip(distributions, chances, strict=True)):
            self.values[at, 1 : len(distribution) + 1] = distribution.values
            self.risks[at, : len(distribution) + 1] = chance * np.append(1, 1 - distribution.cumulative)
        self._all, self._inequality = np.arange(len(distributions)), inequality
        self._masks, self._subsets = sets @ (1 << np.arange(sets.shape[1])), 1 << sets.shape[1]

    def at(self, levels: Ints) -> Floats:
        return self.values[self._all, levels]

    def risk(self, levels: Ints) -> Floats:
        return self.risks[self._all, levels]

    def served_by(self, supplied: Floats) -> Ints:
        return (self.values <= supplied[:, None] + self.fold.tolerance).sum(axis=1) - 1

    def least(self, risk: float) -> Ints:
        """Return the lowest levels at which each set, taken alone, fails with at most this probability."""
        return (self.risks > risk + TIE).sum(axis=1)

    def failure(self, levels: Ints) -> float:
        """Return the exact probability that some set's demand is above its level."""
        supplied = np.full((len(self._inequality), self._subsets), np.inf)
        supplied[:, self._masks], supplied[:, 0] = self.at(levels)[self._inequality], 0.0
        found = self.fold(supplied)
        if found is None:
            raise LimitError("these levels are too much work to evaluate exactly.")
        self.work += found.work + CALL_WORK
        return found.failure


def levels_of(oracle: NetworkOracle) -> Levels | None:
    """Return the levels, or None unless the network is small, its demand discrete and its new capacity firm."""
    snapshot = oracle.snapshot
    built = Built(snapshot, np.zeros(snapshot.network.dimension))
    sources = built.independent_sources()
    if sources is None or snapshot.new is not None or len(snapshot.rows) > MOST_VALUES:
        return None
    sources = merged(sources)
    folding = None if any(source.factor is not None for source in sources) else oracle.exactly.folding(built, sources)
    if folding is None:
        return None
    try:
        sets = connected_sets(snapshot.network, MOST_SETS)
    except LimitError:
        return None
    fold, listed = folding
    down = listed.down if len(listed.failing) else listed.down[:1]
    distributions: list[Table] = []
    serving, inequality = [], np.empty((len(down), len(sets)), np.int64)
    for at, members in enumerate(sets):
        distribution = Table(built.certain_demand() @ members, snapshot.rows.weights)
        for source in (source for source in sources if members[source.node]):
            distribution = add_tables(distribution, source.table)
            if len(distribution) > MOST_VALUES:
                return None
        lost = down & snapshot.network.entering(members)[listed.failing]
        _, first, state = np.unique(lost @ (1 << np.arange(lost.shape[1])), return_index=True, return_inverse=True)
        inequality[:, at] = len(distributions) + state
        for arcs in lost[first]:
            serving.append(snapshot.network.serving(members))
            serving[-1][len(members) + listed.failing[arcs]] = False
            distributions.append(distribution)
        if len(distributions) > MOST_SETS:
            return None
    return Levels(sets, np.array(serving), distributions, inequality, fold)
