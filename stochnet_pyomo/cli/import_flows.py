from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from stochnet_pyomo.cli.import_output import Output, destination, tell, write
from stochnet_pyomo.errors import held_warnings


def flows(
    records: Annotated[
        list[str], typer.Argument(metavar="RECORD...", help="A dated table, a USGS or GRDC file, or years by months.")
    ],
    output: Output = None,
    p: Annotated[float, typer.Option("--p", help="The reliability that every site must reach.")] = 0.95,
    criterion: Annotated[
        str, typer.Option(metavar="time|annual|volume", help="p is a share of periods, of years or of the water.")
    ] = "time",
    constant_yield: Annotated[
        float | None, typer.Option("--yield", help="A constant demand, in the unit of the flows.")
    ] = None,
    draft: Annotated[
        float | None, typer.Option(help="The demand as a share of the mean flow.", show_default="0.5")
    ] = None,
    rates: Annotated[
        bool | None,
        typer.Option("--rates/--volumes", help="Flows per second, or per period.", show_default="as the file shows"),
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A column or station to take. Repeatable.")
    ] = None,
    downstream: Annotated[
        list[str] | None, typer.Option(metavar="SITE=NEXT", help="The site that takes a site's spill. Repeatable.")
    ] = None,
    total: Annotated[bool, typer.Option("--total", help="Each flow includes those of the sites above.")] = False,
    fill_gaps: Annotated[int, typer.Option(metavar="N", help="Interpolate gaps of up to N periods.")] = 0,
    longest: Annotated[bool, typer.Option("--longest", help="Keep the longest part that has no gap.")] = False,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Of the records, as in cp1250.")] = None,
) -> None:
    """Describe a reservoir at each gauge, to be sized on its record."""
    from stochnet_pyomo.catalogue import service
    from stochnet_pyomo.io.importers.trial import check_loads

    file = destination(output, [*records, *(record.partition("#")[0] for record in records)])
    with held_warnings() as warnings:
        case = service("import_flows")(
            records,
            columns=column or (),
            downstream=downstream or (),
            p=p,
            criterion=criterion,
            constant_yield=constant_yield,
            draft=draft,
            rates=rates,
            total=total,
            fill_gaps=fill_gaps,
            longest=longest,
            encoding=encoding,
        )
    tell(warnings, case.echo)
    check_loads(_text(case, None), file)
    write(partial(_text, case), file)


def _text(case: Any, folder: Path | None) -> str:
    from stochnet_pyomo.io.dat.writer import comment, scalar_statement, table_statement
    from stochnet_pyomo.io.importers.network_file import path_from

    def written(value: Any) -> Any:
        return path_from(folder, value) if isinstance(value, Path) else value

    lines = [comment(line) for line in case.echo]
    for name, (value, remark) in case.scalars.items():
        if value is not None:
            lines.append(scalar_statement(name, written(value)) + (f"  {comment(remark)}" if remark else ""))
    rows = {site: {name: written(value) for name, value in row.items()} for site, row in case.sites.items()}
    table = table_statement("RESERVOIRS", list(next(iter(rows.values()))), rows, {})
    return "\n".join([*lines, "", *map(comment, case.remarks), table, ""])
