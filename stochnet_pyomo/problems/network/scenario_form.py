"""A transport network over finitely many scenarios, for the big-M and CVaR transformations."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.exact.outcomes import list_outcomes, outcome_count
from stochnet_pyomo.grid.snapshot import Built, Snapshot, merged
from stochnet_pyomo.modelling.transformations.supply_form import Arc, SupplyForm, equal_weights, most_listed
from stochnet_pyomo.probability.sampling import Block


def flow_form(constraint: RiskConstraint, snapshot: Snapshot, samples: int | None, draw: Block) -> SupplyForm:
    network, new = snapshot.network, snapshot.new
    size = len(network.nodes)
    if new is not None and new.outage_rate.any():
        raise InputError(
            f"{constraint.name} has no linear scenario form: how many new units fail depends on the design."
        )
    if constraint.shortfall is not None:
        raise InputError(f"the scenario form of {constraint.name} cannot price expected shortfall. Set its cost to 0.")
    firm = np.zeros(size) if new is None else new.existing
    built = Built(snapshot, np.append(firm, np.zeros(len(network.arcs))))
    sources = built.independent_sources()
    if sources is not None and outcome_count(built, merged(sources)) <= most_listed(samples, len(snapshot.rows)):
        draws, rows, weights = list_outcomes(built, merged(sources))
    else:
        (draws, rows), weights = built.draw(draw), equal_weights(draw.count)
    share = np.broadcast_to(1.0 if new is None else new.availability, (len(snapshot.rows), size))[rows]
    down = np.zeros((len(weights), len(network.arcs)), dtype=bool)
    down[:, draws.failing] = draws.down
    demand = draws.demand - draws.supply + share * firm
    ends = zip(network.tail.tolist(), network.head.tolist(), network.one_way.tolist(), strict=True)
    arcs = [Arc(*own, capacity) for own, capacity in zip(ends, constraint.capacities[size:], strict=True)]
    return SupplyForm(constraint.capacities[:size], demand, share, weights, 1 - constraint.p, arcs, down)
