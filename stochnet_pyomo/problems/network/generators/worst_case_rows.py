"""p = 1 as a linear problem: each scenario's worst outcome must be served, with all that can fail out."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.exact.reliability import attained_worst_case, worst_case
from stochnet_pyomo.grid.snapshot import Built, Snapshot
from stochnet_pyomo.grid.transport.connected import distinct, pieces
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.methods.bounds.outcome_mip import Inequality, OutcomeMip
from stochnet_pyomo.probability.arrays import Flags
from stochnet_pyomo.problems.network.generators.outcome_inequalities import set_name

SCENARIOS_IN_ROUND = 50


def worst_case_mip(constraint: RiskConstraint, snapshot: Snapshot) -> OutcomeMip | None:
    """Return the MIP for p = 1, or None unless there is a worst outcome that can occur."""
    if attained_worst_case(snapshot) is None:
        return None
    return OutcomeMip(np.ones(1), 1.0, separate=partial(_violated, constraint, snapshot))


def _violated(constraint: RiskConstraint, snapshot: Snapshot, view: View, covered: Flags) -> Iterator[Inequality]:
    network, new, size = snapshot.network, snapshot.new, len(snapshot.network.nodes)
    built = Built(snapshot, view.capacities(constraint)(view.point))
    if (worst := worst_case(built)) is None:
        return
    found, rows = verdicts(built.routes, worst), np.flatnonzero(snapshot.rows.weights)
    failed = np.argsort(-found.shortfall, kind="stable")[: min(SCENARIOS_IN_ROUND, np.count_nonzero(found.shortfall))]
    for members in distinct(pieces(network, found.prices[failed])[0]):
        at = int(np.argmax((worst.demand - worst.supply) @ members))
        shares, demand = network.worth(members), worst.demand[at] @ members
        shares[size + snapshot.failing_arcs] = 0.0
        if new is not None:
            shares[:size] *= new.availability[rows[at] if len(new.availability) > 1 else 0] * (new.outage_rate == 0)
            demand -= new.existing @ (members - shares[:size])
        name = f"At its worst, the {set_name(network, members)}"
        name += f" in scenario {rows[at] + 1}" * (len(snapshot.rows) > 1)
        terms = [(constraint.capacities[index], shares[index]) for index in np.flatnonzero(shares).tolist()]
        yield Inequality(name, terms, np.array([demand]))
