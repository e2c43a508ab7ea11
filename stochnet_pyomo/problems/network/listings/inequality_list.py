"""A network's Gale-Hoffman inequalities, after elimination, as JSON data."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.problems.network.inequalities.elimination import MOST_PROGRAMS, MOST_SETS
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of, reduced_inequalities

STAGES = ("topology", "upper_bounds", "lower_bounds", "linear_programming")


def list_inequalities(model: Any, *, keep_single_nodes: bool, most: int | None) -> dict[str, Any]:
    problem = network_of(model)
    found = reduced_inequalities(problem, keep_single_nodes=keep_single_nodes, most=most or MOST_SETS)
    network, skipped = problem.network, set(STAGES) - found.left.keys()
    rows = [
        {
            "nodes": [str(node) for node in network.names(members)],
            "arcs": [str(network.arcs[arc]) for arc in entering.nonzero()[0]],
        }
        for members, entering in zip(found.sets, network.entering(found.sets), strict=True)
    ]
    return {
        "format_version": 1,
        "total": found.total,
        **{f"after_{stage}": found.left.get(stage) for stage in STAGES},
        "removed": found.removed,
        "remaining": len(rows),
        "single_nodes_kept": keep_single_nodes,
        "notes": [f"Linear programming was left out: it takes at most {MOST_PROGRAMS:,} inequalities."] * len(skipped),
        "inequalities": rows,
    }
