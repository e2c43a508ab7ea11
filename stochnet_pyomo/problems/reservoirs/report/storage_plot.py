"""Storage over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.report.drawing.canvas import ADDED, FAILING, GREY, INK, PLAIN, axes, label_periods, legend_above

HEIGHT = 2.8


def draw_bands(title: str, periods: Sequence[str], own: Mapping[str, Any], levels: Mapping[str, float], ax: Any) -> Any:
    """Plot the quantiles of storage. `own` holds the site's indices, and `levels` the lines to draw across."""
    ax, places, bands = axes(ax, HEIGHT), range(len(periods)), own["storage_quantiles"]
    for low, high, colour in (("5", "95", "#d3e4f3"), ("25", "75", "#93bde0")):
        ax.fill_between(places, bands[low], bands[high], color=colour, linewidth=0, label=f"{low}% to {high}%")
    ax.plot(places, bands["50"], color=ADDED, label="median", **_line(len(periods)))
    return _finished(ax, title, periods, levels, max(bands["95"]))


def draw_history(
    title: str, periods: Sequence[str], own: Mapping[str, Any], levels: Mapping[str, float], ax: Any
) -> Any:
    """Plot storage over a single record, with its short periods and its critical drought."""
    ax, storage = axes(ax, HEIGHT), np.array(own["storage_quantiles"]["50"])
    ax.plot(storage, color=ADDED, label="storage", **_line(len(periods)))
    if drought := own["critical_drought"]:
        first, last = (list(periods).index(drought[end]) for end in ("first", "last"))
        ax.axvspan(first - 0.5, last + 0.5, color=FAILING, alpha=0.18, linewidth=0, label="critical drought")
    if len(lacking := np.flatnonzero(own["failure_by_period"])):
        ax.plot(lacking, storage[lacking], "|", color=FAILING, markersize=9, clip_on=False, label="short")
    return _finished(ax, title, periods, levels, storage.max())


def _line(periods: int) -> dict[str, Any]:
    return {"marker": "." if periods <= 40 else "", "linewidth": 1.5 if periods <= 200 else 0.7}


def _finished(ax: Any, title: str, periods: Sequence[str], levels: Mapping[str, float], highest: float) -> Any:
    for (name, level), colour, style in zip(levels.items(), (INK, GREY), ("dashed", "dotted"), strict=False):
        ax.axhline(level, color=colour, linewidth=1, linestyle=style, label=name)
    ax.set_ylim(0, 1.06 * max(highest, *levels.values()) or 1)
    ax.set_ylabel(title, **PLAIN)
    label_periods(ax, periods)
    legend_above(ax)
    return ax
