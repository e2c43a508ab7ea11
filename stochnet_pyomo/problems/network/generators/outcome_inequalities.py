"""The exact MIP for a network with few outcomes. Its Gale-Hoffman inequalities come from the flow kernel."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import listing
from stochnet_pyomo.grid.exact.outcomes import Outcomes
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.connected import distinct, pieces
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.methods.bounds.outcome_mip import Inequality, OutcomeMip
from stochnet_pyomo.probability.arrays import Flags


def network_outcome_mip(
    constraint: RiskConstraint, oracle: NetworkOracle, listed: Outcomes, node_limit: int | None
) -> OutcomeMip:
    """Return the MIP over `listed`, the outcomes at zero capacity. If arcs can fail, no capacity may be negative."""
    return OutcomeMip(
        listed.weights, constraint.p, separate=partial(_violated, constraint, oracle, listed), node_limit=node_limit
    )


def _violated(
    constraint: RiskConstraint, oracle: NetworkOracle, listed: Outcomes, view: View, covered: Flags
) -> Iterator[Inequality]:
    network, draws = oracle.snapshot.network, listed.draws
    built = Built(oracle.snapshot, view.capacities(constraint)(view.point))
    found = verdicts(built.routes, draws._replace(supply=built.supply))
    failed = np.flatnonzero(covered & ~found.feasible & (listed.weights > 0))
    sets, owners = pieces(network, found.violated[failed])
    # With arcs that fail, a set has one inequality for each state of the arcs that enter it.
    lost = draws.down[failed[owners]] & network.entering(sets)[:, draws.failing]
    for case in distinct(np.hstack([sets, lost])):
        members, down = case[: len(network.nodes)], case[len(network.nodes) :]
        served = network.serving(members)
        served[len(members) + draws.failing[down]] = False
        demand = draws.demand @ members
        demand = np.where(draws.down[:, down].all(axis=1), demand, min(demand.min(), 0.0))
        name = f"The set of nodes {listing(network.names(members), len(members))}"
        name += f" without {listing([network.arcs[arc] for arc in draws.failing[down]], len(down))}" * bool(down.any())
        yield Inequality(name, [(constraint.capacities[at], 1.0) for at in np.flatnonzero(served).tolist()], demand)
