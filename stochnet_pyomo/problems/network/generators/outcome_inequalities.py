"""The exact MIP for a network with few outcomes. Its inequalities come from the flow kernel's prices."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import listing
from stochnet_pyomo.grid.exact.outcomes import Outcomes
from stochnet_pyomo.grid.network import Network, Prices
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


def set_name(network: Network, prices: Prices) -> str:
    """Return words that tell this inequality from every other."""
    name = f"set of nodes {listing(network.names(prices), len(prices))}"
    return f"{name}, weighted {' '.join(f'{price:.12g}' for price in prices[prices > 0])}," if network.lossy else name


def _violated(
    constraint: RiskConstraint, oracle: NetworkOracle, listed: Outcomes, view: View, covered: Flags
) -> Iterator[Inequality]:
    network, draws = oracle.snapshot.network, listed.draws
    built = Built(oracle.snapshot, view.capacities(constraint)(view.point))
    found = verdicts(built.routes, draws._replace(supply=built.supply))
    failed = np.flatnonzero(covered & ~found.feasible & (listed.weights > 0))
    sets, owners = pieces(network, found.prices[failed])
    # With arcs that fail, a set has one inequality for each state of the arcs that enter it.
    lost = draws.down[failed[owners]] & (network.worth(sets)[:, len(network.nodes) + draws.failing] > 0)
    for case in distinct(np.hstack([sets, lost])):
        members, down = case[: len(network.nodes)], case[len(network.nodes) :] > 0
        served = network.worth(members)
        served[len(members) + draws.failing[down]] = 0.0
        demand = draws.demand @ members
        demand = np.where(draws.down[:, down].all(axis=1), demand, min(demand.min(), 0.0))
        name = f"The {set_name(network, members)}"
        name += f" without {listing([network.arcs[arc] for arc in draws.failing[down]], len(down))}" * bool(down.any())
        yield Inequality(
            name, [(constraint.capacities[at], served[at]) for at in np.flatnonzero(served).tolist()], demand
        )
