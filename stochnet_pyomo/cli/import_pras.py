"""`stochnet import pras`, and what it shares with `import pypsa`: a .dat file with a table of series beside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.cli.import_output import destination, tell, write
from stochnet_pyomo.cli.import_standard import Eue, LoleDays, StandardFlags
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile
    from stochnet_pyomo.io.importers.written_series import WrittenSeries

CaseFile = Annotated[
    Path, typer.Option("--output", "-o", metavar="CASE.dat", help="The file to write. CASE.series.csv goes beside it.")
]
Lole = Annotated[float | None, typer.Option(help="The standard, in hours of lost load a year.", show_default="2.4")]
LoadScale = Annotated[float, typer.Option(help="Multiplies every load: 1.2 is 20% growth.")]


def write_case(
    read: Callable[[Path], tuple[NetworkFile, WrittenSeries]],
    output: Path,
    inputs: Sequence[Path],
    standard: StandardFlags,
) -> None:
    """Write a .dat file and its table of series, or neither if a check fails. `read` is given the table's path."""
    from stochnet_pyomo.io.importers.echo import echo_lines
    from stochnet_pyomo.io.importers.trial import check_loads, draft
    from stochnet_pyomo.io.importers.written_series import series_path

    standard.check()
    if str(output) == "-" or not output.name:
        raise InputError("this import writes two files. Name the first, as in -o case.dat.")
    table = series_path(output)
    for path in (output, table):
        destination(path, inputs)
        check_writable(path)
    network, series = read(table)
    standard.apply(network)
    tell(network.warnings, echo_lines(network))
    with draft("series.csv", rows := series.text()) as trial:
        check_loads(network.text_with(lambda _: trial.as_posix()), output)
    write_atomically(table, rows)
    write(network.text, output)


def pras(
    file: Annotated[Path, typer.Argument(metavar="FILE.pras", help="A system that PRAS saved.")],
    output: CaseFile,
    lole: Lole = None,
    load_scale: LoadScale = 1.0,
    add_load: Annotated[float, typer.Option(help="MW added to the load of each region, after scaling.")] = 0.0,
    node_cost: Annotated[float, typer.Option(help="Cost of a MW of new firm capacity.")] = 1.0,
    arc_cost: Annotated[
        float | None, typer.Option(help="Cost of a MW added to an interface.", show_default="ties stay as they are")
    ] = None,
    storage_power_cost: Annotated[
        float | None, typer.Option(help="Cost of a MW of a new store in any region.", show_default="no new stores")
    ] = None,
    storage_energy_cost: Annotated[float | None, typer.Option(help="Cost of a MWh of such a store.")] = None,
    storage_efficiency: Annotated[float, typer.Option(help="Its efficiency, each way.")] = 0.92,
    eue: Eue = None,
    lole_days: LoleDays = None,
) -> None:
    """Describe a PRAS system, with options for sizing it."""
    from stochnet_pyomo.io.importers.pras.conversion import PrasOptions, import_pras

    stores = (storage_power_cost, storage_energy_cost, storage_efficiency)
    options = PrasOptions(lole, load_scale, add_load, node_cost, arc_cost, *stores)
    standard = StandardFlags(eue, lole_days, keeps_own=lole is not None)
    write_case(lambda table: import_pras(file, options, table), output, [file], standard)
