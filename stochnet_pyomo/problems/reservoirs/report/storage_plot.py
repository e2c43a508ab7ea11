"""Storage over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.report.canvas import ADDED, INK, PLAIN, axes, label_periods, legend_above, short


def draw_bands(site: str, periods: Sequence[str], bands: Mapping[str, list[float]], capacity: float, ax: Any) -> Any:
    """`bands` has the storage by period at each percentile."""
    ax, places = axes(ax, 2.8), range(len(periods))
    for low, high, colour in (("5", "95", "#d3e4f3"), ("25", "75", "#93bde0")):
        ax.fill_between(places, bands[low], bands[high], color=colour, linewidth=0, label=f"{low}% to {high}%")
    ax.plot(places, bands["50"], color=ADDED, marker="." if len(places) <= 40 else "", label="median")
    ax.axhline(capacity, color=INK, linewidth=1, linestyle="dashed", label="capacity")
    ax.set_ylim(0, 1.06 * max(capacity, *bands["95"]) or 1)
    ax.set_ylabel(f"storage at {short(site, 20)}", **PLAIN)
    label_periods(ax, periods)
    legend_above(ax)
    return ax
