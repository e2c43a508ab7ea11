"""The .dat vocabulary of repair times, weather years and stores."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import number, text

POWER = Capacities("storage_power", "storage_power", "STORAGES")
ENERGY = Capacities("storage_energy", "storage_energy", "STORAGES")
NO_COST = -0.0  # Counts as 0 in the objective, and its sign tells it from a cost of 0 that the user gave.


def declare_chronology(model: Any) -> None:
    model.hours_per_period = number(doc="the length of a row; by default that of the time stamps, or else 1")
    model.weather_year_column = text(doc="column of demand_file that names each row's year")
    model.STORAGES = stores = pyo.Set(dimen=1, initialize=[])
    for prefix in ("unit", "arc", "node", "candidate", "storage"):
        members = model.component(f"{prefix.upper()}S")
        model.add_component(f"{prefix}_repair_time", number(members, doc="mean periods that an outage lasts"))
    model.storage_node = text(stores, doc="where the store is")
    model.storage_hours = number(stores, default=0, doc="its energy is this times its power; 0 leaves them apart")
    model.storage_charge_efficiency = number(stores, default=1, doc="share of what it takes that is stored")
    model.storage_discharge_efficiency = number(stores, default=1, doc="share of what it loses that is delivered")
    model.storage_retention = number(stores, default=1, doc="share of its level that it keeps into the next period")
    model.storage_charge_share = number(stores, default=1, doc="the most that it takes from the grid, over its power")
    model.storage_initial_fill = number(stores, default=0, doc="share of its energy that it holds as a year starts")
    model.storage_outage_rate = number(stores, default=0, doc="probability that it can neither take nor give")
    model.storage_inflow_file = text(stores, doc="table of the power that flows into it by itself, a row a period")
    model.storage_inflow_column = text(stores, doc="its column there; by default the store's name")
    POWER.declare(model, default_cost=NO_COST)
    ENERGY.declare(model, default_cost=NO_COST)
