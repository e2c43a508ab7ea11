"""Unserved energy as a share of the energy demanded."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.grid.breakdowns.by_time import by_month_and_hour
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.probability.arrays import group_sums
from stochnet_pyomo.probability.estimates import Estimate


def add_energy_shares(indices: dict[str, Any], timeline: Timeline) -> None:
    """Write an `eue_ppm` beside each `eue` that has a load, and for the system also its `eue_share`."""
    if "eue" not in indices:
        return
    indices["eue_share"] = Estimate(**indices["eue"]).times(1 / (timeline.system.energy or 1.0)).to_dict()
    by_node, calendar = timeline.load, timeline.calendar
    load, nodes = by_node.sum(axis=1), indices.get("nodes", {})
    pairs = [(indices, timeline.system.energy), *zip(nodes.values(), by_node.sum(axis=0), strict=False)]
    if calendar.weather is not None:
        parts, whole = group_sums(calendar.weather_of, load), timeline.system.calendar
        for name, own in indices.get("weather_years", {}).items():
            at = calendar.weather.names.index(name)
            pairs.append((own, parts[at] * whole.as_if_certain(at)))
    for own, energy in pairs:
        if "eue" in own and energy:
            own["eue_ppm"] = _ppm(own["eue"], energy)
    if "eue_by_month" in indices:
        months = zip(indices["eue_by_month"], group_sums(calendar.month_and_hour[0], load, 12), strict=True)
        indices["eue_ppm_by_month"] = [_ppm(eue, energy) if energy else None for eue, energy in months]
    if "eue_by_month_and_hour" in indices:
        energies = by_month_and_hour(timeline, load)
        shares = 1e6 * np.array(indices["eue_by_month_and_hour"]) / np.where(energies > 0, energies, 1.0)
        indices["eue_ppm_by_month_and_hour"] = np.where(energies > 0, shares, np.array(None)).tolist()


def _ppm(eue: dict[str, Any], energy: float) -> dict[str, Any]:
    return Estimate(**eue).times(1e6 / float(energy)).to_dict()
