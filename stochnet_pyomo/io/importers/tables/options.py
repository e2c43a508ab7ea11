"""The options of `stochnet import tables`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.option_checks import check_flow_model, check_range

POWER_UNITS = {"w": "W", "kw": "kW", "mw": "MW", "gw": "GW"}


@dataclass(frozen=True)
class TableOptions:
    header_map: Sequence[str] = ()  # NAME=HEADER
    exclude: Sequence[str] = ()  # COLUMN=VALUE
    area_column: str | None = None
    load_scale: float = 1.0
    correlation: float = 0.0
    p: float | None = None
    lole: float | None = None
    periods_per_year: float | None = None
    node_cost: float | None = None
    arc_cost: float | None = None
    flow_model: str = "transport"
    storage_hours: float | None = None
    power_unit: str | None = None
    encoding: str | None = None
    dispatch: bool = False
    emission_limit: float | None = None  # tonnes a year
    emission_cost: float | None = None  # of a tonne
    maintenance: bool = True
    year_weights: Sequence[str] = ()  # YEAR=WEIGHT
    forecast_error: float | None = None
    operating_reserve: float | None = None
    base_mva: float | None = None
    currency: str | None = None
    series_path: Path | None = None  # where the shapes of candidates are written
    yearly_flag: str | None = None  # A flag besides these that needs the length of a year, such as --eue.

    def __post_init__(self) -> None:
        check_range("--p", self.p, 1, positive=True)
        check_range("--correlation", self.correlation, 1)
        for name in ("load_scale", "periods_per_year", "storage_hours", "base_mva"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name), positive=True)
        for name in ("lole", "node_cost", "arc_cost", "emission_limit", "emission_cost", "operating_reserve"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name))
        check_range("--forecast-error", self.forecast_error, 1)
        if self.emissions_count and not self.dispatch:
            raise InputError("a limit or a price on emissions counts only in a dispatch. Add --dispatch.")
        check_flow_model(self.flow_model)
        if self.is_dc and self.area_column:
            raise InputError("--flow-model dc needs every bus, and --area-column merges them. Give one of the two.")
        if self.power_unit is not None and self.power_unit.lower() not in POWER_UNITS:
            raise InputError(f"--power-unit must be W, kW, MW or GW, but is '{self.power_unit}'.")
        if self.p is not None and self.lole is not None:
            raise InputError("--p and --lole both set the target. Give one of them.")
        for pair in self.exclude:
            if "=" not in pair:
                raise InputError(f"--exclude {pair}: write COLUMN=VALUE, as in Type=Storage.")

    @property
    def emissions_count(self) -> bool:
        return self.emission_limit is not None or self.emission_cost is not None

    @property
    def is_dc(self) -> bool:
        return self.flow_model.lower() == "dc"
