"""A block's rows as numbers. Each is at least 0, or equal to 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums
from stochnet_pyomo.problems.block.event.outcomes import Outcomes


class Side(NamedTuple):
    """Terms of the form value x column x feature, each in a row."""

    row: Ints
    column: Ints
    feature: Ints
    value: Floats

    def where(self, kept: Flags) -> Side:
        return Side(self.row[kept], self.column[kept], self.feature[kept], self.value[kept])


@dataclass(frozen=True, eq=False)
class Rows:
    """Column 0 of `first` is the number 1, and the others are the design. The columns of `later` are the recourse."""

    names: Sequence[str]  # The two sides of a range share a name.
    equal: Flags
    first: Side
    later: Side
    size: int  # Of the design.
    lower: Floats  # The certain bounds of the recourse.
    upper: Floats
    outcomes: Outcomes

    def __len__(self) -> int:
        return len(self.names)

    def _having(self, rows: Ints) -> Flags:
        return np.bincount(rows, minlength=len(self)) > 0

    @cached_property
    def random(self) -> Flags:
        return self._having(np.concatenate([side.row[side.feature > 0] for side in (self.first, self.later)]))

    @cached_property
    def with_recourse(self) -> Flags:
        return self._having(self.later.row)

    @cached_property
    def with_design(self) -> Flags:
        return self._having(self.first.row[self.first.column > 0])

    @cached_property
    def continuous(self) -> Flags:
        sides = (self.first, self.later)
        return self._having(np.concatenate([side.row[self.outcomes.continuous[side.feature]] for side in sides]))

    @cached_property
    def elastic(self) -> Flags:
        """The rows whose violation CVaR averages. For a random equality, the rows that hold the design give way."""
        return ~self.equal & (self.random | (self.with_design & self.with_recourse & (self.equal & self.random).any()))

    @property
    def has_recourse(self) -> bool:
        return len(self.later.row) > 0

    @property
    def random_recourse(self) -> bool:
        return bool(self.later.feature.any())

    @property
    def random_coefficients(self) -> bool:
        return self.random_recourse or bool((self.first.column * self.first.feature).any())

    def named(self, shares: Floats | Flags) -> str:
        """Name the rows that have a share, with the random ones first."""
        used = np.flatnonzero(shares)
        return listing(dict.fromkeys(self.names[at] for at in used[np.argsort(~self.random[used], kind="stable")]))

    @property
    def homogeneous(self) -> bool:
        """Whether a design and any positive multiple of it are equally reliable."""
        bounds = np.append(self.lower, self.upper)
        return bool(self.first.column.all() and not bounds[np.isfinite(bounds)].any())

    def loading(self, design: Floats) -> sparse.csr_array:
        """Return, as rows by features, the part of each row that is settled before the recourse."""
        row, column, feature, value = self.first
        entries = value * np.append(1.0, design)[column]
        return sparse.csr_array((entries, (row, feature)), (len(self), self.outcomes.size))

    def magnitude(self, design: Floats) -> Floats:
        """Return the usual size of the terms in each row, of which rounding is a share."""
        row, column, feature, value = self.first
        usual = np.hypot(self.outcomes.mean, self.outcomes.sd)[feature]
        return group_sums(row, np.abs(value * np.append(1.0, design)[column]) * usual, len(self))

    def at(self, outcome: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        return self.stacked(outcome[:, None])

    def stacked(self, features: Floats) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the matrices of both sides for many outcomes, one below the other, each with its own recourse."""
        count, sides = features.shape[1], []
        for side, width, apart in ((self.first, 1 + self.size, 0), (self.later, len(self.lower), 1)):
            outcome = np.arange(count)[:, None]
            places = (side.row + len(self) * outcome).ravel(), (side.column + apart * width * outcome).ravel()
            entries = (side.value * features[side.feature].T).ravel()
            sides.append(sparse.csr_array((entries, places), (count * len(self), width * (count if apart else 1))))
        return sides[0], sides[1]

    def mixed(self, shares: Floats) -> sparse.csr_array:
        """Return, as features by (1, design), the first side of the rows added up in these shares."""
        row, column, feature, value = self.first.where(shares[self.first.row] != 0)
        return sparse.csr_array((value * shares[row], (feature, column)), (self.outcomes.size, 1 + self.size))

    def design_sums(self) -> sparse.csr_array:
        """Return the sums of the design that the rows depend on: one for each feature that a row multiplies it by."""
        row, column, feature, value = self.first.where(self.first.column > 0)
        distinct, place = np.unique(row * self.outcomes.size + feature, return_inverse=True)
        return sparse.csr_array((value, (place, column - 1)), (len(distinct), self.size))

    def alone(self, row: int) -> sparse.csr_array:
        return self.mixed(np.arange(len(self)) == row)

    @cached_property
    def _both(self) -> Side:
        later = self.later._replace(column=self.later.column + 1 + self.size)
        return Side(*(np.concatenate(parts) for parts in zip(self.first, later, strict=True)))

    @cached_property
    def units(self) -> tuple[Floats, Floats]:
        """The units of the rows and of (1, design, recourse) that bring terms nearest 1 (Curtis and Reid, 1972)."""
        row, column, feature, value = self._both
        width = 1 + self.size + len(self.lower)
        sizes = np.abs(value) * np.hypot(self.outcomes.mean, self.outcomes.sd)[feature]
        entries = sparse.csr_array((sizes, (row, column)), (len(self), width)).tocoo()
        ends = np.abs(np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)).max(axis=0)
        by_row, by_column = sparse.eye_array(len(self)).tocsr(), sparse.eye_array(width, k=-1).tocsr()[:, :-1]
        bounded = np.flatnonzero(ends)
        # A bound may be a mere 1e9, so it counts for little.
        system = sparse.block_array(
            [[by_row[entries.row], -by_column[entries.col]], [None, 0.01 * by_column[1 + self.size + bounded]]]
        )
        logs = np.append(np.log(entries.data), 0.01 * np.log(ends[bounded]))
        found = np.exp(lsqr(system, logs, atol=1e-12, btol=1e-12, iter_lim=2000)[0]) if len(logs) else None
        found = np.ones(len(self) + width - 1) if found is None else found
        return found[: len(self)], np.append(1.0, found[len(self) :])

    @cached_property
    def spread(self) -> Floats:
        """About the standard deviation of each row, with every variable at its unit."""
        row, column, feature, value = self._both
        return np.sqrt(np.bincount(row, (value * self.units[1][column] * self.outcomes.sd[feature]) ** 2, len(self)))

    def identity(self) -> list[object]:
        bounds = np.nan_to_num([self.lower, self.upper])
        return [self.equal, list(self.first), list(self.later), bounds, self.outcomes.identity()]
