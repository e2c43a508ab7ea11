from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from stochnet_pyomo.cli.import_output import Currency
from stochnet_pyomo.cli.import_pras import CaseFile, LoadScale, write_case
from stochnet_pyomo.cli.import_standard import Dispatch, Eue, Lole, LoleDays, NoStandard, StandardFlags

Exclude = Annotated[
    list[str] | None, typer.Option(metavar="CARRIER|NAME", help="Leave out such assets or buses. Repeatable.")
]
Period = Annotated[int | None, typer.Option(help="The investment period, if there are several.")]
Scenario = Annotated[str | None, typer.Option(help="The scenario, if there are several.")]
Keep = Annotated[
    list[str] | None,
    typer.Option(metavar="CARRIER|NAME", help="Such generators are supply, and not lost load. Repeatable."),
]


def pypsa(
    network: Annotated[Path, typer.Argument(metavar="NETWORK.nc|FOLDER", help="As netCDF or a folder of CSV files.")],
    output: CaseFile,
    outages: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Outage rates and repair times, by carrier or by name.")
    ] = None,
    lole: Lole = None,
    load_scale: LoadScale = 1.0,
    node_cost: Annotated[
        float | None, typer.Option(help="Cost of a MW of firm capacity at any bus.", show_default="none is allowed")
    ] = None,
    existing: Annotated[
        str,
        typer.Option(metavar="min|nominal|optimal", help="Extendable assets start at p_nom_min, p_nom or p_nom_opt."),
    ] = "min",
    flow_model: Annotated[
        str | None,
        typer.Option(
            metavar="transport|dc", help="Whether reactances govern flow.", show_default="transport; dc with --dispatch"
        ),
    ] = None,
    exclude: Exclude = None,
    period: Period = None,
    scenario: Scenario = None,
    keep: Keep = None,
    dispatch: Dispatch = False,
    eue: Eue = None,
    lole_days: LoleDays = None,
    no_standard: NoStandard = False,
    currency: Currency = None,
) -> None:
    """Describe a PyPSA network. Its extendable assets become candidates."""
    from stochnet_pyomo.io.importers.pypsa.conversion import PypsaOptions, import_pypsa

    chosen = (exclude or (), period, scenario, keep or ())
    options = PypsaOptions(
        outages, lole, load_scale, node_cost, existing, flow_model, *chosen, dispatch, counts_days=lole_days is not None
    )
    inputs = [network, *network.glob("*.csv"), *([outages] if outages else [])]
    inputs = [path for path in inputs if not path.name.endswith(".series.csv") or path == outages]
    standard = StandardFlags(eue, lole_days, no_standard, lole is not None, dispatch)
    write_case(lambda table: import_pypsa(network, options, table), output, inputs, standard, currency)
