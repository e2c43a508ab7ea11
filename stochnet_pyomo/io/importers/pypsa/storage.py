"""PyPSA's StorageUnits, and its Stores with their charging and discharging links, as storage."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.io.importers.network_file import FACTOR, LEAST_RETENTION, Row, number
from stochnet_pyomo.io.importers.pypsa.branches import ONE_WAY, Branches, link_limits
from stochnet_pyomo.io.importers.pypsa.operation import (
    carrying_cost,
    depletion_cost,
    has_marginal_cost,
    marginal_cost,
    storage_row,
)
from stochnet_pyomo.io.importers.pypsa.sizes import Size
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_factors import efficiency_row, factor_row, power_rows, retention_row
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name

_LEVELS = {"stores": ("e_initial", "e_cyclic"), "storage_units": ("state_of_charge_initial", "cyclic_state_of_charge")}
AMPLE_CHARGE_SHARE = 1e4  # An hour at this share fills more than the storage could give back in a year.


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


class Storages:
    def __init__(self, branches: Branches) -> None:
        self.branches, self.series, self.dispatch = branches, branches.series, branches.dispatch
        self.network, self.sizes, self.outages = branches.network, branches.sizes, branches.outages

    def add_unit(self, unit: Asset) -> None:
        charging, discharging = unit.series("efficiency_store", most=1), unit.series("efficiency_dispatch", most=1)
        giving = unit.series("p_max_pu") * (discharging > 0)
        taking = (-unit.series("p_min_pu", -1e9)).clip(min=0) * (charging > 0)
        nominal, hours, inflow = self.sizes.of(unit), unit.number("max_hours"), unit.series("inflow")
        if not (peak := float(giving.max())):
            unit.leave_out("can give nothing")
            return
        power = nominal.at_peak(giving)
        row: Row = {
            "storage_node": unit.bus(),
            **power.row("storage_power"),
            **({"storage_hours": hours / peak} if hours else {"storage_energy_existing": 0.0}),
            "storage_charge_share": float(taking.max()) / peak,
            **self._flows(unit.name, (giving, taking), charging, discharging),
            **_level(unit, nominal.times(hours), 0.0, self.series, inflow),
        }
        row["storage_technology"] = unit.carrier or None
        if self.dispatch:
            row |= storage_row(unit, marginal_cost(unit), is_cyclic=_is_cyclic(unit))
        self.sizes.place(unit, power, "storage_power", self._add(unit, row))

    def _flows(self, name: str, limits: tuple[Floats, Floats], charging: Floats, discharging: Floats) -> Row:
        """Return the efficiencies, and the factors of the power that storage can give and take."""
        return {
            **power_rows(self.series, name, *limits),
            **efficiency_row(self.series, "storage_charge_efficiency", name, charging),
            **efficiency_row(self.series, "storage_discharge_efficiency", name, discharging),
        }

    def add_store(self, store: Asset, plant: Plant | None) -> None:
        """Add a Store. Unless it is part of a plant, only its energy limits its power."""
        floors = store.series("e_min_pu", -1e9)
        if np.ptp(floors) > 0:
            store.remark("e_min_pu of these stores varies in time, and the least is used, which overstates reliability")
        spans = (store.series("e_max_pu") - floors.min()).clip(min=0)
        if not (span := float(spans.max())):
            for asset in plant or [store]:
                asset.leave_out("can hold nothing between e_min_pu and e_max_pu")
            return
        energy, hours = self.sizes.of(store).at_peak(spans), self.series.hours
        tied: Row = {"storage_power_existing": energy.existing / hours, "storage_hours": hours}
        if (row := tied if plant is None else self._with_links(plant)) is None:
            return
        row = {"storage_node": store.bus(), **row, **energy.row("storage_energy")}
        row |= _level(store, energy, float(floors.min() / span), self.series)
        if np.ptp(spans) > 0:
            first = number(row, "storage_initial_fill") + number(row, "storage_initial_energy") / (energy.existing or 1)
            shares = self._energy_shares(store, spans / span, first)
            row[f"storage_energy{FACTOR}"] = self.series.factor("storage_energy", store.name, shares)
        row["storage_technology"] = store.carrier or None
        if self.dispatch:  # A Store and its link pay for what leaves the Store, not for what reaches the grid.
            is_cyclic = _is_cyclic(store)
            cost = depletion_cost(store, is_cyclic=is_cyclic) + (marginal_cost(plant.discharger) if plant else 0)
            if plant and cost:
                kept = plant.discharger.series("efficiency")
                cost /= plant.discharger.mean("for the marginal_cost, efficiency", np.where(kept, kept, kept.max()))
            row |= storage_row(store, cost, is_cyclic=is_cyclic)
        self.sizes.place(store, energy, "storage_energy", self._add(store, row))

    def _energy_shares(self, store: Asset, closing: Floats, first: float) -> Floats:
        """Return limits that hold throughout each period. PyPSA's hold as it closes, so the excess can still serve.

        A falling limit may lag by a period if the next takes away what is left above it. If the next rises instead,
        the smaller of the two steps is given up.
        """
        opening = np.roll(closing, 1) * _retention(store, self.series)
        rises = np.roll(closing - opening, -1)  # Into the next period.
        if not _is_cyclic(store):
            opening[0], rises[-1] = first, 0.0
        falls = opening - closing
        dips = (falls > 0) & (rises > 0)
        if dips.any() or (store.source.snapshots.are_split and (falls > 0).any()):
            store.remark("where e_max_pu of these stores falls, they may give or take less than in PyPSA")
        limits = np.where(dips & (falls <= rises), closing, np.maximum(opening, closing))
        return np.where(np.roll(dips & (falls > rises), 1), opening, limits)

    def _add(self, storage: Asset, row: Row) -> str:
        name = unused_name(storage.name, self.network.storages)
        self.network.storages[name] = row | self.outages.of(storage).row("storage")
        return name

    def _with_links(self, plant: Plant) -> Row | None:
        store, charger, discharger = plant
        charging, discharging = (link.series("efficiency", most=1) for link in plant[1:])
        inward, outward = link_limits(charger)[0], link_limits(discharger)[0] * discharging
        taking, power = self.sizes.of(charger).at_peak(inward), self.sizes.of(discharger).at_peak(outward)
        if not power.most:
            for asset in plant:
                asset.leave_out("can give nothing")
            return None
        name, node = unused_name(store.name, self.network.storages), charger.bus("bus0")
        share = taking.existing / power.existing if power.existing else 1.0 if taking.most else 0.0
        grows = taking.cost is not None or power.cost is not None
        if is_apart := self.dispatch and (grows or has_marginal_cost(charger)):
            store.remark("each of these stores is joined with its discharging link, and keeps its charger as an arc")
            share = max(share, AMPLE_CHARGE_SHARE)
        else:
            store.remark("each of these stores is joined with its two links")
            power, share = self._in_step(plant, name, power, taking, share)
        if is_apart or any(self.outages.of(link).rate for link in plant[1:]):
            node = store.bus()
            self._add_arcs(plant, taking if is_apart else None, inward)
        self.sizes.place(discharger, power, "storage_power", name)
        return {
            "storage_node": node,
            **power.row("storage_power"),
            "storage_charge_share": share,
            **self._flows(name, (outward, np.ones(len(inward)) if is_apart else inward), charging, discharging),
        }

    def _in_step(self, plant: Plant, name: str, power: Size, taking: Size, share: float) -> tuple[Size, float]:
        """Return one size for both links, and the charger's share of it."""
        if power.cost is not None and taking.cost is not None:
            share = share or 1.0
            most = max(min(power.most, taking.most / share), power.existing)
            power = power._replace(cost=power.cost + share * taking.cost, most=most)
            plant.store.remark(
                "the charger of these stores grows in step with the discharger, and their costs are added"
            )
            self.sizes.place(plant.charger, taking.times(1 / share), "storage_power", name)
        elif power.cost is not None and share:
            power = power._replace(most=min(power.most, taking.existing / share))
            plant.store.remark("the discharger of these stores cannot outgrow the charger, whose size is fixed")
        elif taking.cost is not None:
            plant.store.remark("the charger of these stores stays as it is, since the discharger cannot grow")
        return power, share

    def _add_arcs(self, plant: Plant, taking: Size | None, inward: Floats) -> None:
        """Put storage behind an arc for each link, so that all three fail separately. Only `taking` limits either."""
        self.network.nodes[plant.store.bus()] = {"node_max": 0.0, "demand_mean": 0.0}
        cost = carrying_cost(plant.charger) if self.dispatch else 0.0
        for link, size, price in ((plant.charger, taking, cost), (plant.discharger, None, 0.0)):
            limit = max(self.sizes.ample, self.sizes.of(link).existing)
            details = ONE_WAY | {"arc_marginal_cost": price or None}
            details |= factor_row(self.series, "arc_capacity", link.name, inward) if size else {}
            self.branches.add_arc(link, link.name, size or Size(limit, limit), details)


