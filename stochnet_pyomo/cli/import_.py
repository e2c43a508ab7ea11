"""`stochnet import`: other tools' files or plain tables, written as an editable .dat file."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.cli.import_flows import flows
from stochnet_pyomo.cli.import_output import Currency, Output, write_network
from stochnet_pyomo.cli.import_pras import pras
from stochnet_pyomo.cli.import_pypsa import pypsa
from stochnet_pyomo.cli.import_standard import Dispatch, Eue, Lole, LoleDays, NoStandard, StandardFlags
from stochnet_pyomo.errors import InputError

app = typer.Typer(help="Turn other tools' files or plain tables into an editable .dat file.", no_args_is_help=True)

LoadScale = Annotated[float, typer.Option(help="Multiplies every demand: 1.2 is 20% growth.")]
Correlation = Annotated[float, typer.Option(help="Correlation between the demands of any two nodes.")]
Probability = Annotated[
    float | None, typer.Option("--p", help="The probability with which demand must be met.", show_default="0.95")
]
FlowModel = Annotated[
    str, typer.Option(metavar="transport|dc", help="Flow takes any path, or follows the lines' reactances.")
]


@app.command()
def matpower(
    case: Annotated[Path, typer.Argument(metavar="CASE.m", help="A MATPOWER case file of version 2.")],
    output: Output = None,
    p: Probability = None,
    spread: Annotated[
        float | None,
        typer.Option(help="Standard deviation of each load, as a share of it.", show_default="0.1; 0 with --dispatch"),
    ] = None,
    correlation: Correlation = 0.0,
    load_scale: LoadScale = 1.0,
    node_cost: Annotated[
        float | None,
        typer.Option(help="Cost of a MW of new generation.", show_default="1; none is allowed with --dispatch"),
    ] = None,
    arc_cost: Annotated[
        float | None, typer.Option(help="Cost of a MW added to a line.", show_default="lines stay as they are")
    ] = None,
    generator_buses_only: Annotated[
        bool, typer.Option("--generator-buses-only", help="Allow new generation only where some exists.")
    ] = False,
    unit_outage_rate: Annotated[float, typer.Option(help="Probability that a generator is out.")] = 0.0,
    arc_outage_rate: Annotated[float, typer.Option(help="Probability that a line is out.")] = 0.0,
    rating: Annotated[str, typer.Option(metavar="a|b|c", help="Which line rating to use.")] = "a",
    flow_model: FlowModel = "transport",
    dispatch: Dispatch = False,
    eue: Eue = None,
    lole_days: Annotated[float | None, typer.Option(hidden=True)] = None,
    no_standard: NoStandard = False,
    currency: Currency = None,
) -> None:
    """Describe the grid of a MATPOWER case as it exists."""
    from stochnet_pyomo.io.importers.matpower.importer import MatpowerOptions, import_matpower

    flags = StandardFlags(eue, lole_days, no_standard, keeps_own=p is not None, dispatch=dispatch)
    flags.check()
    if lole_days is not None:
        raise InputError("a case is one moment, and has no days for --lole-days to count. Give --p or --eue.")
    options = MatpowerOptions(
        p=MatpowerOptions.p if p is None else p,
        spread=spread,
        correlation=correlation,
        load_scale=load_scale,
        node_cost=node_cost,
        arc_cost=arc_cost,
        generator_buses_only=generator_buses_only,
        unit_outage_rate=unit_outage_rate,
        arc_outage_rate=arc_outage_rate,
        rating=rating,
        flow_model=flow_model,
        dispatch=dispatch,
        yearly_flag=flags.yearly_flag,
    )
    network = import_matpower(case, options)
    network.scalars |= {"currency": currency} if currency else {}
    flags.apply(network)
    write_network(network, output, [str(case)])


@app.command()
def tables(
    workbook: Annotated[
        Path | None, typer.Argument(help="A workbook with sheets named nodes, arcs, units, storage, load or profiles.")
    ] = None,
    output: Output = None,
    nodes: Annotated[list[str] | None, typer.Option(metavar="FILE", help="A table of nodes or buses.")] = None,
    arcs: Annotated[list[str] | None, typer.Option(metavar="FILE", help="A table of arcs. Repeatable.")] = None,
    units: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A table of generating units. Repeatable.")
    ] = None,
    load: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Demand: a row a period, a column a node.")
    ] = None,
    profile: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Output: a row a period, a column a unit. Repeatable.")
    ] = None,
    storage: Annotated[list[str] | None, typer.Option(metavar="FILE", help="A table of storage. Repeatable.")] = None,
    candidates: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="A table of technologies that may be built. Repeatable.")
    ] = None,
    header_map: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="NAME=HEADER", help="The column for a name of the vocabulary. Repeatable."),
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Leave out such rows. Repeatable.")
    ] = None,
    area_column: Annotated[
        str | None, typer.Option(metavar="HEADER", help="Merge the buses that agree in this column.")
    ] = None,
    load_scale: LoadScale = 1.0,
    correlation: Correlation = 0.0,
    p: Probability = None,
    lole: Lole = None,
    periods_per_year: Annotated[
        float | None, typer.Option(help="Periods in a year.", show_default="from the load table")
    ] = None,
    node_cost: Annotated[
        float | None, typer.Option(help="Cost of new capacity at every node.", show_default="its column, or 1")
    ] = None,
    arc_cost: Annotated[
        float | None,
        typer.Option(help="Cost of new capacity on every arc.", show_default="its column, or arcs stay as they are"),
    ] = None,
    flow_model: FlowModel = "transport",
    storage_hours: Annotated[
        float | None, typer.Option(help="Hours at full power of storage whose energy no table gives.")
    ] = None,
    power_unit: Annotated[
        str | None,
        typer.Option(metavar="kW|MW|GW", help="Of the result, and of columns that state none.", show_default="MW"),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of tables that are not Unicode, such as cp1251.")
    ] = None,
    dispatch: Dispatch = False,
    eue: Eue = None,
    lole_days: LoleDays = None,
    no_standard: NoStandard = False,
    emission_limit: Annotated[float | None, typer.Option(help="The most tonnes a year. It needs --dispatch.")] = None,
    emission_cost: Annotated[float | None, typer.Option(help="The price of a tonne. It needs --dispatch.")] = None,
    no_maintenance: Annotated[
        bool, typer.Option("--no-maintenance", help="Leave out the units' planned maintenance.")
    ] = False,
    year_weight: Annotated[
        list[str] | None,
        typer.Option(metavar="YEAR=WEIGHT", help="A weather year's relative weight. Repeatable.", show_default="1"),
    ] = None,
    forecast_error: Annotated[
        float | None, typer.Option(help="Standard deviation of a yearly factor on all load: 0.05 is 5%.")
    ] = None,
    operating_reserve: Annotated[
        float | None, typer.Option(help="Power that is held in reserve while load is shed.")
    ] = None,
    base_mva: Annotated[
        float | None, typer.Option(help="The base of the reactances, which phase shifts need.", show_default="100")
    ] = None,
    currency: Currency = None,
) -> None:
    """Build a network from CSV or xlsx tables. BOOK.xlsx#SHEET names a sheet."""
    from stochnet_pyomo.io.importers.tables.importer import import_tables
    from stochnet_pyomo.io.importers.tables.options import TableOptions
    from stochnet_pyomo.io.importers.tables.sheets import TableFiles
    from stochnet_pyomo.io.importers.written_series import series_path

    flags = StandardFlags(eue, lole_days, no_standard, keeps_own=p is not None or lole is not None, dispatch=dispatch)
    flags.check()
    files = TableFiles(nodes or (), arcs or (), units or (), load or (), profile or (), storage or (), candidates or ())
    if workbook is not None:
        files = files.with_workbook(workbook)
    options = TableOptions(
        header_map=header_map or (),
        exclude=exclude or (),
        area_column=area_column,
        load_scale=load_scale,
        correlation=correlation,
        p=p,
        lole=lole,
        periods_per_year=periods_per_year,
        node_cost=node_cost,
        arc_cost=arc_cost,
        flow_model=flow_model,
        storage_hours=storage_hours,
        power_unit=power_unit,
        encoding=encoding,
        dispatch=dispatch,
        emission_limit=emission_limit,
        emission_cost=emission_cost,
        maintenance=not no_maintenance,
        year_weights=year_weight or (),
        forecast_error=forecast_error,
        operating_reserve=operating_reserve,
        base_mva=base_mva,
        currency=currency,
        series_path=series_path(output) if output and output.name not in ("", "-") else None,
        yearly_flag=flags.yearly_flag,
    )
    network, inputs = import_tables(files, options), files.all
    flags.apply(network)
    write_network(network, output, [*inputs, *(name.partition("#")[0] for name in inputs)])


for command in (pras, pypsa, flows):
    app.command()(command)
