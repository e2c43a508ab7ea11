"""Holds the columns that stand for the squares of a quadratic objective up, by tangents."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.quadratic import Squares
from stochnet_pyomo.engine.view import View

FIRST_TANGENTS = 4.0 ** np.arange(-1, 4)  # In the usual size of what is squared.
NEGLIGIBLE = 1e-9  # Of the objective's terms: an LP sees no smaller error.


class ObjectiveTangents(Method):
    needs_integers = False
    defines_problem = True  # So that a search's own copy of the master prices the squares too.

    def __init__(self, squares: Squares) -> None:
        self.squares = squares

    def start(self, view: View) -> Proposal:
        program, rows = view.copy_master(cuts=False), []
        usual = abs(self.squares.roots) @ program.size[: self.squares.roots.shape[1]]
        for at, (low, high) in enumerate(self.squares.ranges(program.lower, program.upper)):
            places = np.clip(usual[at] * np.append(FIRST_TANGENTS, -FIRST_TANGENTS), low, high)
            rows += self._tangents(at, np.unique(places))
        return Proposal(rows=rows)

    def generate(self, view: View) -> Proposal | None:
        roots = self.squares.roots_at(view.point)
        errors = roots**2 - view.point[self.squares.columns]
        allowed = max(min(view.gap, 1e-4) / 100 * abs(view.objective), NEGLIGIBLE * float(roots @ roots))
        if errors.sum() <= allowed:
            return None
        rows = []
        for at in np.flatnonzero(errors > allowed / len(errors)).tolist():
            # The nearest tangent touches this far away, so three more cut the distance to a quarter.
            rows += self._tangents(at, roots[at] + np.sqrt(errors[at]) * np.array([-0.5, 0.0, 0.5]))
        return Proposal(rows=rows)

    def _tangents(self, at: int, places: Iterable[float]) -> list[Row]:
        square, terms = self.squares.variables[at], self.squares.terms(at)
        return [
            Row(f"square {at}", [(square, 1.0), *((v, -2 * place * c) for v, c in terms)], -(place**2), slope=0.0)
            for place in places
            if place
        ]