def _level(asset: Asset, energy: Size, floor: float, series: WrittenSeries, inflow: Floats | None = None) -> Row:
    """Return retention, initial energy and inflow. Levels count from PyPSA's least, `floor` times usable `energy`."""
    retention = _retention(asset, series)
    if floor and retention.min() < 1:
        asset.remark("the standing_loss of these stores is taken from what they hold above e_min_pu")
    if floor > 0 and energy.cost is not None:
        asset.remark("what is added to these stores needs no filling up to e_min_pu")
    start, fill = _initial_energy(asset), 0.0
    if start is None:
        start = 0.0
    elif floor < 0 <= start and energy.cost is not None:
        fill = -floor  # A level of 0 lies above the least, by a share of whatever is built.
    else:
        start -= floor * energy.existing
    room = energy.existing * (1 - fill)
    if not -1e-9 * energy.existing <= start <= room * (1 + 1e-9):
        asset.remark(f"{_LEVELS[asset.kind][0]} of these {asset.kind} lies outside the levels of the size that exists")
    # PyPSA takes no standing loss from the initial energy. The first inflow makes up for ours.
    held = min(max(start, 0.0), room)
    inflow = np.zeros(series.length) if inflow is None else inflow.copy()
    inflow[0] += max(start - retention[0] * held, 0.0) / series.hours
    return {
        **retention_row(series, asset.name, retention),
        "storage_wraps_around": 1 if _is_cyclic(asset) else None,
        "storage_initial_fill": fill or None,
        "storage_initial_energy": held or None,
        **(series.inflow(asset.name, inflow) if inflow.any() else {}),
    }


def _retention(asset: Asset, series: WrittenSeries) -> Floats:
    return np.maximum((1 - asset.series("standing_loss", most=1)) ** series.hours, LEAST_RETENTION)


def _is_cyclic(asset: Asset) -> bool:
    cyclic, in_periods = _LEVELS[asset.kind][1], asset.source.period is not None
    return bool(
        (in_periods and asset.number(f"{cyclic}_per_period")) or (asset.number(cyclic) and not _starts_anew(asset))
    )


def _starts_anew(asset: Asset) -> bool:
    return asset.source.period is not None and bool(asset.number(f"{_LEVELS[asset.kind][0]}_per_period"))


def _initial_energy(asset: Asset) -> float | None:
    """Return the energy that storage starts with, or None where PyPSA's optimiser chooses it."""
    earlier = asset.source.earlier_period
    if _is_cyclic(asset):
        return None
    if earlier is not None and asset.number("build_year", -1e9) <= earlier and not _starts_anew(asset):
        asset.remark(f"these {asset.kind} start empty, and not with what the period before leaves in them")
        return None
    return asset.number(_LEVELS[asset.kind][0], -1e300)
