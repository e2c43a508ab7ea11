"""What a generator may know about the solve. Nothing here changes the master."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.benders.operation import Operation
from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.engine.verification import Checked
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler


@dataclass(frozen=True, eq=False)
class View:
    """What a generator can read of the solve: the master's solution, the best design so far, and the time left.

    Objective values and duals are those of a minimisation, so they change sign if the model maximises.

    iteration, stage: where the solve stands.
    gap: the relative gap within which a design counts as optimal.
    effort: the share of its usual work that a search should spend, which is less after a warm start.
    incumbent: the best verified design, or None.
    rejected: the candidates that failed verification in the last iteration.
    start: the point of the design that was passed as `start=`, whether or not it still passes, or None.
    """

    _master: Master
    _owner: str
    _solved: Solved
    _clock: Clock
    iteration: int
    stage: int
    gap: float
    effort: float
    sampler: Sampler
    incumbent: Checked | None
    rejected: Sequence[Checked]
    start: Floats | None = None

    @property
    def model(self) -> Any:
        """The model, for naming variables and reading Params. Values come from `value`, not from the model."""
        return self._master.model

    @property
    def operation(self) -> Operation | None:
        """The subproblems, if any. With a user's generator, only a model's recourse costs are split off."""
        return self._master.operation

    @property
    def is_quadratic(self) -> bool:
        return self._master.squares is not None

    @property
    def time_left(self) -> float:
        """The seconds that are left; 0 once the user has interrupted."""
        return self._clock.time_left()

    @property
    def feasible(self) -> bool:
        """Whether the master is feasible. Only a generator that `recovers` ever sees False."""
        return self._solved.status != "infeasible"

    @property
    def solved(self) -> bool:
        """Whether `point` is the master's optimum, not a far point of it or the best within a limit."""
        return self._solved.status == "optimal"

    @property
    def proved(self) -> bool:
        """Whether every row of the master is proved, so that a copy with its cuts is a relaxation."""
        return self._master.validity() == "proved"

    @property
    def has_point(self) -> bool:
        """Whether there is a solution to read: not in `start`, nor in `finish` if the last solve found none."""
        return self.feasible and self._solved.point is not None

    @property
    def objective(self) -> float:
        return self._solved.objective

    @property
    def point(self) -> Floats:
        """The master's solution: the model's unfixed variables, then the generated columns."""
        if self._solved.point is None:
            raise ValueError("the master has no solution yet; read values in generate, not in start")
        return self._master.program.fit(self._solved.point)

    def value(self, item: Any) -> float:
        """Return the value of a variable, a linear expression, or one of this generator's columns by name."""
        if isinstance(item, str):
            return float(self.point[self._master.column_index(self._owner, item)])
        terms, constant = self._master.columns.read(item, "the expression")
        point = self.point
        return constant + math.fsum(value * point[column] for column, value in terms.items())

    def dual(self, row: Any) -> float:
        """Return the objective's slope in the bound of this generator's named row, or of a Pyomo constraint."""
        if self._solved.duals is None:
            raise ValueError("there are no duals here; set needs_duals = True and read them in generate")
        if isinstance(row, str):
            index = self._master.row_index(self._owner, row)
        else:
            index = [id(known.constraint) for known in self._master.rows].index(id(row))
        return float(self._solved.duals[index]) if index < len(self._solved.duals) else 0.0

    def cost(self, point: Floats) -> float:
        """Return the objective at a point. It is `cost @ point` of the master unless the objective is quadratic."""
        return float(self._master.program.cost @ self._master.settle(point)) + self._master.program.offset

    def can_operate(self, point: Floats) -> bool:
        """Tell whether a design's subproblems, if it has any, are feasible. Its `cost` is exact from then on."""
        return self._master.can_operate(point)

    def slopes(self, point: Floats) -> Floats:
        """Return the gradient of `cost`."""
        slopes, squares = self._master.program.cost.copy(), self._master.squares
        if squares is not None:
            slopes[squares.columns] = 0.0
            slopes[: squares.roots.shape[1]] += 2 * squares.roots.T @ squares.roots_at(point)
        if (operation := self.operation) is not None:
            slopes[: operation.width] += operation.slopes(point)
            slopes[operation.costs] = 0.0
        return slopes

    def affine(self, expressions: Sequence[Any]) -> Affine:
        """Return one map from points to the values of many linear expressions."""
        return self._master.affine(expressions)

    def capacities(self, requirement: RiskConstraint) -> Affine:
        return self._master.capacities[requirement.name]

    def alone(self, requirement: RiskConstraint) -> bool:
        """Tell whether the model has no other chance constraint."""
        return list(self._master.capacities) == [requirement.name]

    def copy_master(self, *, cuts: bool) -> LinearProgram:
        """Return a private copy of the master. Without `cuts` it has only the rows that bind every design."""
        return self._master.program.copy(None if cuts else self._master.design_rows())

    def copy_relaxation(self) -> LinearProgram:
        """Return a private program with only the proved rows, whose optimum is therefore a bound."""
        return self._master.relaxation()

    def proved_cuts(self) -> tuple[sparse.csr_array, Floats]:
        """Return the proved rows that only steer the search, and their lower sides."""
        cuts = np.flatnonzero([row.validity == "proved" and not row.binds_designs for row in self._master.rows])
        return self._master.program.matrix()[cuts], self._master.program.row_lower[cuts]

    def highest(self, requirement: RiskConstraint) -> Floats:
        """Return the most that each capacity can be, taken alone, under the rows that bind every design."""
        program, capacities = self.copy_master(cuts=False), self.capacities(requirement)
        entries = capacities.matrix.tocoo()
        ends = np.where(entries.data > 0, program.upper[entries.col], program.lower[entries.col])
        most = capacities.offset + np.bincount(entries.row, entries.data * ends, len(capacities.offset))
        constrained = np.isin(entries.col, program.matrix().indices)
        program.offset = 0.0
        for index in np.unique(entries.row[constrained]):
            program.set_cost(-self._master.program.fit(capacities.matrix[[index]].toarray()[0]))
            found = program.solve(integers=False, seconds=self.time_left)
            if found.status == "optimal":
                most[index] = min(most[index], capacities.offset[index] - found.bound)
        return most
