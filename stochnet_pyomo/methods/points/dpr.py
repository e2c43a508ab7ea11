"""The Dentcheva-Prékopa-Ruszczyński column generation for the hull problem (2.33), as in section 2.6."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Proposal, Row
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.methods.points.demand_box import BoxMethod, Service
from stochnet_pyomo.methods.points.pricing import Pricing
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.efficient_points import efficient_choices
from stochnet_pyomo.probability.points.joint_cdf import JointCdf

EXACT_ROUNDS = 200  # After these, a column must gain more than the user's gap: the last digits take longest.
MEMORIES = (0.5, 0.8, 0.95)  # Prices swing from round to round, and their running means find better columns.
MOST_FOR_INTEGERS = 2000


class ColumnGeneration(BoxMethod):
    """The master holds z >= sum of weight[j] * point j. The duals of those rows are the prices of (2.45)."""

    needs_duals = True
    recovers = True

    def __init__(self, cdf: JointCdf, service: Service, pricing: Pricing, *, name: str, notes: Sequence[str]) -> None:
        super().__init__(cdf, service, name=name, notes=notes)
        self.pricing = pricing
        self.known: set[tuple[int, ...]] = set()
        self.mean_prices = np.zeros((len(MEMORIES), len(cdf.top)))

    def _columns(self, choices: Sequence[Ints], *, in_rows: bool = True) -> list[Column]:
        columns = []
        for choice in choices:
            if (key := tuple(choice.tolist())) not in self.known:
                self.known.add(key)
                heights = zip(self.box.names, self.box.heights(choice).tolist(), strict=True)
                rows = {"weights": 1.0} | {f"hull[{at}]": -height for at, height in heights if height}
                columns.append(Column(f"weight[{len(self.known)}]", rows=rows if in_rows else {}))
        self.counts["points"] = len(self.known)
        return columns

    def formulate(self, view: View) -> Proposal:
        first = self.pricing.guess(np.ones(len(self.cdf.top)))
        (column,) = self._columns([first], in_rows=False)
        rows = [Row("weights", [(column.name, 1.0)], 1.0, 1.0, meaning="the p-efficient points' weights sum to 1")]
        for (at, name), height in zip(self.box.names.items(), self.box.heights(first), strict=True):
            meaning = "the protected demand lies above a mix of p-efficient points"
            rows.append(Row(f"hull[{at}]", [(name, 1.0), (column.name, -height)], 0.0, meaning=meaning))
        return Proposal(columns=[column], rows=rows)

    def _prices(self, view: View) -> Floats:
        prices = np.zeros(len(self.cdf.top))
        for at in self.box.names:
            prices[at] = max(view.dual(f"hull[{at}]"), 0.0) / self.cdf.span[at]
        return prices

    def refine(self, view: View) -> Proposal:
        """Add the points that cost less than those in the basis, by (2.40). This is step 4 of the algorithm."""
        if view.feasible and not view.solved:
            return Proposal()
        self.count("pricing_rounds", 1)
        prices, in_basis = self._prices(view), view.dual("weights")
        gain = 1e-9 * abs(in_basis)
        if view.feasible and self.counts["pricing_rounds"] > EXACT_ROUNDS:
            gain = max(gain, view.gap * abs(view.objective))

        def enters(choice: Ints) -> bool:
            return bool(prices @ (self.cdf.values(choice) - self.cdf.lowest) < in_basis - gain)

        self.mean_prices = prices + np.array(MEMORIES)[:, None] * (self.mean_prices - prices)
        guesses = [self.pricing.guess(trial) for trial in (prices, *self.mean_prices)]
        if columns := self._columns([choice for choice in guesses if enters(choice)]):
            return Proposal(columns=columns)
        self.count("exact_pricings", 1)
        choice, bound = self.pricing.cheapest(prices, in_basis - gain, view)
        if choice is not None and enters(choice) and (columns := self._columns([choice])):
            return Proposal(columns=columns)
        known = view.feasible and np.isfinite(bound)
        return Proposal(details={"pricing_gap": max(0.0, in_basis - bound)} if known else {})

    def before_integers(self, view: View) -> Proposal:
        """Add all the points if they are few, since duals do not tell which ones an integer solution will need."""
        try:
            return Proposal(columns=self._columns(list(efficient_choices(self.cdf, most=MOST_FOR_INTEGERS))))
        except LimitError:
            note = (
                "Whole-number variables were chosen over the generated p-efficient points only, so the hull "
                "problem may have a better solution. Method disjunctive has no such limit."
            )
            return Proposal(notes=[note])

    def save(self) -> Any:
        return super().save() | {"known": sorted(self.known), "mean_prices": self.mean_prices.tolist()}

    def restore(self, state: Any) -> None:
        super().restore(state)
        self.known, self.mean_prices = set(map(tuple, state["known"])), np.array(state["mean_prices"])
