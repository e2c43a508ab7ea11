"""The .dat vocabulary of factors: columns that multiply a limit, a rate or an efficiency, row by row."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.files.clock import time_text
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.modelling.parameters import built_in, fault, scalar, stated, text
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.inputs.series import Series

OF_OUTAGES = ("outage", "repair")
QUANTITIES = {
    **dict.fromkeys(("unit", "node", "candidate"), ("capacity",)),
    "arc": ("capacity", "back", "efficiency"),
    **{kind.prefix: kind.factors for kind in STORAGE_KINDS},
}
ROUNDING = 1e-9  # By this share, a product of two written numbers may pass its limit.


def declare_factors(model: Any) -> None:
    model.factor_file = text(doc="table of the factors, a row a period; by default demand_file")
    model.outage_factor_file = text(doc="table of the factors on outage rates and repair times; by default factor_file")
    for prefix, quantities in QUANTITIES.items():
        for quantity in (*OF_OUTAGES, *quantities):
            param = text(model.component(f"{prefix.upper()}S"), doc=f"column of the factors on its {quantity}")
            model.add_component(f"{prefix}_{quantity}_factor_column", param)


def refuse_unused_files(model: Any) -> None:
    """A table of factors that no Param refers to would change nothing, without a word."""
    params = model.component_map(pyo.Param).items()
    used = [
        name.removesuffix("_factor_column") for name, own in params if name.endswith("_factor_column") and stated(own)
    ]
    for file, endings in (("outage_factor_file", OF_OUTAGES), ("factor_file", ("",))):
        param = built_in(model, file)
        if param is not None and scalar(param) is not None and not any(name.endswith(endings) for name in used):
            raise fault(param, None, "is given, but no column of it is named. Give unit_outage_factor_column, say.")


class Factors:
    """The factors on one quantity, for the assets that have any."""

    def __init__(self, model: Any, name: str, series: Series) -> None:
        self.param, self.series = built_in(model, f"{name}_factor_column"), series
        self.of: dict[Hashable, Floats] = {}
        files = ("outage_factor_file",) * name.endswith(OF_OUTAGES) + ("factor_file",)
        params = (*(built_in(model, own) for own in files), model.demand_file)
        file = next((own for own in params if own is not None and scalar(own) is not None), None)
        columns: dict[object, Floats] = {}  # Many assets may share one.
        for asset, column in () if self.param is None else stated(self.param).items():
            if file is None:
                raise fault(self.param, asset, f"names a column, but there is no {files[0]}. Give one.")
            if column not in columns:
                columns[column] = series.factors(series.table(file), column)
            self.of[asset] = columns[column]

    def refuse(self, asset: Hashable, wrong: Flags, cause: Callable[[int], str], repair: str) -> None:
        """Raise an error about the first row that is wrong, if any is."""
        for row in np.flatnonzero(wrong)[:1].tolist():
            stamps = self.series.stamps
            place = f"row {row + 1}" + ("" if stamps is None else f" ({time_text(stamps[row])})")
            raise fault(self.param, asset, f"is {self.of[asset][row]:g} in {place}, {cause(row)}. {repair}")

    def of_capacity(self, asset: Hashable, available: Floats) -> Floats:
        """Return what is available after the asset's factors, which must be shares, if it has any."""
        self.check(asset, 1.0, "the share of the capacity", most=1)
        return available * np.minimum(self.of[asset], 1.0) if asset in self.of else available

    def check(self, asset: Hashable, base: float, what: str, *, most: float, positive: bool = False) -> None:
        """Refuse a factor that takes `base` out of its range."""
        if asset in self.of:
            values = base * self.of[asset]
            wrong = (values > most * (1 + ROUNDING)) | (positive & (values <= 0))
            allowed = f"It must stay {'above 0 and ' * positive}at most {most:g}."
            self.refuse(asset, wrong, lambda row: f"which takes {what} to {values[row]:g}", allowed)
