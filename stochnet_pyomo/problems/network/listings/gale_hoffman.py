"""The Gale-Hoffman inequalities that a network problem's own data leaves standing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.modelling.component import chance_blocks
from stochnet_pyomo.problems.network.inequalities.elimination import MOST_SETS, Elimination, eliminate
from stochnet_pyomo.problems.network.inequalities.ranges import Ranges
from stochnet_pyomo.problems.network.problem import NetworkProblem


def network_of(model: Any) -> NetworkProblem:
    problems = [block.problem() for block in chance_blocks(model)]
    if any(problem.year is not None for problem in problems):
        raise InputError("this needs one network, and each of the YEARS has its own. Take YEARS out of the file.")
    networks = [problem for problem in problems if isinstance(problem, NetworkProblem)]
    if not networks and any(problem.kind == NetworkProblem.kind for problem in problems):
        cause = "this needs a network of nodes, arcs and units under p or lole alone."
        raise InputError(f"{cause} Leave out storage, candidates, other standards, and all that varies by period.")
    if len(networks) != 1:
        raise InputError("this needs one network. Give a file with `param problem := network_design;`.")
    reactances = networks[0].study.reactances
    if reactances is not None and reactances.dc and reactances.has_loops(networks[0].network):
        raise InputError(
            "flow_model is dc, but Gale-Hoffman inequalities and their p-efficient points describe transport flows. "
            "Set flow_model to transport, or solve network_design_model with method auto."
        )
    networks[0].require_lossless(
        "a list of Gale-Hoffman inequalities or their p-efficient points",
        "Solve network_design_model with method auto.",
    )
    return networks[0]


def ranges_of(problem: NetworkProblem) -> Ranges:
    """Return the ranges over every outcome, and over every design from what exists to the maxima."""
    network = problem.network
    (node_low, arc_low), (node_high, arc_high) = network.split(problem.existing), network.split(problem.most)
    arc_low = np.where(np.isin(np.arange(len(arc_low)), problem.snapshot.failing_arcs), 0.0, arc_low)
    try:
        demand = problem.net_demand()
    except InputError:
        # Failures that are not one vector of demands: any d may occur.
        return replace(Ranges.unknown(network), arc_low=arc_low, arc_high=arc_high)
    shifts = demand.rows.values[demand.rows.weights > 0]
    lowest = shifts.min(axis=0) + [distribution.lowest for distribution in demand.marginals]
    highest = shifts.max(axis=0) + [distribution.highest for distribution in demand.marginals]
    return Ranges(lowest - node_high, highest - node_low, arc_low, arc_high)


def reduced_inequalities(
    problem: NetworkProblem, *, keep_single_nodes: bool = True, most: int = MOST_SETS
) -> Elimination:
    try:
        return eliminate(problem.network, ranges_of(problem), keep_single_nodes=keep_single_nodes, most=most)
    except LimitError as error:
        raise LimitError(f"{error} Solve with method auto or dpr, which need no such list.") from error
