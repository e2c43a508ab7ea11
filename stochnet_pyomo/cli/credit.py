from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.output import write_each
from stochnet_pyomo.errors import listing

if TYPE_CHECKING:
    from stochnet_pyomo.api.crediting import Credit

MEANING = (
    "ELCC is the constant load that the system can add with the resource, {1}, at the {0} that it has without. "
    "EFC is the capacity that never fails and gives the same {0} in its place."
)


def credit(
    file: options.File,
    resource: Annotated[
        list[str],
        typer.Option(metavar="NAME", help="A unit, candidate or store, or a pattern like 'wind*'. Repeat for a group."),
    ],
    metric: Annotated[str, typer.Option(metavar="eue|lole", help="The index that is kept the same.")] = "eue",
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
) -> None:
    """Find the capacity credit, ELCC and EFC, of a unit, a store or a group."""
    options.import_libraries()
    options.check_outputs([file, model, design], json_out)
    from stochnet_pyomo.api.crediting import credit as credit_of
    from stochnet_pyomo.report.progress import years_bar

    with options.compile_notice(), options.cluster(scheduler) as client, years_bar() as progress:
        found = credit_of(
            options.load_instance(file, overrides, model, namespaces, encoding),
            resource,
            metric=metric.lower(),
            node=node,
            design=design,
            year=year,
            rng=seed,
            samples=samples,
            precision=precision,
            executor=client,
            progress=progress,
        )
    write_each(lambda: options.emit_json(found.to_dict(), json_out), lambda: None if json_out == "-" else _show(found))


def _show(found: Credit) -> None:
    from stochnet_pyomo.report.digits import amount, in_table
    from stochnet_pyomo.report.pieces import Table, interval_note
    from stochnet_pyomo.report.terminal import print_blocks

    index, credits = found.metric.upper(), {"ELCC": found.elcc, "EFC": found.efc}
    if found.efc_is_lower_bound:
        del credits["EFC"]
    least = [["EFC", f"at least {amount(found.efc.low, 4)}", ""]] * found.efc_is_lower_bound
    rows = [
        *([name, in_table(own), f"{own.estimate / found.rating:.1%}"] for name, own in credits.items()),
        *least,
        [f"{index} with it", in_table(found.index_with), ""],
        [f"{index} without it", in_table(found.index_without), ""],
    ]
    title = f"Capacity credit of {listing(found.resources)}, rated {amount(found.rating, 6)}"
    title += "" if found.year is None else f", in {found.year}"
    table = Table(title, ["", "value", "of the nameplate"], rows, interval_note([found.elcc], "simulated year"))
    where = "in proportion to each node's load" if found.node is None else f"at {found.node}"
    print_blocks([table, MEANING.format(index, where), *found.notes])
