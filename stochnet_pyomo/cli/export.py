"""`stochnet export`: a design, written into the files of the tool that its case came from."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.cli import options
from stochnet_pyomo.cli.import_output import tell
from stochnet_pyomo.cli.import_pypsa import Exclude, Keep, Period, Scenario
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.atomic import write_atomically

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Write a design into another tool's files.")


@app.command()
def pypsa(
    result: Annotated[Path, typer.Argument(metavar="RESULT.json", help="What `stochnet solve --json` wrote.")],
    network: Annotated[Path, typer.Option(metavar="NETWORK.nc|FOLDER", help="The network that was imported.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SOLVED.nc", help="The file to write.")],
    exclude: Exclude = None,
    period: Period = None,
    scenario: Scenario = None,
    keep: Keep = None,
) -> None:
    """Write a copy of a PyPSA network with a design as its p_nom_opt, s_nom_opt and e_nom_opt.

    Repeat the --exclude, --period, --scenario and --keep of the import.
    """
    from stochnet_pyomo.io.importers.pypsa.conversion import PypsaOptions
    from stochnet_pyomo.io.importers.pypsa.export import export_pypsa

    if output.suffix.lower() != ".nc":
        raise InputError("the network is written as netCDF. Give a name that ends in .nc.", file=output)
    options.check_outputs([result, network], output)
    chosen = PypsaOptions(exclude=exclude or (), period=period, scenario=scenario, keep=keep or ())
    content, warnings = export_pypsa(result, network, chosen)
    write_atomically(output, content)
    tell(warnings, [f"Wrote {output}."])
