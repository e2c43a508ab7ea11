"""A network's p-efficient points as JSON data."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.probability.points.efficient_points import MOST_POINTS, efficient_choices
from stochnet_pyomo.probability.points.joint_cdf import joint_cdf
from stochnet_pyomo.problems.network.inequalities.lifting import (
    lift,
    meets_lifting_condition,
    network_points,
    tightened_points,
)
from stochnet_pyomo.problems.network.inequalities.point_methods import grid_notes
from stochnet_pyomo.problems.network.listings.gale_hoffman import reduced_inequalities
from stochnet_pyomo.problems.network.problem import NetworkProblem


def list_points(problem: NetworkProblem, sums: str | None = None, *, most: int = MOST_POINTS) -> dict[str, Any]:
    """List the points. `sums` adds the demand of each remaining set of nodes: "lifted", "tightened" or "complete"."""
    network, demand, p = problem.network, problem.net_demand(), problem.constraint.p
    cdf, size, extra = joint_cdf(demand, p), len(network.nodes), {}
    notes = grid_notes(problem, cdf)
    if sums is not None:
        sets = reduced_inequalities(problem).sets[size:]
        extra["sets"] = [[str(node) for node in network.names(members)] for members in sets]
    try:
        if sums is None or sums == "lifted":
            found = cdf.values(efficient_choices(cdf, most=most))
            found = found if sums is None else lift(found, sets)
        else:
            found = {"tightened": tightened_points, "complete": network_points}[sums](demand, sets, p, most=most)
    except LimitError as error:
        raise LimitError(f"{error} Solve with method dpr or disjunctive, which list no points.") from error
    if sums is not None:
        extra["sums"] = found[:, size:].tolist()
    if sums == "lifted" and demand.discrete and demand.copula is None:
        holds = meets_lifting_condition(demand, found[:, :size], p)
        extra["lifting_condition"] = holds.tolist()
        notes.append(f"Theorem 2.2.1's condition holds for {holds.sum():,} of them.")
    head = {"format_version": 1, "p": p, "nodes": [str(node) for node in network.nodes], "count": len(found)}
    return {**head, "notes": notes, "points": found[:, :size].tolist(), **extra}
