from __future__ import annotations

from typing import Annotated, Any

import typer

from stochnet_pyomo.catalogue import service
from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.naming import naming
from stochnet_pyomo.cli.output import write_each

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
    encoding: options.Encoding = None,
) -> None:
    """Eliminate redundant Gale-Hoffman inequalities, and list those that remain."""
    options.check_outputs([file], json_out)
    instance = options.load_instance(file, overrides, encoding=encoding)
    with naming(file):
        data = service("list_inequalities")(instance, keep_single_nodes=single_nodes, most=limit)
    write_each(lambda: options.emit_json(data, json_out), lambda: None if json_out == "-" else print(_text(data)))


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
