"""The .dat vocabulary of operating costs and emissions."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.modelling.parameters import number, text


def declare_operation(model: Any) -> None:
    for prefix in ("unit", "candidate", "node", "storage", "arc"):
        members = model.component(f"{prefix.upper()}S")
        params = {"marginal_cost": number(members, default=0, doc="cost of one unit of energy")}
        if prefix not in ("storage", "arc"):
            params["emission_rate"] = number(members, default=0, doc="emissions of one unit of energy")
        if prefix not in ("node", "arc"):
            params["technology"] = text(members, doc="the name under which the answer sums it with others")
        for name, param in params.items():
            model.add_component(f"{prefix}_{name}", param)
    model.emission_limit = number(doc="the most emissions in a year")
    model.emission_cost = number(default=0, doc="price of one unit of emissions")
    model.shedding_cost = number(doc="lets the dispatch leave load unserved, at this price for a unit of energy")
    model.lost_load_cost = number(default=0, doc="price of one unit of a year's expected unserved energy")
    model.storage_cyclic = number(model.STORAGES, default=1, doc="0 if its dispatch starts from its initial level")
    model.dispatch_weight_column = text(doc="column of demand_file with each row's weight in the dispatch")
    model.dispatch_cycle_periods = number(doc="dispatched rows in one cycle of the storage")
