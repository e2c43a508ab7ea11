from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.output import Outputs


def evaluate(
    file: options.File,
    design: Annotated[
        Path | None, typer.Option(metavar="RESULT.json", help="The design to test; by default, what exists today.")
    ] = None,
    year: Annotated[int | None, typer.Option(metavar="YEAR", help="Judge only this one of YEARS.")] = None,
    model: options.ModelFile = None,
    overrides: options.Overrides = None,
    namespaces: options.Namespaces = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    samples: Annotated[int | None, typer.Option(metavar="N", help="How many, where it cannot be exact.")] = None,
    precision: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Simulate years until LOLE and EUE are known this well; 0.03 by default."),
    ] = None,
    scheduler: options.Scheduler = None,
    json_out: options.JsonOut = None,
    csv_out: options.TablesOut = None,
    table: options.TableName = None,
    report: options.ReportOut = None,
    credits: options.Credits = None,
) -> None:
    """Measure the reliability of a design, and show what causes its failures."""
    options.import_libraries()
    outputs = Outputs([file, model, design], json_out, csv_out, table, report, credits)
    from stochnet_pyomo.api.evaluating import evaluate as evaluate_model
    from stochnet_pyomo.report.progress import years_bar

    with options.compile_notice(), options.cluster(scheduler) as client:
        instance = options.load_instance(file, overrides, model, namespaces, encoding)
        with years_bar() as progress:
            evaluation = evaluate_model(
                instance,
                design,
                rng=seed,
                samples=samples,
                precision=precision,
                executor=client,
                progress=progress,
                year=year,
            )
        outputs.write(evaluation)
