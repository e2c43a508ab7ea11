"""The flags by which any import chooses its standard."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from stochnet_pyomo.errors import Grave, InputError

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile

Eue = Annotated[float | None, typer.Option(help="The standard as EUE: the most unserved energy a year.")]
LoleDays = Annotated[
    float | None,
    typer.Option(
        help="The standard as LOLE: the most days a year with lost load. "
        "One day in ten years, the usual standard in North America, is 0.1."
    ),
]
Lole = Annotated[
    float | None,
    typer.Option(
        help="The standard as LOLH (LOLE in hours): the most hours a year with lost load. "
        "2.4 is not one day in ten years: in one study it was eight times as loose."
    ),
]
NoStandard = Annotated[bool, typer.Option("--no-standard", help="A plain least-cost plan. It needs --dispatch.")]
Dispatch = Annotated[bool, typer.Option("--dispatch", help="Carry operating costs and emissions, so that they count.")]


class StandardFlags(NamedTuple):
    eue: float | None = None
    lole_days: float | None = None
    no_standard: bool = False
    keeps_own: bool = False  # The user also gave the importer's own --lole or --p.
    dispatch: bool = False

    @property
    def yearly_flag(self) -> str | None:
        """The flag of a standard that needs the length of a year, if one is given."""
        return "--eue" if self.eue is not None else "--lole-days" if self.lole_days is not None else None

    def check(self) -> None:
        from stochnet_pyomo.io.importers.option_checks import check_range

        check_range("--eue", self.eue)
        check_range("--lole-days", self.lole_days)
        if self.no_standard and (self.keeps_own or self.eue is not None or self.lole_days is not None):
            raise InputError("--no-standard is given beside a standard. Keep one.")
        if self.no_standard and not self.dispatch:
            raise InputError("with --no-standard nothing would need to be built. Add --dispatch, to serve the load.")

    def apply(self, network: NetworkFile) -> None:
        """Put these standards in place of the one that the import chose by default."""
        chosen = {name: limit for name in ("eue", "lole_days") if (limit := getattr(self, name)) is not None}
        if (chosen or self.no_standard) and not self.keeps_own:
            network.scalars |= {"p": None, "lole": None}
        network.scalars |= chosen
        if not (chosen or self.no_standard or self.keeps_own) and network.scalars.get("demand_file"):
            _warn_of_default(network)


def _warn_of_default(network: NetworkFile) -> None:
    from stochnet_pyomo.io.importers.network_file import number

    p, periods = (number(network.scalars, name) for name in ("p", "periods_per_year"))
    if p and not periods:
        return  # The rows are scenarios, for which a probability is the natural standard.
    own = (
        f"lose load in {1 - p:.0%} of all periods" if p else f"have an LOLH of {network.scalars['lole']:g} hours a year"
    )
    cause = f"no standard is given, so a plan may {own}."
    network.warnings.append(Grave(f"{cause} For one day in ten years, give --lole-days 0.1."))
