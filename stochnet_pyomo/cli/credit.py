from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.output import write_each
from stochnet_pyomo.errors import InputError

if TYPE_CHECKING:
    from stochnet_pyomo.report.credit_result import Credit


def credit(
    file: options.File,
    resource: Annotated[
        list[str],
        typer.Option(
            metavar="NAME",
            help="A unit, candidate, storage unit or tie, or a pattern like 'wind*'. Repeat for a group.",
        ),
    ],
    sizes: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LIST", help="Nameplates for a curve of ELCC: A,B,C or START:STOP:COUNT.", show_default=False
        ),
    ] = None,
    hours: Annotated[
        float | None, typer.Option(metavar="H", help="The duration of the storage.", show_default="the one it has")
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The index that is kept the same: eue, lole (hours) or lole_days.",
            show_default="eue, or the standard's",
        ),
    ] = None,
    at_standard: Annotated[
        bool,
        typer.Option(
            "--at-standard", help="First shift the load until the rest of the system just meets its standard."
        ),
    ] = False,
    node: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where load is added.", show_default="in proportion to the load")
    ] = None,
    design: Annotated[
        Path | None, typer.Option(metavar="RESULT.json", help="The design around it; by default, what exists today.")
    ] = None,
    year: Annotated[int | None, typer.Option(metavar="YEAR", help="One of YEARS; by default the last.")] = None,
    model: options.ModelFile = None,
    overrides: options.Overrides = None,
    namespaces: options.Namespaces = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Years, where it cannot be exact.")] = None,
    precision: Annotated[
        float | None, typer.Option(metavar="SHARE", help="How well the credits must be known; 0.03 by default.")
    ] = None,
    scheduler: options.Scheduler = None,
    json_out: options.JsonOut = None,
    csv_out: Annotated[Path | None, typer.Option("--csv", metavar="OUT", help="Write a row for each size.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw the curve; also .svg or .pdf.")] = None,
    report: options.ReportOut = None,
) -> None:
    """Find the capacity credit, ELCC and EFC, of a unit, storage, a tie or a group, at one size or along a curve."""
    options.import_libraries()
    options.check_outputs([file, model, design], json_out, csv_out, plot, report)
    if plot is not None:
        from stochnet_pyomo.report.drawing.canvas import image_format

        image_format(plot)
    from stochnet_pyomo.api.crediting import credit as credit_of
    from stochnet_pyomo.report.progress import years_bar

    points = _read_sizes(",".join(sizes)) if sizes else None
    with options.compile_notice(), options.cluster(scheduler) as client, years_bar() as progress:
        found = credit_of(
            options.load_instance(file, overrides, model, namespaces, encoding),
            resource,
            sizes=points,
            hours=hours,
            metric=metric,
            at_standard=at_standard,
            node=node,
            design=design,
            year=year,
            rng=seed,
            samples=samples,
            precision=precision,
            executor=client,
            progress=progress,
        )
    _write(found, json_out, csv_out, plot, report)


def _read_sizes(text: str) -> list[float]:
    from stochnet_pyomo.api.sweep_values import read_values

    try:
        found = read_values(text)
    except InputError:
        found = [text]
    if not all(isinstance(size, int | float) and size > 0 for size in found):
        raise InputError(
            f"--sizes {text} must be numbers above 0, with no unit and no mark for thousands. "
            "Write them as 500,1000,1500, or as 500:1500:3 for three even steps."
        )
    return found


def _write(found: Credit, json_out: str | None, csv_out: Path | None, plot: Path | None, report: Path | None) -> None:
    from stochnet_pyomo.files.atomic import write_atomically
    from stochnet_pyomo.report.credit import credit_tables
    from stochnet_pyomo.report.terminal import print_blocks

    data = found.to_dict()

    def draw() -> None:
        if plot is not None:
            from stochnet_pyomo.report.drawing.canvas import save_image

            save_image(found.plot, plot)

    def write_page() -> None:
        if report is not None:
            from stochnet_pyomo.report.page import credit_page

            write_atomically(report, credit_page(data, sys.argv[1:]))

    write_each(
        lambda: options.emit_json(data, json_out),
        lambda: csv_out is None or found.to_csv(csv_out),
        lambda: None if json_out == "-" else print_blocks([*credit_tables(data), *found.notes]),
        draw,
        write_page,
    )
