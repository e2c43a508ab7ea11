"""The flags by which any import chooses its standard."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from stochnet_pyomo.errors import InputError

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile

Eue = Annotated[float | None, typer.Option(help="As the standard: the most unserved energy a year.")]
LoleDays = Annotated[float | None, typer.Option(help="As the standard: the most days a year with lost load.")]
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
