"""Writes a sum of concave, piecewise linear functions of the rows' supplies into a program."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Floats, Ints


class Chords(NamedTuple):
    """From its `floor` up, a row's supply earns each gain over the matching length. The steepest come first."""

    floor: float
    lengths: Floats
    gains: Floats


def require_gain(program: LinearProgram, supply: Affine, rows: Ints, chords: Sequence[Chords], least: float) -> None:
    """Add a column for each chord, a row for each of `rows`, and a last row that asks for `least` in all."""
    floors, lengths, gains = zip(*chords, strict=True)
    owners, width = np.repeat(np.arange(len(rows)), [len(own) for own in lengths]), len(program.cost)
    program.add_columns(np.zeros(len(owners)), 0.0, 1.0, size=1.0)
    matrix = sparse.csr_array(supply.matrix[rows])
    matrix.resize(len(rows), width)
    taken = sparse.csr_array((np.concatenate(lengths), (owners, np.arange(len(owners)))), (len(rows), len(owners)))
    program.add_rows(sparse.hstack([matrix, -taken]), np.array(floors) - supply.offset[rows])
    earned = np.concatenate([np.zeros(width), *gains])
    program.add_rows(np.where(earned > 1e-10, earned, 0.0)[None], least)
