"""With discrete demand, all that matters of a design is which value of each set's demand it can serve."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.marginals import TIE, Table
from stochnet_pyomo.problems.network.adequacy.fold import Fold
from stochnet_pyomo.problems.network.adequacy.oracle import NetworkOracle
from stochnet_pyomo.problems.network.adequacy.sums import add_tables
from stochnet_pyomo.problems.network.adequacy.system import Built, merged
from stochnet_pyomo.problems.network.flows.connected import connected_sets

MOST_SETS = 1100
MOST_VALUES = 2000  # A set with more is as good as continuous.
CALL_WORK = 30_000  # The overhead of one evaluation, in the fold's units of work.


class Levels:
    """A set's level is the position, among the values of its demand, of the highest that is served."""

    def __init__(self, sets: Flags, laws: list[Table], fold: Fold) -> None:
        self.sets, self.fold, self.work = sets, fold, 0
        self.top: Ints = np.array([len(law) - 1 for law in laws])
        self.values = np.full((len(laws), self.top.max() + 2), np.inf)
        self.risks = np.zeros(self.values.shape)  # That the set's demand is above the level.
        for at, law in enumerate(laws):
            self.values[at, : len(law)], self.risks[at, : len(law)] = law.values, 1 - law.cumulative
        self._all, self._masks = np.arange(len(laws)), sets @ (1 << np.arange(sets.shape[1]))

    def at(self, levels: Ints) -> Floats:
        return self.values[self._all, levels]

    def risk(self, levels: Ints) -> Floats:
        return self.risks[self._all, levels]

    def served_by(self, supplied: Floats) -> Ints:
        """-1 for a set that cannot serve even its least demand."""
        return (self.values <= supplied[:, None] + self.fold.tolerance).sum(axis=1) - 1

    def least(self, risk: float) -> Ints:
        """The lowest levels at which each set, taken alone, fails with at most this probability."""
        return (self.risks > risk + TIE).sum(axis=1)

    def failure(self, levels: Ints) -> float:
        """Exactly, of the event that some set's demand is above its level."""
        supplied = np.full((1, 1 << self.sets.shape[1]), np.inf)
        supplied[0, self._masks], supplied[0, 0] = self.at(levels), 0.0
        found = self.fold(supplied)
        if found is None:
            raise LimitError("these levels are too much work to evaluate exactly.")
        self.work += found.work + CALL_WORK
        return found.failure


def levels_of(oracle: NetworkOracle) -> Levels | None:
    """None unless the network is small, its demand is discrete, and its arcs and new capacity never fail."""
    system = oracle.system
    built = Built(system, np.zeros(system.network.dimension))
    sources = built.independent_sources()
    if sources is None or system.new is not None or len(system.failing_arcs) or len(system.rows) > MOST_VALUES:
        return None
    sources = merged(sources)
    folding = None if any(source.factor is not None for source in sources) else oracle.exactly.folding(built, sources)
    if folding is None:
        return None
    try:
        sets = connected_sets(system.network, MOST_SETS)
    except LimitError:
        return None
    laws = []
    for members in sets:
        law = Table(built.certain_demand() @ members, system.rows.weights)
        for source in (source for source in sources if members[source.node]):
            law = add_tables(law, source.table)
            if len(law) > MOST_VALUES:
                return None
        laws.append(law)
    return Levels(sets, laws, folding[0])
