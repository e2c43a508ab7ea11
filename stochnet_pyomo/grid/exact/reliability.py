"""Exact failure probability and expected shortfall: by listing, folding or convolution, whichever is cheap."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.grid.exact.fold import MOST_CELLS, Fold
from stochnet_pyomo.grid.exact.lossy_pair import convolve_pair
from stochnet_pyomo.grid.exact.outcomes import Outcomes, list_outcomes, outcome_count
from stochnet_pyomo.grid.exact.trees import tree_failure
from stochnet_pyomo.grid.snapshot import Built, Snapshot, Source, add_sources, merged
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import count_failures, verdicts
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Normal, Table

MOST_FOLDED_NODES = 16
LISTING_BUDGET = 30_000_000  # Outcomes times nodes and arcs.
SHORT_LISTING = 100_000
RAREST = 1e-300  # Stands for a failure that is possible, but rarer than any value that the tables hold.


class Exact(NamedTuple):
    failure: float
    shortfall: float | None
    work: int  # About the arithmetic that it took, for callers that ration their calls.
    by_luck: bool = False  # Known only because this design never fails; a nearby one would need samples.


class ExactReliability:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.foldable = len(snapshot.network.nodes) <= MOST_FOLDED_NODES

    def __call__(self, built: Built, *, shortfall: bool = False) -> Exact | None:
        sources = built.independent_sources()
        if sources is None:
            return self._never_fails(built)
        sources = merged(sources)
        listing = outcome_count(built, sources) * self.snapshot.network.dimension
        found = self._listed(built, sources) if listing <= SHORT_LISTING else None
        found = found or self._folded(built, sources, shortfall) or self._lossy_pair(built, sources)
        if found is None and listing <= LISTING_BUDGET:
            found = self._listed(built, sources)
        if found is None and (failure := tree_failure(built, sources)) is not None:
            found = Exact(failure, None, 300_000 * len(self.snapshot.network.nodes))
        found = found or self._one_node(built, sources)
        if found is not None and found.failure == 0 and self._never_fails(built) is None:
            return found._replace(failure=RAREST)
        return found or self._never_fails(built)

    def _listed(self, built: Built, sources: Sequence[Source]) -> Exact:
        draws, _, weights = list_outcomes(built, sources)
        found = verdicts(built.routes, draws)
        work = 30 * len(weights) * self.snapshot.network.dimension
        return Exact(math.fsum(weights[~found.feasible]), math.fsum(weights * found.shortfall), work)

    @cached_property
    def _entering(self) -> Floats:
        size = len(self.snapshot.network.nodes)
        sets = (np.arange(1 << size)[:, None] >> np.arange(size)) & 1 > 0
        return self.snapshot.network.entering(sets).astype(float)

    def folding(self, built: Built, sources: Sequence[Source]) -> tuple[Fold, Draws] | None:
        """Prepare a fold. It rests on the Gale-Hoffman inequalities, so there is none with losses."""
        if not self.foldable or self.snapshot.network.lossy or (parted := self._parted(built, sources)) is None:
            return None
        (draws, _, weights), tables = parted
        return Fold(draws.demand, weights, tables, self.snapshot.tolerance), draws

    def _parted(self, built: Built, sources: Sequence[Source]) -> tuple[Outcomes, dict[int, Table]] | None:
        """List the scenarios, the arc outages and the sources, but for one table a node, which is returned too."""
        size = len(self.snapshot.network.nodes)
        if not all(isinstance(source.distribution, Table) for source in sources):
            return None
        by_length = sorted(sources, key=lambda source: len(source.table))
        own = {source.node: source for source in by_length if source.factor is None}
        listed = [source for source in sources if own.get(source.node) is not source]
        if outcome_count(built, listed) * 2**size > MOST_CELLS:
            return None
        return list_outcomes(built, listed), {node: source.table for node, source in own.items()}

    def _lossy_pair(self, built: Built, sources: Sequence[Source]) -> Exact | None:
        network = self.snapshot.network
        if not network.lossy or len(network.nodes) != 2 or (parted := self._parted(built, sources)) is None:
            return None
        found = convolve_pair(built, *parted)
        return None if found is None else Exact(*found)

    def _folded(self, built: Built, sources: Sequence[Source], shortfall: bool) -> Exact | None:
        if (folding := self.folding(built, sources)) is None:
            return None
        fold, draws = folding
        arcs = np.tile(built.arcs, (len(draws.down) if len(draws.failing) else 1, 1))
        arcs[:, draws.failing] *= ~draws.down[: len(arcs)]
        found = fold(np.einsum("sa,ka->ks", self._entering, arcs), shortfall=shortfall)
        if found is None:
            self.foldable = shortfall  # Other designs would only run out of budget too, and slowly.
            return None
        return Exact(found.failure, found.shortfall if shortfall else None, found.work)

    def _one_node(self, built: Built, sources: Sequence[Source]) -> Exact | None:
        """Compute the exact result for a lone node with one continuous source; None for any other network."""
        continuous = [source for source in sources if not isinstance(source.distribution, Table)]
        listed = [source for source in sources if isinstance(source.distribution, Table)]
        if len(self.snapshot.network.nodes) > 1 or len(continuous) != 1 or outcome_count(built, listed) > MOST_CELLS:
            return None
        draws, _, weights = list_outcomes(built, listed)
        distribution, room, shortfall = continuous[0].distribution, self.snapshot.tolerance - draws.demand[:, 0], None
        if isinstance(distribution, Normal):
            z = (room - distribution.mean) / distribution.sd
            shortfall = float(
                weights @ (distribution.sd**2 * distribution.density(room) - distribution.sd * z * special.ndtr(-z))
            )
        return Exact(float(weights @ (1 - distribution.cdf(room))), shortfall, 100 * len(weights))

    def _never_fails(self, built: Built) -> Exact | None:
        """Return zero risk if the highest demand is served with every failing arc down, and otherwise None."""
        worst = worst_case(built)
        return (
            None
            if worst is None or count_failures(built.routes, worst)
            else Exact(0.0, 0.0, worst.demand.size, by_luck=True)
        )


def attained_worst_case(snapshot: Snapshot) -> Draws | None:
    """Return the worst case with nothing built; None if correlation keeps the nodes from all peaking together."""
    if snapshot.demand.copula is not None and np.linalg.eigvalsh(snapshot.demand.correlation())[0] < 1e-9:
        return None
    return worst_case(Built(snapshot, np.zeros(snapshot.network.dimension)))


def worst_case(built: Built) -> Draws | None:
    """Return the highest net demand at every node in each possible scenario, or None if demand is unbounded."""
    snapshot = built.snapshot
    highest = np.array([distribution.highest for distribution in snapshot.demand.marginals])
    if not np.isfinite(highest).all():
        return None
    rows = np.flatnonzero(snapshot.rows.weights)
    demand = snapshot.rows.values[rows] + highest
    # New units that can fail all have, so they add nothing.
    add_sources(
        demand, snapshot.sources, np.tile([s.distribution.highest for s in snapshot.sources], (len(rows), 1)), rows
    )
    supply = built.supply[rows] if len(built.supply) > 1 else built.supply
    return Draws(demand, supply, snapshot.failing_arcs, np.ones((len(rows), len(snapshot.failing_arcs)), bool))
