"""The exact MIP over few outcomes, in the strengthened form of Luedtke, Ahmed and Nemhauser (2010).

A binary discards each outcome. Each inequality starts from its own p-quantile and rises by one step for
each higher value that is still covered, so there is no big M. Inequalities are added as they are violated.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Method, Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.marginals import TIE, Table

RISK_UNIT = 1e4  # The knapsack row is scaled up so that the solver's tolerance is a negligible probability.


@dataclass(frozen=True, eq=False)
class Inequality:
    """sum(terms) >= demand[outcome], for every outcome that is covered. `name` identifies it."""

    name: str
    terms: Sequence[tuple[Any, float]]
    demand: Floats
    meaning: str = ""  # In the user's words, if its name and least demand would not tell.


class OutcomeMip(Method):
    """Give `inequalities` if all are known at the start; they are written at once if `eager`, and otherwise
    only when this stage is reached, which keeps the master small for a search before it. `separate` finds
    more, from the view and the flags of the covered outcomes.

    Use it with `Plan(complete=True)`. Under `node_limit` the bound stays proved but may not close.
    """

    stage = stages.FORMULATION

    def __init__(
        self,
        weights: Floats,
        p: float,
        inequalities: Iterable[Inequality] = (),
        separate: Callable[[View, Flags], Iterable[Inequality]] | None = None,
        *,
        eager: bool = False,
        node_limit: int | None = None,
    ) -> None:
        self.weights, self.p, self.separate, self.eager, self.node_limit = weights, p, separate, eager, node_limit
        self.waiting = list(inequalities)
        self.written: set[str] = set()
        self.optional: list[int] = []  # The outcomes that have a binary.

    def start(self, view: View) -> Proposal | None:
        return self._write(self.waiting) if self.eager else None

    def generate(self, view: View) -> Proposal | None:
        if any(inequality.name not in self.written for inequality in self.waiting):
            return self._write(self.waiting)
        if not view.solved and view.has_point and self.separate is None:
            return None
        covered = np.ones(len(self.weights), dtype=bool)
        covered[self.optional] = np.array([view.value(f"skip {k}") for k in self.optional]) < 0.5
        found = list(self.separate(view, covered)) if self.separate else []
        if any(inequality.name not in self.written for inequality in found):
            return self._write(found)
        if self.weights[covered].sum() < self.p - TIE:
            # Only solver tolerance let these be discarded together.
            terms = [(f"skip {k}", 1.0) for k in np.flatnonzero(~covered)]
            return Proposal(rows=[Row("not all of these", terms, upper=len(terms) - 1)])
        return None

    def _write(self, inequalities: Iterable[Inequality]) -> Proposal:
        columns: list[Column] = []
        rows: list[Row] = []
        risk = RISK_UNIT / max(1 - self.p, TIE)
        if not self.written and self.p < 1:
            self.optional = np.flatnonzero(self.weights <= 1 - self.p + TIE).tolist()
            columns += [Column(f"skip {k}", upper=1, integer=True) for k in self.optional]
            terms = [(f"skip {k}", risk * self.weights[k]) for k in self.optional if risk * self.weights[k] > 1e-9]
            meaning = f"The outcomes given up may have probability {1 - self.p:g} at most."
            rows += [Row("risk", terms, upper=risk * (1 - self.p + TIE), meaning=meaning)] if terms else []
        for inequality in inequalities:
            if inequality.name not in self.written:
                self.written.add(inequality.name)
                self._mixing_set(inequality, columns, rows)
        return Proposal(rows=rows, columns=columns, unfinished=True)

    def _mixing_set(self, inequality: Inequality, columns: list[Column], rows: list[Row]) -> None:
        distribution = Table(inequality.demand, self.weights)
        levels = distribution.values[distribution.values >= distribution.quantile(self.p)]
        steps = [f"{inequality.name} step {at}" for at in range(1, len(levels))]
        columns += [Column(step, upper=1) for step in steps]
        rises = [(step, -rise) for step, rise in zip(steps, np.diff(levels), strict=True)]
        meaning = inequality.meaning or f"{inequality.name} needs at least {levels[0]:.6g}."
        rows.append(Row(inequality.name, [*inequality.terms, *rises], levels[0], meaning=meaning))
        rows += [Row(f"{high} order", [(low, 1), (high, -1)], 0) for low, high in pairwise(steps)]
        for outcome in np.flatnonzero((inequality.demand > levels[0]) & (self.weights > 0)):
            step = steps[np.searchsorted(levels, inequality.demand[outcome]) - 1]
            rows.append(Row(f"{inequality.name} covers {outcome}", [(step, 1), (f"skip {outcome}", 1)], 1))

    def save(self) -> Any:
        return {"written": sorted(self.written), "optional": self.optional}

    def restore(self, state: Any) -> None:
        self.written, self.optional = set(state["written"]), list(state["optional"])
