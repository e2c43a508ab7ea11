"""PyPSA's marginal costs, CO2 limits and prices of lost load, for a dispatch."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pypsa.source import Asset, Source
from stochnet_pyomo.io.importers.written_series import Floats


def marginal_cost(asset: Asset) -> float:
    return asset.mean("marginal_cost", asset.series("marginal_cost", -math.inf))


def has_marginal_cost(asset: Asset) -> bool:
    return "marginal_cost" in asset.fields and bool(np.nan_to_num(asset.given("marginal_cost")).any())


def carrying_cost(link: Asset) -> float:
    """Return a link's marginal cost as that of an arc, which cannot be negative."""
    if (cost := marginal_cost(link)) < 0:
        link.remark("the marginal_cost of these links is negative, and counts as 0")
    return max(cost, 0.0)


def depletion_cost(store: Asset, *, is_cyclic: bool) -> float:
    """Return a Store's cost for a unit that it gives. PyPSA refunds it on what it takes, so in a cycle it cancels."""
    if not (cost := marginal_cost(store)):
        return 0.0
    pays = "nothing, as they are cyclic" if is_cyclic else "it on all that they give"
    store.remark(f"PyPSA refunds the marginal_cost of these stores on what they take. Here they pay {pays}")
    return 0.0 if is_cyclic else cost


def generator_row(generator: Asset, kind: str) -> Row:
    """Return the cost and the emissions of a unit of energy that reaches the bus. `kind` is unit or candidate."""
    sign, rate = generator.number("sign", -math.inf), _co2(generator)
    if rate:
        rate *= generator.mean("efficiency", 1 / generator.series("efficiency", 1e-9))
    return {
        f"{kind}_marginal_cost": marginal_cost(generator) / sign,
        f"{kind}_emission_rate": rate / sign or None,
    }


def storage_row(storage: Asset, cost: float, *, is_cyclic: bool) -> Row:
    if _co2(storage) and not is_cyclic:
        storage.remark(f"PyPSA counts CO2 for what these {storage.kind} give up, but here they emit nothing")
    if storage.source.snapshots.are_split and storage.series("standing_loss").any():
        storage.remark(f"the standing_loss of these {storage.kind} also acts between the rows of one snapshot")
    return {"storage_marginal_cost": cost, "storage_cyclic": int(is_cyclic)}


def _co2(asset: Asset) -> float:
    rate = float(asset.source.network.c.carriers.static["co2_emissions"].get(asset.carrier, 0.0))
    if not math.isfinite(rate):
        raise InputError(f"co2_emissions of carriers '{asset.carrier}' is {rate:g}. Give a finite number.")
    return rate


def shedding_cost(generators: Sequence[Asset], loads: Mapping[str, Floats]) -> float | None:
    """Return the price of lost load, from the generators that stand for it."""
    prices, limits = [], dict.fromkeys(loads, np.zeros(1))
    for generator in generators:
        sign = generator.number("sign", -math.inf)
        size = generator.number("p_nom_max" if generator.fields["p_nom_extendable"] else "p_nom")
        share = np.maximum(sign * generator.series("p_max_pu", -math.inf), 0)
        if size and share.any():
            prices.append(marginal_cost(generator) / sign)
            limits[generator.bus()] = limits.get(generator.bus(), 0.0) + min(size, 1e300) * share
    if not prices:
        return None
    covers = all((limits[bus] >= load * (1 - 1e-9)).all() for bus, load in loads.items())
    for generator in generators if not covers or not math.isclose(min(prices), max(prices)) else ():
        generator.remark(
            f"the dispatch may shed any load at {max(prices):g} a MWh, whatever the bus, size and price of these"
        )
    return max(prices)


def co2_limits(source: Source) -> dict[str, Any]:
    """Return the global constraints that cap the CO2 of the chosen period alone."""

    def applies(own: Mapping[str, Any]) -> bool:
        period = own["investment_period"]
        is_ours = len(source.network.periods) <= 1 if np.isnan(period) else period == source.period
        is_ceiling = own["type"] == "primary_energy" and own["sense"] in ("<=", "==")
        return bool(is_ours and is_ceiling and own["carrier_attribute"] == "co2_emissions")

    constraints = source.network.c.global_constraints.static.to_dict("index")
    return {name: own for name, own in constraints.items() if applies(own)}


def emission_limit(source: Source) -> float:
    """Return the most CO2 in the time that the snapshots stand for."""
    limits = co2_limits(source)
    for name, own in limits.items():
        if math.isnan(own["constant"]):
            raise InputError(f"the constant of global_constraints '{name}' is missing. Give a number.")
        if own["sense"] == "==":
            source.remarks.add("these global_constraints ask for equality, but emissions may stay below them", name)
        if not source.snapshots.weighs_emissions_alike:
            source.remarks.add("these global_constraints weigh each snapshot as the objective does", name)
    years = 1.0 if source.period is None else source.network.investment_period_weightings.at[source.period, "years"]
    least = min((own["constant"] for own in limits.values()), default=math.inf)
    return float(least / years / source.snapshots.emission_scale)
