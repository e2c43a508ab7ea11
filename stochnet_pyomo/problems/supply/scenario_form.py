"""A ChanceConstraint over finitely many scenarios, for the big-M and CVaR transformations."""

from __future__ import annotations

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm, equal_weights, most_listed, without_arcs
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.vector import RandomVector


def supply_form(constraint: RiskConstraint, demand: RandomVector, samples: int | None, draw: Block) -> SupplyForm:
    if demand.outcome_count <= most_listed(samples, len(demand.rows)):
        listed = demand.outcomes()
        return without_arcs(constraint, listed.values, listed.weights)
    return without_arcs(constraint, demand.sample(draw.rng("demand"), draw.count), equal_weights(draw.count))
