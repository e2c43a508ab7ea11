"""A k-out-of-n constraint over finitely many scenarios, for the big-M and CVaR transformations."""

from __future__ import annotations

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm, equal_weights, without_arcs
from stochnet_pyomo.probability.periods.oracle import PeriodOracle, drawn_needs
from stochnet_pyomo.probability.sampling import Block


def threshold_form(constraint: RiskConstraint, oracle: PeriodOracle, samples: int | None, draw: Block) -> SupplyForm:
    """Reduce each scenario to the least capacity at which it succeeds, so that the periods need no binaries."""
    if oracle.data.listable and (samples is None or len(oracle.data.weights) <= samples):
        needs, weights = oracle.listed_needs, oracle.data.weights
    else:
        needs, weights = drawn_needs(oracle.data, draw), equal_weights(draw.count)
    return without_arcs(constraint, oracle.rule.thresholds(needs)[:, None], weights)
