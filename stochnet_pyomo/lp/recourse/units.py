"""A unit for each item, so that tolerances and pivots do not depend on the units of the data."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from stochnet_pyomo.lp.recourse.limits import Limits
from stochnet_pyomo.probability.arrays import Floats

ANCHOR = 1000.0  # An item's own give says much more about its size than its coefficients do.


def item_units(matrix: sparse.coo_array, typical: Limits, give: Limits) -> Floats:
    """Return powers of two that bring the coefficients and the give near 1, by least squares on their logarithms."""
    count, width = matrix.shape[0] + matrix.shape[1], matrix.shape[1]
    entry = np.arange(matrix.nnz)
    places = (np.concatenate([entry, entry]), np.concatenate([matrix.row + width, matrix.col]))
    ratios = sparse.csr_array((np.repeat([1.0, -1.0], matrix.nnz), places), (matrix.nnz, count))
    links = ratios.T @ ratios
    part = csgraph.connected_components(links, directed=False)[1]
    size = np.maximum(give.lower, give.upper)
    weight = ANCHOR * (size > 0)
    # A part of the matrix in which nothing gives way takes its size from its limits, or else has none.
    limit = np.min([np.where(side == 0, np.inf, np.abs(side)) for side in typical], axis=0)
    for fallback in (limit, np.ones(count)):
        adrift = (np.bincount(part, weight)[part] == 0) & np.isfinite(fallback)
        size, weight = np.where(adrift, fallback, size), weight + adrift / ANCHOR
    wanted = ratios.T @ np.log2(np.abs(matrix.data)) + weight * np.log2(np.where(weight > 0, size, 1.0))
    return np.exp2(np.round(np.atleast_1d(linalg.spsolve((links + sparse.diags_array(weight)).tocsc(), wanted))))
