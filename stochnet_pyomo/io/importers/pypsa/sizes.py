"""What exists of an asset, and what more of it would cost."""

from __future__ import annotations

import math
from typing import NamedTuple

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pypsa.source import Asset

EXISTING = {"min": "_min", "nominal": "", "optimal": "_opt"}  # The attribute that an extendable asset starts from.


class Size(NamedTuple):
    existing: float
    most: float
    cost: float | None = None  # None if it cannot grow.
    module: float = 0.0

    def times(self, factor: float) -> Size:
        """The same asset, measured by what one unit of it gives."""
        if not factor:
            return Size(0.0, 0.0)
        cost = None if self.cost is None else self.cost / factor
        return Size(self.existing * factor, self.most * factor, cost, self.module * factor)

    def row(self, kind: str) -> Row:
        grows = self.cost is not None
        return {
            f"{kind}_existing": self.existing,
            f"{kind}_cost": self.cost,
            f"{kind}_max": self.most if self.most < math.inf and (grows or kind == "arc") else None,
            f"{kind}_unit_size": self.module or None,
        }


def size_of(asset: Asset, existing: str, ample: float) -> Size:
    """`ample` stands in for an existing size without limit."""
    nominal = {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}.get(asset.kind, "p_nom")
    asset.source.used[asset.kind].update(nominal + suffix for suffix in ("", "_min", "_max", "_mod"))
    extendable = asset.number(f"{nominal}_extendable")
    start = asset.number(nominal + (EXISTING[existing] if extendable else ""))
    if start == math.inf:
        start = ample * (len(asset.source.rows) * asset.source.hours if asset.kind == "stores" else 1)
        asset.remark(f"these {asset.kind} have no limit, and are given the size {start:g}")
    if not extendable:
        return Size(start, start)
    least, most = asset.number(f"{nominal}_min"), asset.number(f"{nominal}_max")
    if max(start, least) > most * (1 + 1e-6):
        raise InputError(f"{nominal}_max of {asset} is {most:g}, below the {max(start, least):g} it has. Raise it.")
    if existing == "min" and asset.number(nominal) > start:
        asset.remark(
            f"as in PyPSA's optimiser, these extendable {asset.kind} start from {nominal}_min. "
            f"To keep their {nominal}, pass --existing nominal"
        )
    start = min(max(start, least), most)
    return Size(start, most, asset.number("capital_cost"), asset.number(f"{nominal}_mod"))
