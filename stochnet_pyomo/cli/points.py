from __future__ import annotations

from enum import StrEnum
from typing import Annotated, Any

import typer

from stochnet_pyomo.catalogue import service
from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.naming import naming
from stochnet_pyomo.cli.output import write_each

MOST_SHOWN = 200


class Sums(StrEnum):
    lifted = "lifted"
    tightened = "tightened"
    complete = "complete"


def points(
    file: options.File,
    overrides: options.Overrides = None,
    sums: Annotated[
        Sums | None,
        typer.Option(help="Add the demand of each remaining set: as (z, Bz), as low as p allows, or in all trades."),
    ] = None,
    limit: Annotated[int | None, typer.Option(metavar="N", min=1, help="The most points to list.")] = None,
    json_out: options.JsonOut = None,
    csv_out: options.CsvOut = None,
    encoding: options.Encoding = None,
) -> None:
    """List the p-efficient points of a network's demand."""
    options.check_outputs([file], json_out, csv_out)
    from stochnet_pyomo.files.atomic import write_atomically
    from stochnet_pyomo.files.csv_text import csv_text
    from stochnet_pyomo.probability.points.efficient_points import MOST_POINTS

    instance = options.load_instance(file, overrides, encoding=encoding)
    with naming(file):
        data = service("list_points")(service("network_of")(instance), sums, most=limit or MOST_POINTS)
    header = [*data["nodes"], *("+".join(members) for members in data.get("sets", ()))]
    rows = [[*point, *more] for point, more in zip(data["points"], data.get("sums", [()] * data["count"]), strict=True)]
    write_each(
        lambda: options.emit_json(data, json_out),
        lambda: None if csv_out is None else write_atomically(csv_out, csv_text(header, rows)),
        lambda: None if json_out == "-" else print(_text(data, header, rows)),
    )


def _text(data: dict[str, Any], header: list[str], rows: list[list[float]]) -> str:
    cells = [header, *([f"{value:.10g}" for value in row] for row in rows[:MOST_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [f"p-efficient points at p = {data['p']:.10g}: {data['count']:,}", *data["notes"], ""]
    lines += ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells]
    if len(rows) > MOST_SHOWN:
        lines.append(f"... and {len(rows) - MOST_SHOWN:,} more; --csv or --json writes them all.")
    return "\n".join(lines)
