"""Exact reliability of a forest with independent tables, by convolution from the leaves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stochnet_pyomo.grid.snapshot import Built, Source
from stochnet_pyomo.probability.marginals import Table, constant
from stochnet_pyomo.probability.sums import add_tables

MOST_PAIRS = 250_000


def tree_failure(built: Built, sources: Sequence[Source]) -> float | None:
    """Return the failure probability, or None unless the network is a forest with small, independent tables."""
    snapshot, network = built.snapshot, built.snapshot.network
    plain = all(isinstance(source.distribution, Table) and source.factor is None for source in sources)
    if not plain or len(snapshot.rows) > 1 or len(snapshot.failing_arcs) or len(network.arcs) >= len(network.nodes):
        return None
    forest, room = built.routes.paths.forest.tolist(), built.routes.paths.capacity
    if 2 * len(forest) < len(room):
        return None
    terms = [[constant(value)] for value in built.certain_demand()[0]]
    for source in sources:
        terms[source.node].append(source.table)
    roots = set(range(len(terms))) - {child for child, _, _ in forest}
    shares = network.efficiency[built.routes.paths.slot >= 0]
    links = [(child, parent, room[down], room[down ^ 1], shares[down >> 1]) for child, parent, down in forest]
    failure = 0.0
    for node, parent, inward, outward, share in [*links, *((root, None, 0.0, 0.0, 1.0) for root in sorted(roots))]:
        request = terms[node][0]  # What the subtree asks of its parent, given that no part of it has failed.
        for term in terms[node][1:]:
            if len(request) * len(term) > MOST_PAIRS:
                return None
            request = add_tables(request, term)
        served = request.probabilities * (request.values <= share * inward + snapshot.tolerance)
        if not served.any():
            return 1.0
        failure += (1 - failure) * (request.probabilities - served).sum()
        if parent is not None:
            asked = np.maximum(request.values / share, share * np.maximum(request.values, -outward))
            terms[parent].append(Table(asked, served))
    return float(failure)
