"""Problem (2.46), the p-efficient point that is cheapest at given prices, for each kind of distribution."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from stochnet_pyomo.engine.linear import as_matrix
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.points.level_steps import climbs, excluding, step_program
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import IndependentCdf, JointCdf, ScenarioCdf
from stochnet_pyomo.probability.points.knapsack import Knapsack, Priced


class Pricing(ABC):
    """A solver of the pricing problem (2.46). Costs count from the lowest levels."""

    @abstractmethod
    def guess(self, prices: Floats) -> Ints:
        """Return a cheap p-efficient choice quickly."""

    @abstractmethod
    def cheapest(self, prices: Floats, below: float, view: View) -> Priced:
        """Return the cheapest choice and a bound on its cost. The choice may be None if it costs `below` or more."""


class KnapsackPricing(Pricing):
    """Pricing by the knapsack (2.49), which tries two quick bounds before the exact solve."""

    def __init__(self, cdf: IndependentCdf) -> None:
        self.knapsack = Knapsack(cdf)

    def guess(self, prices: Floats) -> Ints:
        return self.knapsack.rounded(prices).choice

    def cheapest(self, prices: Floats, below: float, view: View) -> Priced:
        if (bound := self.knapsack.fast_bounds(prices)[0]) >= below:
            return Priced(None, bound)
        if (bound := self.knapsack.rounded(prices).bound) >= below:
            return Priced(None, bound)
        return self.knapsack.cheapest(prices, below)


class ListPricing(Pricing):
    """Pricing by (2.47): the best of all the listed p-efficient points."""

    def __init__(self, cdf: JointCdf, choices: Ints) -> None:
        self.choices, self.rises = choices, cdf.values(choices) - cdf.lowest

    def guess(self, prices: Floats) -> Ints:
        return self.choices[np.argmin(self.rises @ prices)]

    def cheapest(self, prices: Floats, below: float, view: View) -> Priced:
        return Priced(self.guess(prices), float((self.rises @ prices).min()))


class ScenarioPricing(Pricing):
    """Pricing by the MIP (2.48), with the prices on a point z that lies above the scenarios chosen."""

    def __init__(self, cdf: ScenarioCdf) -> None:
        self.cdf = cdf
        self.steps = step_program(cdf)
        self.place = {column.name: at for at, column in enumerate(self.steps.columns)}
        self.rows = list(self.steps.rows)

    def guess(self, prices: Floats) -> Ints:
        return self.cdf.push_down_dearest(self.cdf.top, prices)

    def cheapest(self, prices: Floats, below: float, view: View) -> Priced:
        cost, owner = np.zeros(len(self.place)), np.zeros((len(prices), len(self.place)), dtype=np.int64)
        for at in self.cdf.varying.tolist():
            for name, rise in climbs(self.cdf, at).items():
                cost[self.place[name]], owner[at, self.place[name]] = prices[at] * rise, 1
        while True:
            found = self._program(cost, view).solve(seconds=view.time_left, gap=1e-9)
            if found.point is None:
                return Priced(None, -math.inf)
            choice = owner @ (found.point > 0.5)
            if self.cdf.reaches(choice):
                return Priced(self.cdf.push_down_dearest(choice, prices), found.bound)
            self.rows.append(excluding(self.cdf, choice))

    def _program(self, cost: Floats, view: View) -> LinearProgram:
        program = LinearProgram(lambda: view.time_left <= 0)
        program.add_columns(cost, 0.0, 1.0, [column.integer for column in self.steps.columns])
        if self.rows:
            terms = [{self.place[name]: value for name, value in row.body} for row in self.rows]
            lower, upper = [row.lower for row in self.rows], [row.upper for row in self.rows]
            program.add_rows(as_matrix(terms, len(cost)), lower, upper)
        return program
