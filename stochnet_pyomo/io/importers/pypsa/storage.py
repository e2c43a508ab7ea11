"""PyPSA's storage units, and its stores with their charging and discharging links, as stores."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pypsa.sizes import Size
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_series import WrittenSeries

Sizer = Callable[[Asset], Size]


class Plant(NamedTuple):
    """A store on a bus of its own, with one link that fills it from a bus and one that empties it into that bus."""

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
        unit.remark("these storage_units can give nothing, and are left out")
        return None
    return {
        "storage_node": unit.bus(),
        **nominal.times(giving).row("storage_power"),
        **({"storage_hours": hours / giving} if hours else {"storage_energy_existing": 0.0}),
        "storage_charge_efficiency": charging or None,
        "storage_discharge_efficiency": discharging,
        "storage_charge_share": taking / giving if charging else 0.0,
        **_level(unit, "cyclic_state_of_charge", "state_of_charge_initial", nominal.existing * hours, series.hours),
        **(series.inflow(unit.name, inflow) if inflow.any() else {}),
    }


def store_row(store: Asset, links: Sequence[Asset], size: Sizer, hours: float) -> Row | None:
    """`links` are its charger and discharger, or none. Then nothing but its energy limits its power."""
    nominal, floor = size(store), store.series("e_min_pu", -1e9).max()
    energy = nominal.times(max(store.steady("e_max_pu") - floor, 0.0))
    level = _level(store, "e_cyclic", "e_initial", energy.existing, hours, floor * nominal.existing)
    if not links:
        return {"storage_node": store.bus(), **energy.row("storage_energy"), "storage_hours": hours, **level}
    charger, discharger = links
    charging, discharging = (link.steady("efficiency", most=1) for link in links)
    taking = size(charger).times(charger.steady("p_max_pu") if charging else 0.0)
    power = size(discharger).times(discharger.steady("p_max_pu") * discharging)
    if not power.most:
        store.remark("these stores can give nothing, and are left out")
        return None
    store.remark("each of these stores is joined with its two links, and its bus is dropped")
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
        **level,
    }


def _level(asset: Asset, cyclic: str, initial: str, energy: float, hours: float, floor: float = 0.0) -> Row:
    start = asset.number(initial, -1e300) - floor
    if asset.number(cyclic):
        start = 0.0
        asset.remark("these cyclic stores start each year empty, which understates reliability")
    elif start > energy:
        asset.remark("these stores would start with more than their existing size holds, which is not counted")
    return {
        "storage_retention": (1 - asset.steady("standing_loss", most=1)) ** hours,
        "storage_initial_fill": min(start / energy, 1.0) if energy and start > 0 else None,
    }
