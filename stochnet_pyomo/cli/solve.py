from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.output import Outputs

EXIT_CODES = {"optimal": 0, "feasible": 0, "infeasible": options.INFEASIBLE}


def solve(
    file: options.File,
    method: options.Method = "auto",
    model: options.ModelFile = None,
    overrides: options.Overrides = None,
    namespaces: options.Namespaces = None,
    encoding: options.Encoding = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    gap: Annotated[float, typer.Option(help="A design within this share of a proved bound is optimal.")] = 1e-4,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="Another Pyomo solver for the master.")] = None,
    generators: Annotated[
        list[str] | None, typer.Option("--generator", metavar="NAME", help="Also run this installed generator.")
    ] = None,
    scheduler: options.Scheduler = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save progress here, and resume from it if it exists.")
    ] = None,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Also plan without each weather year in turn, and judge on it.")
    ] = False,
    log: Annotated[bool, typer.Option("--log", help="Print a row for each iteration on standard error.")] = False,
    json_out: options.JsonOut = None,
    csv_out: options.TablesOut = None,
    table: options.TableName = None,
    report: options.ReportOut = None,
    credits: options.Credits = None,
) -> None:
    """Find the cheapest design that meets the standard, and verify it."""
    options.import_libraries()
    outputs = Outputs([file, model, checkpoint], json_out, csv_out, table, report, credits)
    options.check_apart([file, model], checkpoint)
    from stochnet_pyomo.api.solving import solve as solve_model
    from stochnet_pyomo.engine.result import GeneratorError
    from stochnet_pyomo.report.progress import progress_display

    with options.compile_notice(), options.cluster(scheduler) as client:
        instance, failure = options.load_instance(file, overrides, model, namespaces, encoding), None
        try:
            with progress_display(log=log) as display:
                result = solve_model(
                    instance,
                    method=method,
                    rng=seed,
                    time_limit=time_limit,
                    gap=gap,
                    generators=generators or (),
                    solver=solver,
                    executor=client,
                    checkpoint=checkpoint,
                    progress=display.show,
                    echo=display.begin,
                    cross_validate=cross_validate,
                )
        except GeneratorError as error:
            result, failure = error.result, error
        outputs.write(result)
    if failure is not None:
        raise failure
    raise typer.Exit(EXIT_CODES.get(result.status, options.NO_DESIGN))
