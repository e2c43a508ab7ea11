"""Storage units as arrays, and the steps of their period: they make their offers, charge, and close.

Levels and energies are in periods of power, as the grid would receive them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.factors import varies
from stochnet_pyomo.grid.assets.responses import Responses, open_debt, sized_responses, standing, unsized_responses
from stochnet_pyomo.grid.assets.storage import carried_over, charged, offers
from stochnet_pyomo.grid.power_system import Design, PowerSystem
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inlined

SAME_HOURS = 1e-8  # A smaller difference in the periods left is rounding, which must not decide an order.
POWER, CHARGE, ENERGY, ROUND_TRIP, RETENTION, DELIVERY = range(6)  # The columns of a table of factors.


class Storages(NamedTuple):
    node: Ints
    series_id: Ints
    round_trip: Floats
    retention: Floats
    inflow: Floats  # A row a storage unit, and a column a period.
    precedence: Ints  # The storage units, in the order that breaks ties.
    wraps_around: Flags
    table_id: Ints  # Of its factors, or -1.
    factors: Floats  # A table for each unit that varies, with a row a period.
    may_slip: Flags  # Its factors can leave it short of full, even if it gives nothing.
    may_lose_load: bool  # As a period closes.
    responses: Responses
    power: Floats  # From here on they depend on the design.
    charge_power: Floats
    most_charge: Floats  # In any period.
    energy: Floats
    initial: Floats


class StorageState(NamedTuple):
    level: Floats
    can_give: Floats
    can_take: Floats
    lost: Floats  # The load that each left unserved as the period closed.
    due: Floats  # For a response: the period in which its debt is lost,
    standing: Floats  # and its rank.
    power: Floats  # These four are as in this period.
    energy: Floats
    round_trip: Floats
    delivery: Floats  # The factor on its discharge efficiency.
    giving_order: Ints
    taking_order: Ints


def unsized_storages(system: PowerSystem, series_id: Ints) -> Storages:
    """Return what no design changes."""
    storages, spread, periods = system.storages, system.calendar.spread, len(system.calendar.rows)
    round_trip = np.array([own.charge_efficiency * own.discharge_efficiency for own in storages])
    inflow = [spread(own.inflow * own.factors.discharge_efficiency) * own.discharge_efficiency for own in storages]
    precedence = sorted(range(len(storages)), key=lambda at: (-round(round_trip[at], 12), str(storages[at].name)))
    varying, tables = np.array([own.varies for own in storages], bool), []
    for power, charge, energy, charging, delivery, retention in (own.factors for own in storages if own.varies):
        columns = power, charge, energy * delivery, charging * delivery, retention, delivery
        tables.append(np.column_stack([*map(spread, columns)]))
    slips = [varies(own.factors.energy, own.factors.discharge_efficiency, own.factors.retention) for own in storages]
    responses = unsized_responses(storages, spread, system.calendar.year_starts)
    return Storages(
        system.storage_nodes,
        series_id,
        round_trip,
        np.array([own.retention for own in storages], float),
        np.array(inflow, float).reshape(len(storages), periods),
        np.array(precedence, np.int64),
        np.array([own.wraps_around for own in storages], bool),
        np.where(varying, np.cumsum(varying) - 1, -1),
        np.array(tables, float).reshape(len(tables), periods, DELIVERY + 1),
        np.array(slips, bool),
        bool(responses.pays_back.any()),
        responses,
        *[np.empty(0)] * 5,
    )


def sized(unsized: Storages, system: PowerSystem, design: Design) -> Storages:
    rates = [
        (own.discharge_efficiency, own.charge_share, own.factors.charge.max(), own.initial_fill, own.initial_energy)
        for own in system.storages
    ]
    discharging, charge_share, most, fill, held = np.array(rates, float).reshape(-1, 5).T
    power, energy, hours = np.maximum(design.power, 0.0), np.zeros(len(rates)), system.calendar.hours
    energy[: len(design.energy)] = np.maximum(design.energy, 0.0)
    energy = energy * discharging / hours
    return unsized._replace(
        responses=sized_responses(unsized.responses, system.storages, power, hours),
        power=power,
        charge_power=charge_share * power,
        most_charge=most * charge_share * power,
        energy=energy,
        initial=np.minimum(fill * energy + held * discharging / hours, energy),
    )


def new_storage_state(storages: Storages) -> StorageState:
    count = len(storages.node)
    now = storages.power.copy(), storages.energy.copy(), storages.round_trip.copy(), np.ones(count)
    level, can_give, can_take, lost, due, ranks = np.zeros((6, count))
    return StorageState(level, can_give, can_take, lost, due, ranks, *now, np.arange(count), np.arange(count))


@inlined
def open_year(storages: Storages, state: StorageState, wrapped: bool) -> None:
    """Set the first levels. Once the year has `wrapped`, the units that start as it ends keep theirs."""
    for storage in range(len(storages.node)):
        if not (wrapped and storages.wraps_around[storage]):
            state.level[storage], state.delivery[storage] = storages.initial[storage], 1.0


@inlined
def fill(storages: Storages, state: StorageState, period: int) -> None:
    """Set all storage to be full as this period ends."""
    for storage in range(len(storages.node)):
        state.level[storage], table = storages.energy[storage], storages.table_id[storage]
        if table >= 0:
            state.level[storage] *= storages.factors[table, period, ENERGY]
            state.delivery[storage] = storages.factors[table, period, DELIVERY]


@inlined
def ready_storage(storages: Storages, state: StorageState, storage: int, working: bool, period: int) -> float:
    """Leak, take the inflow, and set what the storage can give and take. Return the overflow that the grid may use."""
    level, retention, table = state.level[storage], storages.retention[storage], storages.table_id[storage]
    charge_power = storages.charge_power[storage] * working
    if table >= 0:
        factors = storages.factors[table, period]
        state.power[storage], charge_power = storages.power[storage] * factors[POWER], charge_power * factors[CHARGE]
        state.energy[storage] = storages.energy[storage] * factors[ENERGY]
        state.round_trip[storage] = storages.round_trip[storage] * factors[ROUND_TRIP]
        level *= retention * factors[RETENTION] * factors[DELIVERY] / state.delivery[storage]
        level, retention, state.delivery[storage] = min(level, state.energy[storage]), 1.0, factors[DELIVERY]
    held, power = carried_over(level, retention, storages.inflow[storage, period]), state.power[storage] * working
    if storage >= storages.responses.first:
        at = storage - storages.responses.first
        found = open_debt(storages.responses, at, period, level, state.due[storage], storages.power[storage])
        debt, state.due[storage], room, state.lost[storage] = found
        state.level[storage], state.can_give[storage], state.can_take[storage] = (
            -debt,
            min(power, room),
            min(charge_power, debt),
        )
        state.standing[storage] = standing(storages.responses.pays_back[at], state.due[storage] - period, room, power)
        return 0.0
    found = offers(held, state.energy[storage], power, charge_power, state.round_trip[storage])
    state.level[storage], overflow, state.can_give[storage], state.can_take[storage] = found
    return overflow


@inlined
def charge(state: StorageState, storage: int, taken: float) -> None:
    state.level[storage] = charged(state.level[storage], taken, state.energy[storage], state.round_trip[storage])


@inlined
def close_period(storages: Storages, state: StorageState, period: int) -> float:
    """Return the load that is lost as the period closes, and leave each unit's part of it in `lost`."""
    lost = 0.0
    for storage in range(storages.responses.first, len(storages.node)):
        if _owes(storages, state, storage) and period >= state.due[storage]:
            state.lost[storage], state.level[storage] = state.lost[storage] - state.level[storage], 0.0
        lost += state.lost[storage]
    return lost


