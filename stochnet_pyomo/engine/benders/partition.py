"""Parts a large model's variables into its design, which stays in the master, and the subproblems of its operation."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from stochnet_pyomo.engine.linear_model import LinearModel
from stochnet_pyomo.probability.arrays import Flags, Ints

FEWEST_OPERATING = 500  # With fewer variables than this beside the design, the whole program is quick enough.
MOST_DESIGNED = 400  # Cuts describe a function of more variables too slowly.
MOST_ACROSS = 16  # Rows that join one year to others. With more, the years that they join are one subproblem.
DENSE = 24  # A variable in this many rows is a size, and not one period's flow.
LINKS = 3
SLIGHT, MOST_PARTS, BINS = 0.05, 200, 8  # A piece below this share of the largest is packed with others, into bins.
TINY = 8  # So is one of fewer variables.
MASTER = -1


def partition(
    model: LinearModel, designed: Flags, shortfalls: Flags, years: Ints, fewest: float, *, searched: bool
) -> Ints:
    """Return each variable's subproblem, or MASTER, as the `designed` always get. `years` has -1 where none is known.

    A model that is not `searched` needs only one solve, so it must have `fewest` operating variables for each size.
    """
    present, parts = sparse.csr_array(model.matrix != 0, dtype=float), np.full(len(designed), MASTER)
    inner = ~_design(present, np.equal(*model.sides), designed | shortfalls)
    # Only a subproblem is solved again once an expected shortfall has its true value.
    following = inner & (present.T @ (present @ shortfalls > 0) > 0)
    free = ~inner & np.less(*model.bounds)
    if not inner.any() or (inner.sum() < fewest and not following.any()):
        return parts
    parts[inner] = _subproblems(present[:, inner], years[inner], following[inner], fewest, 2 * int(np.sum(~inner)))
    coupled = ((present[:, free].T @ (present @ (parts == part)) > 0).sum() for part in range(parts.max() + 1))
    sizes = max(coupled, default=0)
    is_large = np.sum(parts != MASTER) >= fewest * (1 if searched else free.sum()) and sizes <= MOST_DESIGNED
    return parts if is_large or following.any() else np.full(len(parts), MASTER)


def _design(present: sparse.csr_array, equalities: Flags, designed: Flags) -> Flags:
    for _ in range(LINKS):
        # A total that is defined as the existing plus the new belongs to the design as much as the new does.
        others = present @ ~designed
        tying = (others == 1) & (present @ designed > 0)
        sizes = (present.T @ (tying & equalities) > 0) & (present.sum(axis=0) >= DENSE)
        apart = (present.T @ tying > 0) & (present.T @ (others > 1) == 0)
        for joining in (sizes & ~designed, apart & ~designed):
            designed = designed | (joining & (joining.sum() <= 4 * designed.sum()))
    return designed


def span(present: sparse.csr_array, labels: Ints) -> tuple[Ints, Ints]:
    """Return the lowest and the highest label in each row. Negative labels do not count, and a row of none has -1."""
    low, high = np.full((2, present.shape[0]), -1)
    own, filled = labels[present.indices], np.diff(present.indptr) > 0
    if len(own):
        high[filled] = np.maximum.reduceat(own, present.indptr[:-1][filled])
        low[filled] = np.minimum.reduceat(np.where(own < 0, own.max(), own), present.indptr[:-1][filled])
    return np.minimum(low, high), high


def _subproblems(present: sparse.csr_array, years: Ints, following: Flags, fewest: float, room: int) -> Ints:
    """Number the pieces that only a few rows join. Slight ones stay in the master, if they fit into `room`."""
    lengths, (low, high) = np.diff(present.indptr), span(present, years)
    across = low < high
    across &= across.sum() <= MOST_ACROSS * years.max()
    longest = np.argsort(-lengths, kind="stable")[:MOST_PARTS]
    across[longest[lengths[longest] > 4 * np.median(lengths[lengths > 0].tolist() or [0])]] = True
    across &= present @ following == 0  # Budgets would not follow.
    pieces = _connected(present[~across], years)
    least = max(fewest, len(years) / MOST_PARTS, TINY)
    for row in sorted(np.flatnonzero(across), key=lambda row: lengths[row]):
        # A row makes one piece of the slight ones that it holds, and of the first of the others.
        touched, sizes = np.unique(pieces[present[[row]].indices]), np.bincount(pieces)
        slight = sizes[touched] < max(least, SLIGHT * sizes.max())
        joined = np.append(touched[slight], touched[~slight][:1])
        pieces[np.isin(pieces, joined)] = joined.min()
    sizes = np.bincount(pieces)
    slight = sizes < max(least, SLIGHT * sizes.max())
    bins = len(sizes) + (np.cumsum(sizes * slight) - sizes) // max(least, len(years) / BINS)
    stays = slight[pieces] & (sizes[slight].sum() <= room) & ~np.isin(pieces, pieces[following])
    parts = np.full(len(years), MASTER)
    parts[~stays] = np.unique(np.where(slight, bins, np.arange(len(sizes)))[pieces[~stays]], return_inverse=True)[1]
    return parts


def _connected(present: sparse.csr_array, years: Ints) -> Ints:
    """Number the sets of variables that these rows link, with those of one year in one set."""
    entries, known, width = present.tocoo(), np.flatnonzero(years >= 0), len(years)
    hubs = np.append(entries.row, present.shape[0] + years[known]) + width
    nodes = max(hubs.max(initial=0) + 1, width)
    links = sparse.coo_array((np.ones(len(hubs)), (np.append(entries.col, known), hubs)), shape=(nodes, nodes))
    return connected_components(links, directed=False)[1][:width].astype(np.int64)
