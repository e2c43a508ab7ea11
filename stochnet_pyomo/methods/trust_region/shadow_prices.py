"""The prices of the standards and of the model's own limits at the final design, with its integers fixed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES, eased_prices
from stochnet_pyomo.engine.verification import Checked
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.risks import risks_in
from stochnet_pyomo.methods.trust_region.tangents import Tangent, Tangents
from stochnet_pyomo.probability.arrays import Floats

REACH = 0.02  # Of each variable's value. The duals of so small a step are slopes at the design.
BINDING = 0.75  # Of its limit. A tuned design keeps a margin, and a count moves in steps.


class ShadowPrices(Method):
    """Reads the duals of one more step of the trust region. `slopes` gives those of the metrics near the design."""

    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint], slopes: Callable[[], Floats | None]) -> None:
        self.constraints, self.slopes = constraints, slopes

    def conclude(self, view: View) -> Proposal | None:
        if (design := view.incumbent) is None:
            return None
        space = DesignSpace(view, self.constraints)
        point, tangents = space.fit(design.point), Tangents(view, len(space.cost), cuts=False)
        named = list(self._tangents(space, design))
        if not all(tangent.slope.any() for _, _, tangent in named):
            return None
        for _, _, tangent in named:
            tangents.add(tangent)
        tangents.aim(np.empty(0), [])
        steps = space.steps([own.simulator.scale for own in self.constraints])
        reach = np.where(space.steered, REACH * (np.abs(point) + 0.05 * steps), np.inf)
        reach[space.integer] = 0.0
        box = np.maximum(space.lower, point - reach), np.minimum(space.upper, point + reach)
        tangents.cheapest(*box, integral=False, to_beat=design.cost + 1e-6 * abs(design.cost))
        if (duals := tangents.last.duals) is None or len(duals) < len(tangents.program.row_lower):
            return None
        prices = {name: 0.0 for own in self.constraints for name in self._names(view, own)}
        prices |= {name: -duals[row] / mean for (name, mean, _), row in zip(named, tangents.rows, strict=True) if name}
        found = eased_prices(tangents.program, tangents.last, space.rows.shape[0], None)
        found |= {"cost": design.cost, "named": prices | tangents.cuts.prices(duals)}
        return Proposal(details={PRICES: found})

    def _names(self, view: View, constraint: RiskConstraint) -> list[str]:
        return [own if view.alone(constraint) else f"{constraint.name}.{own}" for own in constraint.simulator.labels]

    def _tangents(self, space: DesignSpace, design: Checked) -> Iterator[tuple[str, float, Tangent]]:
        """Yield the name, the mean and the tangent of each metric that binds or has a price. A name may be empty."""
        point, slopes = space.fit(design.point), self.slopes()
        for risk, constraint in zip(risks_in(space), self.constraints, strict=True):
            means, names = design.checks[constraint.name].means, self._names(space.view, constraint)
            for at, limit in enumerate(risk.simulator.limits):
                slope = 0 * point if slopes is None else space.fit(slopes[risk.metrics][at])
                if np.isinf(limit) and risk.priced is not None and point[risk.priced] > 0:
                    yield "", 0.0, Tangent(at, point, slope, point[risk.priced], risk.priced)
                elif np.isfinite(limit) and means[at].high > BINDING * limit and means[at].estimate > 0:
                    yield names[at] if names else "", means[at].estimate, Tangent(at, point, slope, None)
