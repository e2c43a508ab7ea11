"""The variables that stand for recourse costs, such as an Expectation, and the rows of the model that use them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.engine.benders.cost_simulator import CostSimulator
from stochnet_pyomo.engine.linear import Affine, Columns
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.checks import ROW_TOLERANCE, broken_rows
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats

ONLY_DOWN = "A recourse cost may be minimised, or limited from above."


@dataclass
class RecourseCost:
    """A variable of the master that is at least the sum of some `parts` of the operation, one for each group."""

    name: str
    simulator: CostSimulator
    capacities: Affine
    column: int
    parts: range
    price: float  # In the objective.
    is_limited: bool = False  # A row or a bound holds it down, and may so make a design infeasible.
    margin: float = 0.0  # What the search adds to its sample's value, so that a limit also holds on fresh samples.


def recourse_costs(
    risks: Sequence[RiskConstraint], columns: Columns, capacities: Mapping[str, Affine], prices: Floats, first: int
) -> list[RecourseCost]:
    """Return the recourse costs among the risk constraints, with their parts numbered from `first`."""
    found = []
    for risk in risks:
        if isinstance(simulator := risk.simulator, CostSimulator):
            column, parts = columns.position[id(risk.variable)], range(first, first := first + simulator.groups)
            found.append(RecourseCost(risk.name, simulator, capacities[risk.name], column, parts, prices[column]))
    return found


class Named(NamedTuple):
    """The parts of a program, each with a `name` for errors."""

    variables: Sequence[Any]
    rows: Sequence[Any]
    objective: Any


class CostUses:
    """Refuses the uses that are not convex, and works out what follows from the costs' values.

    An equality may define a further variable, such as a total, which then counts as a cost itself.
    """

    def __init__(self, program: LinearProgram, costs: Sequence[RecourseCost], chosen: Flags, named: Named) -> None:
        """No equality defines a `chosen` variable."""
        self.program, self.chosen, self.columns = program.copy(), chosen.copy(), [cost.column for cost in costs]
        self.costs, self.named = costs, named
        self.chosen[self.columns], self.matrix = True, program.matrix().tocsc()
        self.defined: dict[int, int] = {}  # By row, the column that it defines.
        self.rising = dict.fromkeys(self.columns, 1.0)  # By column, 1 if it rises with a cost, or -1.
        for cost in costs:
            if program.lower[cost.column] > -math.inf:
                raise InputError(f"{cost.name} has a lower bound, which is not convex. {ONLY_DOWN}")
            if (place := self._follow(cost, cost.column, 1.0, None)) is not None:
                raise InputError(f"{place} gains from a higher {cost.name}, which is not convex. {ONLY_DOWN}")
        self.rows = np.unique(self.matrix[:, list(self.rising)].indices)
        self._definitions = program.matrix()[list(self.defined)]

    def _follow(self, cost: RecourseCost, column: int, sign: float, through: int | None) -> str | None:
        """Return the place that gains if the column moves in this direction, or None."""
        program, entries = self.program, self.matrix[:, [column]].tocoo()
        if sign * program.cost[column] < 0:
            return f"objective {self.named.objective.name}"
        cost.is_limited |= math.isfinite((program.upper if sign > 0 else program.lower)[column])
        for row, push in zip(entries.row.tolist(), (sign * entries.data).tolist(), strict=True):
            lower, upper = program.row_lower[row], program.row_upper[row]
            if row == through:
                continue
            if not (self._defines(cost, row, push) if lower == upper else math.isinf(lower if push > 0 else upper)):
                return f"constraint {self.named.rows[row].name}"
            cost.is_limited |= lower < upper
        return None

    def _defines(self, cost: RecourseCost, row: int, push: float) -> bool:
        """Tell whether some variable can take up a rise in this equality, and is itself used in a convex way."""
        entries = self.matrix[[row]].tocoo()
        for column, value in zip(entries.col.tolist(), entries.data.tolist(), strict=True):
            sign, before = -math.copysign(1.0, push * value), (dict(self.defined), dict(self.rising), cost.is_limited)
            is_new = row not in self.defined and not self.chosen[column] and column not in self.rising
            if is_new or (self.defined.get(row) == column and self.rising[column] == sign):
                self.defined[row], self.rising[column] = column, sign
                if self._follow(cost, column, sign, row) is None:
                    return True
                self.defined, self.rising, cost.is_limited = before
        return False

    def with_values(self, point: Floats, values: Sequence[float]) -> Floats:
        """Return the point with the costs at these values, and with the variables that they define."""
        point, width, columns = point.copy(), len(self.chosen), list(self.defined.values())
        point[self.columns], point[columns] = values, 0.0
        if columns:
            rest = self.program.row_lower[list(self.defined)] - self._definitions @ point[:width]
            point[columns] = np.linalg.solve(self._definitions[:, columns].toarray(), rest)
        moved = list(self.rising)
        clipped = np.clip(point[moved], self.program.lower[moved], self.program.upper[moved])
        is_rounding = np.abs(clipped - point[moved]) <= ROW_TOLERANCE / 10 * np.abs(values).max()
        point[moved] = np.where(is_rounding, clipped, point[moved])
        return point

    def keeps_limits(self, point: Floats) -> bool:
        rows_hold = not broken_rows(self.program, point[: len(self.chosen)])[self.rows].any()
        return rows_hold and not self._beyond_bounds(point, 1.0)

    def refuse_floors(self, point: Floats) -> None:
        """A defined variable may have a bound that a low cost would pass, as long as that never binds."""
        for column in self._beyond_bounds(point, -1.0):
            raise InputError(
                f"{self.named.variables[column].name} follows a recourse cost to {point[column]:g}, past its bound. "
                "Holding it there is not convex: remove the bound."
            )

    def _beyond_bounds(self, point: Floats, direction: float) -> list[int]:
        lower, upper = self.program.lower, self.program.upper
        return [
            at
            for at, sign in self.rising.items()
            if (point[at] > upper[at] if sign * direction > 0 else point[at] < lower[at])
        ]
