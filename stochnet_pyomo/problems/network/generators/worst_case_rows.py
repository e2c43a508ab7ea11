"""p = 1 as a linear problem: each scenario's worst outcome must be served, with all that can fail out."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from stochnet_pyomo.engine.contracts import Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.arrays import Flags
from stochnet_pyomo.problems.network.adequacy.exact import attained_worst_case, worst_case
from stochnet_pyomo.problems.network.adequacy.system import Built, System
from stochnet_pyomo.problems.network.flows.connected import distinct, pieces
from stochnet_pyomo.problems.network.flows.flow import verdicts
from stochnet_pyomo.search.bounds.outcome_mip import Inequality, OutcomeMip

SCENARIOS_IN_ROUND = 50


def worst_case_mip(need: Requirement, system: System) -> OutcomeMip | None:
    """None unless there is a worst outcome that can occur."""
    if attained_worst_case(system) is None:
        return None
    return OutcomeMip(np.ones(1), 1.0, separate=partial(_violated, need, system))


def _violated(need: Requirement, system: System, view: View, covered: Flags) -> Iterator[Inequality]:
    network, new, size = system.network, system.new, len(system.network.nodes)
    built = Built(system, view.capacities(need)(view.point))
    if (worst := worst_case(built)) is None:
        return
    found, rows = verdicts(built.routes, worst), np.flatnonzero(system.rows.weights)
    failed = np.argsort(-found.shortfall, kind="stable")[: min(SCENARIOS_IN_ROUND, np.count_nonzero(found.shortfall))]
    for members in distinct(pieces(network, found.violated[failed])[0]):
        at = int(np.argmax((worst.demand - worst.supply) @ members))
        shares, demand = network.serving(members).astype(float), worst.demand[at] @ members
        shares[size + system.failing_arcs] = 0.0
        if new is not None:
            shares[:size] *= new.availability[rows[at] if len(new.availability) > 1 else 0] * (new.outage_rate == 0)
            demand -= new.existing @ (members - shares[:size])
        name = f"At its worst, the set of nodes {listing(network.names(members), size)}"
        name += f" in scenario {rows[at] + 1}" * (len(system.rows) > 1)
        terms = [(need.capacities[index], shares[index]) for index in np.flatnonzero(shares).tolist()]
        yield Inequality(name, terms, np.array([demand]))