@inlined
def _owes(storages: Storages, state: StorageState, storage: int) -> bool:
    return bool(state.level[storage] < 0 and storages.responses.pays_back[storage - storages.responses.first])


@inlined
def _periods_left(storages: Storages, state: StorageState, storage: int) -> float:
    if storage >= storages.responses.first:
        return state.standing[storage]
    return state.level[storage] / max(state.power[storage], 1e-300)


@inlined
def rank(storages: Storages, state: StorageState, order: Ints, sign: float) -> None:
    """Sort the storage units into `order` by `sign` times their periods left, rising."""
    for place in range(len(order)):
        storage, at = storages.precedence[place], place
        left = _periods_left(storages, state, storage)
        while at > 0 and sign * (_periods_left(storages, state, order[at - 1]) - left) > SAME_HOURS * max(left, 1.0):
            order[at] = order[at - 1]
            at -= 1
        order[at] = storage


@inlined
def most_taken(storages: Storages, state: StorageState, storage: int, periods: int) -> float:
    """Return the most that the storage can take in any of so many periods, if it gives nothing."""
    if storage >= storages.responses.first:
        return np.inf if _owes(storages, state, storage) else 0.0  # A debt may fall due, so no period can be skipped.
    least = state.level[storage] * (1 - periods * (1 - storages.retention[storage]))
    room = (storages.energy[storage] - least) / storages.round_trip[storage]
    if storages.table_id[storage] >= 0 and (room > 0 or storages.may_slip[storage]):
        return storages.most_charge[storage]
    return min(storages.charge_power[storage], room)


@inlined
def resting_level(storages: Storages, state: StorageState, storage: int, working: bool) -> float:
    """Return the level that the storage keeps while it gets all that it can take, or NaN if there is none."""
    if storage >= storages.responses.first:
        return np.nan if _owes(storages, state, storage) else state.level[storage]
    leak, refill = (
        storages.energy[storage] * (1 - storages.retention[storage]),
        storages.charge_power[storage] * working,
    )
    holds = leak == 0 or (storages.table_id[storage] < 0 and leak <= refill * storages.round_trip[storage])
    return storages.energy[storage] if holds and not storages.may_slip[storage] else np.nan


@inlined
def all_idle(storages: Storages, state: StorageState) -> bool:
    """Tell whether all storage keeps its level, and takes nothing, until it next gives."""
    idle = True
    for storage in range(len(storages.node)):
        idle &= state.level[storage] == resting_level(storages, state, storage, False)
    return idle
