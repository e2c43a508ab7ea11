"""stochnet inequalities"""

from __future__ import annotations

from typing import Annotated, Any

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.naming import naming

STAGES = {
    "topology": "network topology",
    "upper_bounds": "upper bounds",
    "lower_bounds": "lower bounds",
    "linear_programming": "linear programming",
}
MOST_SHOWN = 200


def inequalities(
    file: options.File,
    overrides: options.Overrides = None,
    single_nodes: Annotated[
        bool, typer.Option("--keep-single-nodes/--drop-single-nodes", help="Lifting needs them even if redundant.")
    ] = True,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="The most connected sets to list.")] = None,
    json_out: options.JsonOut = None,
) -> None:
    """Eliminate redundant Gale-Hoffman inequalities, and list those that remain."""
    options.check_outputs([file], json_out)
    from stochnet_pyomo.problems.network.inequalities.elimination import MOST_PROGRAMS, MOST_SETS
    from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of, reduced_inequalities

    instance = options.load_instance(file, overrides)
    with naming(file):
        problem = network_of(instance)
        found = reduced_inequalities(problem, keep_single_nodes=single_nodes, most=limit or MOST_SETS)
    network, skipped = problem.network, STAGES.keys() - found.left.keys()
    rows = [
        {
            "nodes": [str(node) for node in network.names(members)],
            "arcs": [str(network.arcs[arc]) for arc in entering.nonzero()[0]],
        }
        for members, entering in zip(found.sets, network.entering(found.sets), strict=True)
    ]
    data = {
        "format_version": 1,
        "total": found.total,
        **{f"after_{stage}": found.left.get(stage) for stage in STAGES},
        "removed": found.removed,
        "remaining": len(rows),
        "single_nodes_kept": single_nodes,
        "notes": [f"Linear programming was left out: it takes at most {MOST_PROGRAMS:,} inequalities."] * len(skipped),
        "inequalities": rows,
    }
    options.emit_json(data, json_out)
    if json_out != "-":
        print(_text(data))


def _text(data: dict[str, Any]) -> str:
    counts = {"Gale-Hoffman inequalities": data["total"]}
    counts |= {f"  removed by {STAGES[stage]}": count for stage, count in data["removed"].items()}
    counts["Remaining"] = data["remaining"]
    width = len(f"{data['total']:,}")
    lines = [*(f"{label:<33}{count:>{width},}" for label, count in counts.items()), *data["notes"], ""]
    for row in data["inequalities"][:MOST_SHOWN]:
        nodes, arcs = ", ".join(row["nodes"]), f" + arcs({', '.join(row['arcs'])})" if row["arcs"] else ""
        lines.append(f"demand({nodes}) <= capacity({nodes}){arcs}")
    if data["remaining"] > MOST_SHOWN:
        lines.append(f"... and {data['remaining'] - MOST_SHOWN:,} more; --json writes them all.")
    return "\n".join(lines)
