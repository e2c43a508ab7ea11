"""PyPSA's lines, transformers and links as arcs."""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row
from stochnet_pyomo.io.importers.pypsa.operation import carrying_cost
from stochnet_pyomo.io.importers.pypsa.outages import Outages
from stochnet_pyomo.io.importers.pypsa.sizes import Size, Sizes
from stochnet_pyomo.io.importers.pypsa.source import Asset
from stochnet_pyomo.io.importers.written_factors import both_ways, efficiency_row, factor_row, ways_of
from stochnet_pyomo.io.importers.written_series import Floats, WrittenSeries, unused_name

ONE_WAY: Row = {"arc_controllable": 1, "arc_one_way": 1}


def link_limits(link: Asset) -> tuple[Floats, Floats]:
    """Return the shares of a link's size that may leave bus0 in each period, and that may come back to it."""
    least, most = link.series("p_min_pu", -math.inf), link.series("p_max_pu", -math.inf)
    if least.max() > 0 or most.min() < 0:
        link.remark("these links may carry less than the least flow that their p_min_pu or p_max_pu demands")
    works = link.series("efficiency", most=1) > 0
    return most.clip(min=0) * works, (-least).clip(min=0) * works


def _phase_shifts(line: Asset) -> tuple[Floats, float]:
    """Return the shift in each period, and how far either side of it PyPSA's optimiser may choose, in degrees."""
    if line.kind == "transformers" and line.fields.get("phase_shift_min", 0) < line.fields.get("phase_shift_max", 0):
        least, most = (line.series(f"phase_shift_{end}", -math.inf) for end in ("min", "max"))
        return (least + most) / 2, float(most[0] - least[0]) / 2
    shifts = line.series("phase_shift", -math.inf) if line.kind == "transformers" else np.zeros(1)
    return shifts, 0.0


class Branches:
    def __init__(
        self, network: NetworkFile, sizes: Sizes, outages: Outages, series: WrittenSeries, *, dispatch: bool
    ) -> None:
        self.network, self.sizes, self.outages, self.series, self.dispatch = network, sizes, outages, series, dispatch
        self.closing_lines: list[Asset] = []  # Those that may carry nothing in some period.

    def add_line(self, line: Asset, impedance: str, *, is_dc: bool) -> None:
        reactance = float(line.fields[impedance])
        usable = math.isfinite(reactance) and reactance != 0
        if is_dc and not usable:
            raise InputError(f"{line} has {impedance[0]} = {reactance:g}, and DC flow needs a value. Give it one.")
        shares, (shifts, leeway) = line.series("s_max_pu"), _phase_shifts(line)
        size, details = self.sizes.of(line).at_peak(shares), Row(arc_reactance=reactance if usable else None)
        if shares.any() and not shares.all():
            self.closing_lines.append(line)
        if usable and (shifts.any() or leeway):
            self.network.scalars["base_power"] = 1  # That of PyPSA's per-unit reactances, in MVA.
            details |= {"arc_phase_shift": line.mean("phase_shift", shifts), "arc_phase_shift_range": leeway or None}
        if usable and (line.kind == "transformers" or line.carrier == "AC"):
            # The flow in each direction at which the angles of the ends differ by v_ang_max.
            widest, offset = math.radians(line.number("v_ang_max")) / abs(reactance), np.radians(shifts) / reactance
            limits = np.array([widest - offset, widest + offset])
            if limits.min() - math.radians(leeway) / abs(reactance) < size.most:
                size, row = self._within_angles(line, size, shares, limits, math.radians(leeway) / abs(reactance))
                self.add_arc(line, line.name, size, details | row)
                return
        self.add_arc(line, line.name, size, details | factor_row(self.series, "arc_capacity", line.name, shares))

    def _within_angles(
        self, line: Asset, size: Size, shares: Floats, limits: Floats, leeway: float
    ) -> tuple[Size, Row]:
        """Return the size and factors of a line whose flow v_ang_max limits. A chosen shift moves that by `leeway`."""
        line.remark(f"v_ang_max limits the flow on these {line.kind}, so their capacity is at most that flow")
        if leeway:
            line.remark("v_ang_max of these transformers limits their flow as at the best shift, and not the shift")
        if (limits := limits + leeway).min() < 0:
            line.remark("these transformers may carry less than the flow that their phase_shift and v_ang_max demand")
        limits = limits.clip(min=0)
        if size.cost is None:
            forward, backward = np.minimum(limits, size.existing * shares / (shares.max() or 1.0))
            way = both_ways(self.series, line.name, forward, backward)
            return Size(way.capacity, way.capacity), way.row
        if np.ptp(limits) > 0 or np.ptp(shares) > 0:
            line.remark(f"these extendable {line.kind} grow only as far as v_ang_max allows both ways in every period")
        most = min(float(limits.min()), size.most)
        size = size._replace(existing=min(size.existing, most), most=most)
        return size, factor_row(self.series, "arc_capacity", line.name, shares)

    def add_link(self, link: Asset) -> None:
        size, limits, efficiency = self.sizes.of(link), link_limits(link), link.series("efficiency", most=1)
        cost, is_lossy = carrying_cost(link) if self.dispatch else None, (efficiency > 0) & (efficiency < 1)
        details: Row = {"arc_controllable": 1, "arc_marginal_cost": cost or None}
        if is_lossy.any():
            details |= efficiency_row(self.series, "arc_efficiency", link.name, efficiency)
        if limits[1][is_lossy].any():
            link.remark("these links lose the same share in both directions, where PyPSA gains energy on the way back")
        if limits[1].any() and cost:
            link.remark("these links pay their marginal_cost on the way back too, where PyPSA refunds it")
        may_part = size.cost is None and not self.outages.of(link).rate
        least = min((float(limit.min()) for limit in limits if limit.min()), default=0.0)
        for way in ways_of(self.series, link.name, *limits, may_part=may_part):
            own = size.times(way.capacity)._replace(least_share=least / (way.capacity or 1.0))
            ends: Row = {"arc_from": link.bus("bus1"), "arc_to": link.bus("bus0")} if way.is_reversed else {}
            self.add_arc(link, link.name + " back" * way.is_reversed, own, details | way.row | ends)

    def add_arc(self, asset: Asset, name: str, size: Size, details: Row) -> None:
        ends: Row = {"arc_from": asset.bus("bus0"), "arc_to": asset.bus("bus1")}
        if ends["arc_from"] == ends["arc_to"]:
            asset.leave_out("start and end at one bus")
            return
        name = unused_name(name, self.network.arcs)
        self.network.arcs[name] = ends | size.row("arc") | self.outages.of(asset).row("arc") | details
        self.sizes.place(asset, size, "arc_capacity", name)
