"""What firm capacity and the options that price it mean beside a dispatch."""

from __future__ import annotations

import math

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.io.importers.network_file import NetworkFile, number


def price_firm_energy(network: NetworkFile, repair: str) -> None:
    """Let firm capacity with no running cost run like the dearest plant, since free energy would displace all fuel."""
    plants = [("unit", *item) for item in network.units.items() if number(item[1], "unit_capacity")]
    plants += [("candidate", *item) for item in network.candidates.items()]
    unpriced = {name: node for name, node in network.nodes.items() if node.get("node_marginal_cost") is None}
    firm = {name: node for name, node in unpriced.items() if number(node, "node_max", math.inf) > 0}
    if not plants:
        for node in unpriced.values():
            node["node_marginal_cost"] = 0
    if not firm:
        return
    reading = "it runs for free"
    if plants:
        thing, name, dearest = max(plants, key=lambda plant: number(plant[2], f"{plant[0]}_marginal_cost"))
        reading = f"it runs like the dearest plant, {name}"
        for node in firm.values():
            node["node_marginal_cost"] = number(dearest, f"{thing}_marginal_cost")
            if node.get("node_emission_rate") is None:
                node["node_emission_rate"] = dearest.get(f"{thing}_emission_rate")
    cause = f"firm capacity at {listing(firm)} has no running cost, so {reading}."
    warn(f"{cause} {repair}")


def warn_of_yearly_costs(node_cost: float | None, arc_cost: float | None) -> None:
    for flag, cost in (("--node-cost", node_cost), ("--arc-cost", arc_cost)):
        if cost:
            warn(f"{flag} is added to one year's running costs, so it is read as a cost a year.")
