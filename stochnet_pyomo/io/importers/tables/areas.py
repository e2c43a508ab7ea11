"""Merges buses into areas."""

from __future__ import annotations

import math

from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.tables.records import Record

_SHARED = (
    "node_cost",
    "node_unit_size",
    "node_outage_rate",
    "node_repair_time",
    "node_availability_column",
    "node_marginal_cost",
    "node_emission_rate",
    "demand_family",
)


def merged_node(area: str, buses: list[Record], correlation: float) -> Row:
    """Merge buses into one node by adding their capacities and demands. Refuse what cannot be added exactly."""
    if len(buses) == 1:
        return buses[0].values
    node: Row = {}
    for field in _SHARED:
        node[field] = buses[0].values.get(field)
        for bus in buses:
            if bus.values.get(field) != node[field]:
                raise bus.fault(f"the buses of area {area} differ in {field}. Give them all the same value.")
    for field in ("node_existing", "demand_mean"):
        if any(bus.values.get(field) is not None for bus in buses):
            node[field] = math.fsum(bus.number(field) for bus in buses)
    most = sum(bus.number("node_max", math.inf) for bus in buses)
    node["node_max"] = most if most < math.inf else None
    uncertain = [bus for bus in buses if bus.number("demand_sd")]
    is_normal = node["demand_family"] in (None, "normal")
    if not is_normal or (len(uncertain) > 1 and correlation):
        raise buses[0].fault(
            f"the demands of area {area} add up exactly only if they are normal and independent. "
            "Give a table of areas with their own demand_mean and demand_sd."
        )
    node["demand_sd"] = math.hypot(*(bus.number("demand_sd") for bus in uncertain)) or None
    for bus in buses:
        if bus.values.get("demand_column") is not None:
            raise bus.fault(f"the load columns of buses cannot be merged. Give the load table a column '{area}'.")
    return node
