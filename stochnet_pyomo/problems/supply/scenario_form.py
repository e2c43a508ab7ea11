"""A ChanceConstraint over finitely many scenarios, for the big-M and CVaR transformations."""

from __future__ import annotations

from stochnet_pyomo.engine.contracts import Requirement
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm, equal_weights, most_listed, without_arcs
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.vector import RandomVector


def supply_form(need: Requirement, demand: RandomVector, samples: int | None, draw: Block) -> SupplyForm:
    if demand.outcome_count <= most_listed(samples, len(demand.rows)):
        listed = demand.outcomes()
        return without_arcs(need, listed.values, listed.weights)
    return without_arcs(need, demand.sample(draw.rng("demand"), draw.count), equal_weights(draw.count))
