"""PyPSA's lines, transformers and links as arcs."""

from __future__ import annotations

import math

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row
from stochnet_pyomo.io.importers.pypsa.operation import carrying_cost
from stochnet_pyomo.io.importers.pypsa.outages import Outages
from stochnet_pyomo.io.importers.pypsa.sizes import Size, Sizes
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_series import unused_name

ONE_WAY: Row = {"arc_controllable": 1, "arc_one_way": 1}


def link_limits(link: Asset) -> tuple[float, float]:
    """Return the shares of a link's size that may leave bus0, and that may come back to it."""
    least, most = link.series("p_min_pu", -math.inf), link.series("p_max_pu", -math.inf)
    if least.max() > 0 or most.min() < 0:
        link.remark("these links may carry less than the least flow that their p_min_pu or p_max_pu demands")
    return link.nearest_to_0("p_max_pu", most.clip(min=0)), link.nearest_to_0("p_min_pu", (-least).clip(min=0))


class Branches:
    def __init__(self, network: NetworkFile, sizes: Sizes, outages: Outages, *, dispatch: bool) -> None:
        self.network, self.sizes, self.outages, self.dispatch = network, sizes, outages, dispatch

    def add_line(self, line: Asset, impedance: str, *, is_dc: bool) -> None:
        reactance = float(line.fields[impedance])
        usable = math.isfinite(reactance) and reactance != 0
        if is_dc and not usable:
            raise InputError(f"{line} has {impedance[0]} = {reactance:g}, and DC flow needs a value. Give it one.")
        size = self.sizes.of(line).times(line.steady("s_max_pu"))
        if usable and (line.kind == "transformers" or line.carrier == "AC"):
            limit = math.radians(line.number("v_ang_max")) / abs(reactance)
            if limit < size.most:
                line.remark(f"v_ang_max limits the flow on these {line.kind}, so their capacity is at most that flow")
                size = size._replace(existing=min(size.existing, limit), most=limit)
        self.add_arc(line, line.name, size, {"arc_reactance": reactance if usable else None})

    def add_link(self, link: Asset) -> None:
        size = self.sizes.of(link)
        efficiency, (forward, backward) = link.steady("efficiency", most=1), link_limits(link)
        forward, backward = (forward, backward) if efficiency else (0.0, 0.0)
        cost = carrying_cost(link) if self.dispatch else None
        details: Row = {"arc_efficiency": efficiency if 0 < efficiency < 1 else None, "arc_marginal_cost": cost or None}
        if backward and efficiency < 1:
            link.remark("these links lose the same share in both directions, where PyPSA gains energy on the way back")
        if backward and cost:
            link.remark("these links pay their marginal_cost on the way back too, where PyPSA refunds it")
        if forward and backward and (forward == backward or size.cost is not None):
            if forward != backward:
                link.remark("these extendable links have the lower of their two limits in both directions")
            self.add_arc(link, link.name, size.times(min(forward, backward)), details | {"arc_controllable": 1})
            return
        if forward or not backward:
            self.add_arc(link, link.name, size.times(forward), details | ONE_WAY)
        if backward:
            details |= {"arc_from": link.bus("bus1"), "arc_to": link.bus("bus0")}
            self.add_arc(link, f"{link.name} back", size.times(backward), details | ONE_WAY)
            if forward and self.outages.of(link).rate:
                link.remark("these links have a limit for each direction, and the two fail separately")

    def add_arc(self, asset: Asset, name: str, size: Size, details: Row) -> None:
        ends: Row = {"arc_from": asset.bus("bus0"), "arc_to": asset.bus("bus1")}
        if ends["arc_from"] == ends["arc_to"]:
            asset.leave_out("start and end at one bus")
            return
        name = unused_name(name, self.network.arcs)
        self.network.arcs[name] = ends | size.row("arc") | self.outages.of(asset).row("arc") | details
        self.sizes.place(asset, size, "arc_capacity", name)
