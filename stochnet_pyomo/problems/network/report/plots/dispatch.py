"""A week of the dispatch as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochnet_pyomo.problems.network.report.plots.losses import label_hours
from stochnet_pyomo.report.drawing.canvas import FAILING, GREY, INK, PLAIN, axes, legend_above, short
from stochnet_pyomo.report.units import Units, titled

# Paul Tol's light scheme, which the colour-blind can tell apart. The last is for all other technologies.
COLOURS = ("#77aadd", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33", "#ee8866", "#aaaa00", "#dddddd")


def draw_dispatch(week: Mapping[str, Any], units: Units, ax: Any) -> Any:
    """Stack the technologies, the cheapest lowest. Charging is drawn below 0."""
    ax, output = axes(ax, 3.6), {name: np.array(values) for name, values in week["output"].items()}
    edges, below = week["step_hours"] * np.arange(len(week["load"]) + 1), np.zeros(len(week["load"]))
    largest = sorted(output, key=lambda name: -output[name].sum())[: len(COLOURS) - 1]
    layers = list(zip([pair for pair in output.items() if pair[0] in largest], COLOURS, strict=False))
    others = sum((values for name, values in output.items() if name not in largest), below)
    layers += [(("others", others), COLOURS[-1]), (("shed", np.array(week["shed"])), FAILING)]
    shown = []
    for (name, values), colour in (layer for layer in layers if layer[0][1].any()):
        shown.append((ax.stairs(below + values, edges, baseline=below, fill=True, color=colour), short(name, 18)))
        below = below + values
    if any(week["charging"]):
        shown.append((ax.stairs(-np.array(week["charging"]), edges, fill=True, color=GREY), "charging"))
    shown.append((ax.stairs(week["load"], edges, baseline=None, color=INK), "load"))
    ax.set_ylabel(titled("power", units.power), **PLAIN)
    legend_above(ax, handles=[handle for handle, _ in shown], labels=[name for _, name in shown])
    periods = week["periods"]
    start = week["start"] or f"period {periods[0]:,}"
    return label_hours(
        ax, edges[-1], start if periods[-1] - periods[0] < len(periods) else f"{start}, of those dispatched"
    )
