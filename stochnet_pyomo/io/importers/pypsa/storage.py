"""PyPSA's StorageUnits, and its Stores with their charging and discharging links, as storage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.io.importers.network_file import LEAST_RETENTION, Row
from stochnet_pyomo.io.importers.pypsa.branches import link_limits
from stochnet_pyomo.io.importers.pypsa.sizes import Size, Sizer
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries

_LEVELS = {"stores": ("e_initial", "e_cyclic"), "storage_units": ("state_of_charge_initial", "cyclic_state_of_charge")}


class Plant(NamedTuple):
    """A Store on a bus of its own, with one link that fills it from a bus and one that empties it into that bus."""

    store: Asset
    charger: Asset
    discharger: Asset


def storage_plants(assets: dict[str, list[Asset]]) -> list[Plant]:
    attached: dict[str, list[Asset]] = defaultdict(list)
    for kind, members in assets.items():
        for asset in members if kind != "buses" else ():
            for port in ("bus",) if "bus" in asset.fields else ("bus0", "bus1"):
                attached[asset.bus(port)].append(asset)
    plants = []
    for store in assets["stores"]:
        bus, others = store.bus(), [asset for asset in attached[store.bus()] if asset is not store]
        if len(others) == 2 and all(
            link.kind == "links" and link.series("p_min_pu", -1e9).min() >= 0 for link in others
        ):
            charger, discharger = sorted(others, key=lambda link: link.bus("bus0") == bus)
            if charger.bus("bus1") == discharger.bus("bus0") == bus != charger.bus("bus0") == discharger.bus("bus1"):
                plants.append(Plant(store, charger, discharger))
    return plants


def storage_unit_row(unit: Asset, size: Sizer, series: WrittenSeries) -> Row | None:
    giving, taking = unit.steady("p_max_pu"), -min(unit.steady("p_min_pu", -1e9), 0.0)
    charging, discharging = unit.steady("efficiency_store", most=1), unit.steady("efficiency_dispatch", most=1)
    nominal, hours, inflow = size(unit), unit.number("max_hours"), unit.series("inflow")
    if not giving * discharging:
        unit.leave_out("can give nothing")
        return None
    return {
        "storage_node": unit.bus(),
        **nominal.times(giving).row("storage_power"),
        **({"storage_hours": hours / giving} if hours else {"storage_energy_existing": 0.0}),
        "storage_charge_efficiency": charging or None,
        "storage_discharge_efficiency": discharging,
        "storage_charge_share": taking / giving if charging else 0.0,
        **_level(unit, nominal.times(hours), 0.0, series, inflow),
    }


def store_row(store: Asset, links: Sequence[Asset], size: Sizer, series: WrittenSeries) -> Row | None:
    """Convert a Store. `links` are its charger and discharger; without them, only its energy limits its power."""
    floors = store.series("e_min_pu", -1e9)
    if np.ptp(floors) > 0:
        store.remark("e_min_pu of these stores varies in time, and the least is used, which overstates reliability")
    span = max(store.steady("e_max_pu") - floors.min(), 0.0)
    if not span:
        for asset in (store, *links):
            asset.leave_out("can hold nothing between e_min_pu and e_max_pu")
        return None
    energy, floor = size(store).times(span), float(floors.min() / span)
    if not links:
        tied: Row = {"storage_power_existing": energy.existing / series.hours, "storage_hours": series.hours}
        return {
            "storage_node": store.bus(),
            **tied,
            **energy.row("storage_energy"),
            **_level(store, energy, floor, series),
        }
    charger, discharger = links
    charging, discharging = (link.steady("efficiency", most=1) for link in links)
    taking = size(charger).times(link_limits(charger)[0] if charging else 0.0)
    power = size(discharger).times(link_limits(discharger)[0] * discharging)
    if not power.most:
        for asset in (store, *links):
            asset.leave_out("can give nothing")
        return None
    store.remark("each of these stores is joined with its two links")
    share = taking.existing / power.existing if power.existing else 1.0 if taking.most else 0.0
    if power.cost is not None and taking.cost is not None:
        share = share or 1.0
        most = max(min(power.most, taking.most / share), power.existing)
        power = power._replace(cost=power.cost + share * taking.cost, most=most)
        store.remark("the charger of these stores grows in step with the discharger, and their costs are added")
    elif power.cost is not None and share:
        power = power._replace(most=min(power.most, taking.existing / share))
        store.remark("the discharger of these stores cannot outgrow the charger, whose size is fixed")
    elif taking.cost is not None:
        store.remark("the charger of these stores stays as it is, since the discharger cannot grow")
    return {
        "storage_node": charger.bus("bus0"),
        **power.row("storage_power"),
        **energy.row("storage_energy"),
        "storage_charge_efficiency": charging or None,
        "storage_discharge_efficiency": discharging,
        "storage_charge_share": share,
        **_level(store, energy, floor, series),
    }


def _level(asset: Asset, energy: Size, floor: float, series: WrittenSeries, inflow: Floats | None = None) -> Row:
    """Return retention, initial energy and inflow. Levels count from PyPSA's least, `floor` times usable `energy`."""
    retention = max((1 - asset.steady("standing_loss", most=1)) ** series.hours, LEAST_RETENTION)
    if floor and retention < 1:
        asset.remark("the standing_loss of these stores is taken from what they hold above e_min_pu")
    if floor > 0 and energy.cost is not None:
        asset.remark("what is added to these stores needs no filling up to e_min_pu")
    if series.years > 1:
        asset.remark(f"each year is run on its own, so these {asset.kind} start every year but the first empty")
    start, fill = _initial_energy(asset), 0.0
    if start is None:
        start = 0.0
    elif floor < 0 <= start and energy.cost is not None and series.years == 1:
        fill = -floor  # A level of 0 lies above the least, by a share of whatever is built.
    else:
        start -= floor * energy.existing
    room = energy.existing * (1 - fill)
    if not -1e-9 * energy.existing <= start <= room * (1 + 1e-9):
        asset.remark(f"{_LEVELS[asset.kind][0]} of these {asset.kind} lies outside the levels of the size that exists")
    # PyPSA takes no standing loss from the initial energy, and gives it once. The first inflow makes up for both.
    held = min(max(start, 0.0), room) if series.years == 1 else 0.0
    inflow = np.zeros(series.length) if inflow is None else inflow.copy()
    inflow[0] += max(start - retention * held, 0.0) / series.hours
    return {
        "storage_retention": retention,
        "storage_initial_fill": fill or None,
        "storage_initial_energy": held or None,
        **(series.inflow(asset.name, inflow) if inflow.any() else {}),
    }


def _initial_energy(asset: Asset) -> float | None:
    """Return the energy that storage starts with, or None where PyPSA's optimiser chooses it."""
    (initial, cyclic), source = _LEVELS[asset.kind], asset.source
    in_periods, earlier = source.period is not None, source.earlier_period
    starts_anew = in_periods and asset.number(f"{initial}_per_period")
    if (in_periods and asset.number(f"{cyclic}_per_period")) or (asset.number(cyclic) and not starts_anew):
        asset.remark("these cyclic stores start each year empty, which understates reliability")
    elif earlier is not None and asset.number("build_year", -1e9) <= earlier and not starts_anew:
        asset.remark(f"these {asset.kind} start empty, and not with what the period before leaves in them")
    else:
        return asset.number(initial, -1e300)
    return None
