"""`stochnet import pras`, and what it shares with `import pypsa`: a .dat file with a table of series beside it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.cli.import_output import Currency, write_network
from stochnet_pyomo.cli.import_standard import Eue, Lole, LoleDays, StandardFlags
from stochnet_pyomo.errors import InputError

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile

CaseFile = Annotated[
    Path, typer.Option("--output", "-o", metavar="CASE.dat", help="The file to write. CASE.series.csv goes beside it.")
]
LoadScale = Annotated[float, typer.Option(help="Multiplies every load: 1.2 is 20% growth.")]


def write_case(
    read: Callable[[Path], NetworkFile],
    output: Path,
    inputs: Sequence[Path],
    standard: StandardFlags,
    currency: str | None,
) -> None:
    """Import a format that holds its own series. `read` is given the path of the table that they are written to."""
    from stochnet_pyomo.io.importers.written_series import series_path

    standard.check()
    if str(output) == "-" or not output.name:
        raise InputError("this import writes two files. Name the first, as in -o case.dat.")
    network = read(series_path(output))
    network.scalars["currency"] = currency
    standard.apply(network)
    write_network(network, output, inputs)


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
        float | None, typer.Option(help="Cost of a MW of new storage in any region.", show_default="none is built")
    ] = None,
    storage_energy_cost: Annotated[float | None, typer.Option(help="Cost of a MWh of that storage.")] = None,
    storage_efficiency: Annotated[float, typer.Option(help="Its efficiency, each way.")] = 0.92,
    eue: Eue = None,
    lole_days: LoleDays = None,
    currency: Currency = None,
) -> None:
    """Describe a PRAS system, with options for sizing it."""
    from stochnet_pyomo.io.importers.pras.conversion import PrasOptions, import_pras

    stores = (storage_power_cost, storage_energy_cost, storage_efficiency)
    options = PrasOptions(lole, load_scale, add_load, node_cost, arc_cost, *stores)
    standard = StandardFlags(eue, lole_days, keeps_own=lole is not None)
    write_case(lambda table: import_pras(file, options, table), output, [file], standard, currency)
