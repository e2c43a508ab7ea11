"""A linear program and its solution, as numbers in the user's own units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.probability.arrays import Flags, Floats

Status = Literal["optimal", "stopped", "infeasible", "unbounded"]


@dataclass(frozen=True)
class Solved:
    """A solver's answer. `point` is None if none is feasible. A dual is the objective's slope in a row's bound.

    `doubt` says why the answer could not be checked. `bound` then holds only what could be, and "infeasible"
    proves nothing.
    """

    status: Status
    point: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    doubt: str = ""
    ray: Floats | None = None  # Weights on the rows that prove an LP infeasible, signed as duals are.


class Forms(NamedTuple):
    """A matrix in the forms that checks multiply by."""

    plain: sparse.csr_array
    absolute: sparse.csr_array
    turned: sparse.csc_array
    turned_absolute: sparse.csc_array


class LinearData:
    """Minimise cost . x + offset, with row_lower <= matrix x <= row_upper and lower <= x <= upper."""

    def __init__(self) -> None:
        self.cost, self.lower, self.upper = np.empty(0), np.empty(0), np.empty(0)
        self.integer: Flags = np.empty(0, dtype=bool)
        self.row_lower, self.row_upper = np.empty(0), np.empty(0)
        self.offset = 0.0
        self.known_size = np.empty(0)  # How large each variable is likely to be; NaN until a row tells.
        self.strict: Flags = np.empty(0, dtype=bool)  # The rows that each solution is checked against.
        self._entries: list[tuple[Any, Any, Floats]] = [(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))]
        self._forms: Forms | None = None

    def _enter(self, entries: Any, first_row: int, first_column: int) -> None:
        listed = entries.tocoo()
        self._entries.append((listed.row + first_row, listed.col + first_column, listed.data))
        self._forms = None

    @property
    def forms(self) -> Forms:
        if self._forms is None:
            rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
            self._entries = [(rows, columns, values)]
            plain = sparse.csr_array((values, (rows, columns)), shape=(len(self.row_lower), len(self.cost)))
            absolute = abs(plain)
            self._forms = Forms(plain, absolute, plain.T, absolute.T)
        return self._forms

    def matrix(self) -> sparse.csr_array:
        return self.forms.plain.copy()

    @property
    def size(self) -> Floats:
        """The likely magnitude of each variable. One that is in no row is as large as its bounds."""
        unknown = np.isnan(self.known_size)
        if not unknown.any():
            return self.known_size
        ends = np.abs([self.lower, self.upper])
        widest = np.where(ends < 1e19, ends, 0.0).max(axis=0)
        return np.where(unknown, np.where(widest > 0, widest, 1.0), self.known_size)

    def fit(self, point: Floats) -> Floats:
        """Fit a point of an earlier or later program to this one, with missing columns at the value nearest 0."""
        rest = np.clip(0.0, self.lower[len(point) :], self.upper[len(point) :])
        return np.append(point[: len(self.cost)], rest)
