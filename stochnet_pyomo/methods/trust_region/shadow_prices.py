"""The prices of the standards and of the model's own limits at the final design, with its integers fixed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES, eased_prices
from stochnet_pyomo.engine.verification import Checked
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.risks import risks_in
from stochnet_pyomo.methods.trust_region.tangents import Tangent, Tangents
from stochnet_pyomo.probability.arrays import Flags, Floats

REACH = 0.1  # Of each variable's value.
BINDING = 0.75  # Of its limit. A tuned design keeps a margin, and a count moves in steps.
ROUNDS, CLOSE = 8, 0.02  # Of tangents, unless they already tell each mean to within this share.


class ShadowPrices(Method):
    """Reads the duals of a few more steps near the design, in which each mean that binds is held at its value."""

    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint]) -> None:
        self.constraints = [own for own in constraints if len(own.simulator.limits)] or constraints

    def conclude(self, view: View) -> Proposal | None:
        if (design := view.incumbent) is None:
            return None
        space = DesignSpace(view, self.constraints)
        point, tangents = space.fit(design.point), Tangents(view, len(space.cost), cuts=False)
        names, means = zip(*self._binding(view, design), ("", 0.0), strict=True)
        levels = self._step_around(point, space, tangents, np.array(means[:-1]) > 0)
        if (duals := tangents.last.duals) is None or len(duals) < len(tangents.program.row_lower):
            return None
        prices = {name: 0.0 for name, mean in zip(names, means, strict=True) if name and mean == 0}
        for (metric, _, _, value, _), row in zip(tangents.tangents, tangents.rows, strict=True):
            if names[metric] and value:
                share = duals[row] / value * levels[metric] / means[metric]
                prices[names[metric]] = prices.get(names[metric], 0.0) - share
        found = eased_prices(tangents.program, tangents.last, space.rows.shape[0], None)
        return Proposal(details={PRICES: found | {"cost": design.cost, "named": prices | tangents.cuts.prices(duals)}})

    def _binding(self, view: View, design: Checked) -> Iterator[tuple[str, float]]:
        """Yield the name of each metric's price, or "" for none, and its mean: 0 unless it binds or is priced."""
        for own in self.constraints:
            prefix, labels = "" if view.alone(own) else f"{own.name}.", own.simulator.labels
            for at, limit in enumerate(own.simulator.limits):
                if np.isinf(limit):
                    yield "", 1.0
                else:
                    mean = design.checks[own.name].means[at]
                    yield prefix + labels[at] if labels and limit else "", mean.estimate * (mean.high > BINDING * limit)

    def _step_around(self, point: Floats, space: DesignSpace, tangents: Tangents, binding: Flags) -> Floats:
        """Add tangents near the point, and leave their program solved. Return each mean at the point."""
        view, risks = space.view, risks_in(space)
        held = [risk for risk in risks if binding[risk.metrics].any()]
        counts = {
            own.number: own.simulator.search_count(own.capacities(point), len(own.free), view.sampler) for own in held
        }
        reach = np.where(
            space.steered, REACH * (np.abs(point) + 0.05 * space.steps([own.simulator.scale for own in risks])), np.inf
        )
        reach[space.integer] = 0.0
        box = np.maximum(space.lower, point - reach), np.minimum(space.upper, point + reach)
        levels, trial, to_beat = np.zeros(len(binding)), point, view.cost(point) + 1e-6 * abs(view.cost(point))
        for done in range(ROUNDS):
            is_known = done > 0
            for risk in held:
                values = risk.simulator.rough(risk.capacities(trial), view.sampler, counts[risk.number])
                levels[risk.metrics] = levels[risk.metrics] if done else values
                assumed = np.where(np.isinf(risk.simulator.limits), trial[risk.priced or 0], levels[risk.metrics])
                if done and (values <= (1 + CLOSE) * assumed)[binding[risk.metrics]].all():
                    continue
                is_known, slopes = False, risk.slopes(trial, space, counts[risk.number])
                for at in np.flatnonzero(binding[risk.metrics] & (values > 0)).tolist():
                    priced = risk.priced if np.isinf(risk.simulator.limits[at]) else None
                    tangents.add(Tangent(risk.metrics.start + at, trial, slopes[at], values[at], priced))
            tangents.aim(levels, [point])
            if is_known or (found := tangents.cheapest(*box, integral=False, to_beat=to_beat)) is None:
                break
            trial = found
        return levels
