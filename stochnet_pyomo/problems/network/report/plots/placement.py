"""Places a network's nodes so that distances on the page follow distances along arcs.

This is the stress that networkx's Kamada-Kawai layout lowers, which takes minutes at a thousand nodes.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from stochnet_pyomo.probability.arrays import Floats, Ints

PIVOTS = 100
MOST_REFINED = 1500  # Refining needs the distances of all pairs.
PAIR_UPDATES = 60_000_000


def place(count: int, tails: Ints, heads: Ints) -> Floats:
    """Return an (x, y) for each node, the same on every call, with the long side horizontal."""
    if count < 3:
        return np.column_stack([np.arange(count, dtype=float), np.zeros(count)])
    graph = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(count, count))
    rng, refined = np.random.default_rng(0), count <= MOST_REFINED
    sources = np.arange(count) if refined else rng.choice(count, PIVOTS, replace=False)
    hops = csgraph.shortest_path(graph, directed=False, unweighted=True, indices=sources)
    hops[np.isinf(hops)] = 1.5 + hops[np.isfinite(hops)].max() / 2
    points = _scaled(hops[rng.permutation(len(hops))[:PIVOTS]].T) * hops.max() + rng.normal(0, 0.1, (count, 2))
    if refined:
        points = _refined(points, hops)
    points -= points.mean(axis=0)
    return points @ np.linalg.svd(points, full_matrices=False)[2].T


def _scaled(hops: Floats) -> Floats:
    """Place the nodes by pivot MDS (Brandes and Pich), within [-0.5, 0.5]."""
    squares = hops**2 - (hops**2).mean(axis=0)
    left, values, _ = np.linalg.svd(squares - squares.mean(axis=1, keepdims=True), full_matrices=False)
    points = left[:, :2] * np.sqrt(values[:2])
    return points / max(2 * np.abs(points).max(), 1e-12)


def _refined(points: Floats, hops: Floats) -> Floats:
    """Refine the points by stress majorisation (Gansner, Koren and North)."""
    count = len(points)
    inverse = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    solver = np.linalg.inv(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1 / count)
    for _ in range(min(200, PAIR_UPDATES // count**2)):
        push = inverse / np.maximum(cdist(points, points), 1e-9)
        points = solver @ (push.sum(axis=1, keepdims=True) * points - push @ points)
    return points
