"""What exists of an asset, and what more of it would cost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_series import Floats

EXISTING = {"min": "_min", "nominal": "", "optimal": "_opt"}  # The attribute that an extendable asset starts from.
SOLVER_NOISE = 1e-6


class Size(NamedTuple):
    existing: float
    most: float
    cost: float | None = None  # None if it cannot grow.
    module: float = 0.0
    factor: float = 1.0  # So much of this size is one unit of PyPSA's.
    least_share: float = 1.0  # Of this size, that can be used in every period.

    def times(self, factor: float) -> Size:
        """Return the same size measured in output, where one unit of the asset gives `factor`."""
        if not factor:
            return Size(0.0, 0.0)
        cost = None if self.cost is None else self.cost / factor
        sizes = self.existing * factor, self.most * factor, cost, self.module * factor
        return Size(*sizes, self.factor * factor, self.least_share)

    def at_peak(self, output: Floats) -> Size:
        """Return the size measured in its highest output, where one unit of the asset gives so much in each period."""
        peak = float(output.max())
        return self.times(peak)._replace(least_share=float(output.min()) / peak if peak else 1.0)

    def row(self, kind: str) -> Row:
        grows = self.cost is not None
        return {
            f"{kind}_existing": self.existing,
            f"{kind}_cost": self.cost,
            f"{kind}_max": self.most if self.most < math.inf and (grows or kind == "arc") else None,
            f"{kind}_unit_size": self.module if grows and self.module else None,
        }


class Place(NamedTuple):
    """Where a design has the size of an extendable asset."""

    asset: Asset
    group: str  # A table of the design, such as candidate_capacity.
    name: str
    factor: float  # So much there is one unit of the asset.
    least_share: float


class Sizes:
    """Gives each asset its size, and keeps the places of those that can grow, for the way back."""

    def __init__(self, existing: str, ample: float, yearly_share: float) -> None:
        self.existing, self.ample, self.yearly_share = existing, ample, yearly_share
        self.places: list[Place] = []

    def of(self, asset: Asset) -> Size:
        size = _size(asset, self.existing, self.ample)
        return size if size.cost is None else size._replace(cost=size.cost * self.yearly_share)

    def place(self, asset: Asset, size: Size, group: str, name: str) -> None:
        if size.cost is not None:
            self.places.append(Place(asset, group, name, size.factor, size.least_share))


def _size(asset: Asset, existing: str, ample: float) -> Size:
    """Return an asset's existing size, limit, cost and module. `ample` stands in for an unlimited existing size."""
    nominal = nominal_of(asset)
    module, chosen = asset.number(f"{nominal}_mod"), f"{nominal}_set"
    is_set, extendable = not math.isnan(asset.fields.get(chosen, math.nan)), asset.number(f"{nominal}_extendable")
    if is_set and extendable:
        asset.remark(f"{chosen} fixes the size of these {asset.kind}, which then exist and cost nothing")
    elif is_set and asset.number(chosen) != asset.number(nominal):
        asset.remark(f"these {asset.kind} are not extendable, so they keep their {nominal} whatever {chosen} says")
    attribute = nominal if not extendable else chosen if is_set else nominal + EXISTING[existing]
    start = max(asset.number(attribute, -SOLVER_NOISE * ample if attribute.endswith("_opt") else 0.0), 0.0)
    if start == math.inf:
        start = ample * (len(asset.source.record.rows) * asset.source.snapshots.hours if asset.kind == "stores" else 1)
        asset.remark(f"these {asset.kind} have no limit, and are given the size {start:g}")
    if is_set or not extendable:
        return Size(start, start, None, module)
    least, most = asset.number(f"{nominal}_min"), asset.number(f"{nominal}_max")
    if module and start <= least < (whole := module * math.ceil(least / module - SOLVER_NOISE)):
        asset.remark(f"{nominal}_min of these {asset.kind} is rounded up to whole modules, which then exist")
        least = whole
    if max(start, least) > most * (1 + SOLVER_NOISE):
        raise InputError(f"{nominal}_max of {asset} is {most:g}, below the {max(start, least):g} it has. Raise it.")
    start = min(max(start, least), most)
    if existing == "min" and asset.number(nominal) > start:
        asset.remark(
            f"as in PyPSA's optimiser, these extendable {asset.kind} start from {nominal}_min. "
            f"To keep their {nominal}, pass --existing nominal"
        )
    return Size(start, most, asset.number("capital_cost"), module)


def check_optimised(assets: Iterable[Asset]) -> None:
    """Refuse a network that was never optimised, which shows in optimal sizes that are all 0."""
    sized = [(asset.fields, nominal_of(asset)) for asset in assets if nominal_of(asset) in asset.fields]
    if any(own[f"{name}_extendable"] for own, name in sized) and not any(own[f"{name}_opt"] > 0 for own, name in sized):
        raise InputError("p_nom_opt is 0 everywhere, so the network was never optimised. Pass --existing nominal.")


def nominal_of(asset: Asset) -> str:
    return {"stores": "e_nom", "lines": "s_nom", "transformers": "s_nom"}.get(asset.kind, "p_nom")
