"""PyPSA's generators as units, as candidates, or as load."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Sequence

import numpy as np

from stochnet_pyomo.files.names import folded
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row
from stochnet_pyomo.io.importers.pypsa.operation import generator_row
from stochnet_pyomo.io.importers.pypsa.outages import Outage
from stochnet_pyomo.io.importers.pypsa.sizes import Size, Sizes
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name

_SHEDDING = re.compile(r"\b(shed(ding)?|loadshed(ding)?|voll|unserved|lost load|not served)\b|^load$")
_MAY_BE_SHEDDING = re.compile(rf"{_SHEDDING.pattern}|\b(slack|ens|deficit|dummy)\b| load$")
LEAST_VALUE_OF_LOST_LOAD = 500.0  # A MWh.
MOST_UNITS = 1000  # Into which one generator is split.


def supply_and_shedding(
    generators: Sequence[Asset], keep: Collection[str], peak: float
) -> tuple[list[Asset], list[Asset]]:
    """Set apart the generators for lost load, known by carrier, or by name beside a price that no plant has."""

    def says(pattern: re.Pattern[str], *words: str) -> bool:
        return any(pattern.search(re.sub(r"[\W_]+", " ", folded(word))) for word in words)

    prices = {own.name: _price(own) for own in generators}
    named = {own.name for own in generators if says(_MAY_BE_SHEDDING, own.name, own.carrier)}
    dear = max([LEAST_VALUE_OF_LOST_LOAD, *(price for name, price in prices.items() if name not in named)])
    plants, shedding = [], []
    for own in generators:
        is_dear, is_kept = prices[own.name] >= dear, own.name in keep or own.carrier in keep
        if not is_kept and (says(_SHEDDING, own.carrier) or (own.name in named and is_dear)):
            shedding.append(own)
            continue
        is_ample = not own.fields["capital_cost"] if own.fields["p_nom_extendable"] else own.fields["p_nom"] >= peak
        if not is_kept and (own.name in named or (is_dear and is_ample)):
            own.remark("these generators count as supply. If they stand for lost load, leave them out with --exclude")
        plants.append(own)
    return plants, shedding


def _price(generator: Asset) -> float:
    """Return the highest marginal cost a MWh. A sign of 0.001 is how PyPSA's users write a generator in kW."""
    return float(generator.series("marginal_cost", -math.inf).max()) / (abs(generator.fields["sign"]) or 1.0)


def shares(generator: Asset, size: Size) -> Floats:
    """Return a generator's highest output in each period, per unit of its size. Below 0 it must take power."""
    sign = generator.number("sign", -math.inf)
    least, most = np.sort([sign * generator.series(bound, -math.inf) for bound in ("p_min_pu", "p_max_pu")], axis=0)
    fixed = sign * generator.given("p_set")
    if np.isfinite(fixed).any() and size.cost is None and size.existing:
        generator.remark("p_set fixes the output of these generators, as in PyPSA's optimiser, so they give no more")
        most = np.where(np.isfinite(fixed), fixed / size.existing, most)
    elif np.isfinite(fixed).any():
        generator.remark("p_set of these extendable generators is not used")
    if (least > 0).any():
        generator.remark("these generators may give less than their p_min_pu")
    if (least < np.minimum(most, 0)).any():
        generator.remark("these generators take no more power than they must, whatever p_min_pu and sign allow")
    if most.min() < 0:
        grows = ", which does not grow with them" * (size.cost is not None)
        generator.remark(f"the power that these generators must take counts as load{grows}")
    return np.asarray(most)


class Generators:
    def __init__(self, network: NetworkFile, sizes: Sizes, series: WrittenSeries, *, dispatch: bool) -> None:
        self.network, self.sizes, self.series, self.dispatch = network, sizes, series, dispatch

    def add(self, generator: Asset, size: Size, share: Floats, outage: Outage) -> None:
        size = size._replace(module=size.module or outage.unit_size)
        if size.cost is None:
            self._add_units(generator, generator.name, size, share, outage)
            return
        if outage.rate and not size.module and size.existing:
            generator.remark("what exists of these candidates has no unit size, so it is one unit, apart from them")
            self._add_units(generator, f"{generator.name} built", size, share, outage)
            size = size._replace(existing=0.0, most=size.most - size.existing)
        if share.max() > 1:
            generator.remark("p_max_pu of these generators passes 1, so their capacity is counted at its peak")
            size, share = size.times(share.max()), share / share.max()
        if outage.rate and not size.module:
            generator.remark("these candidates have no unit_size or p_nom_mod, so outages only lower their mean output")
            share = share * (1 - outage.rate)
        row = {"candidate_node": generator.bus(), **size.row("candidate"), **self._operation(generator, "candidate")}
        if share.min() < 1:
            self.network.scalars["candidate_availability_file"] = str(self.series.path)
            row["candidate_availability_column"] = self.series.add("available", generator.name, share)
        self.network.candidates[generator.name] = row | (outage.row("candidate") if size.module else {})
        self.sizes.place(generator, size, "candidate_capacity", generator.name)

    def _operation(self, generator: Asset, kind: str) -> Row:
        running = generator_row(generator, kind) if self.dispatch else {}
        return running | {f"{kind}_technology": generator.carrier or None}

    def _add_units(self, generator: Asset, name: str, size: Size, share: Floats, outage: Outage) -> None:
        count = min(math.ceil(size.existing / size.module - 1e-9), MOST_UNITS) if size.module and outage.rate else 1
        each = size.existing / max(count, 1)
        row = self.series.unit(name, generator.bus(), share * each, each) | outage.row("unit")
        row |= self._operation(generator, "unit")
        for title in [name] if count <= 1 else [f"{name} {at + 1}" for at in range(count)]:
            self.network.units[unused_name(title, self.network.units)] = row
