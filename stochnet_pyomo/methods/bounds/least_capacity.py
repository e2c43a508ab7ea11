"""Rows of the form capacity >= least, where bisection on a probability finds the least."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.bisection import PRECISION, crossing, rise_with_p

# After the ceiling, which explains an unreachable p better than an infeasible master does.
STAGE = stages.CEILING + 1


@dataclass(frozen=True)
class Floor:
    """No design is more reliable than `at_most` of the sum of its `capacities`."""

    name: str
    capacities: Sequence[Any]
    at_most: Callable[[float], float]
    scale: float
    precision: float = PRECISION

    def row(self, p: float) -> Row | None:
        found = crossing(self.at_most, p, self.scale, self.precision)
        if found.enough == 0:
            return None
        if math.isinf(found.enough):
            return Row(self.name, [], 1.0, meaning=f"No value of {self.name} reaches p = {p:g}.")
        least = found.enough if self.precision <= PRECISION else found.short
        return Row(
            self.name,
            [(capacity, 1.0) for capacity in self.capacities],
            least,
            meaning=f"To reach p = {p:g}, {self.name} must be at least {least:.6g}.",
            slope=rise_with_p(self.at_most, least, self.scale),
        )


class LeastCapacity(Method):
    """Adds the floors. With `exact` they are the whole risk constraint, so a search for another must keep them."""

    stage = STAGE
    needs_integers = False

    def __init__(self, floors: Sequence[Floor], p: float, *, exact: bool = False) -> None:
        self.floors, self.p, self.defines_problem, self.done = floors, p, exact, False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        return Proposal(rows=[row for floor in self.floors if (row := floor.row(self.p)) is not None])

    def finish(self, view: View) -> Proposal | None:
        return self.generate(view) if self.defines_problem else None
