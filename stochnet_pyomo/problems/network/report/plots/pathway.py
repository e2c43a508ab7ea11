"""Investment years as pictures."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report.plots.dispatch import COLOURS
from stochnet_pyomo.report.drawing.canvas import ADDED, FAILING, GREY, INK, PLAIN, axes, legend_above, say, short

Series = Mapping[str, Mapping[str, Any]]  # By name, and then by year.


def draw_stacks(years: Sequence[str], series: Series, quantity: str, peaks: Sequence[float | None], ax: Any) -> Any:
    """Draw a stack for each year, with the smallest series as one, and mark the peak load where it is given."""
    ax, places = axes(ax, 3.6), np.arange(len(years))
    if not any(series.values()):
        return say(ax, "There is nothing to show.")
    values = {name: np.array([own.get(year, 0.0) for year in years]) for name, own in series.items()}
    largest = sorted(values, key=lambda name: -np.abs(values[name]).sum())[
        : len(COLOURS) - (len(values) > len(COLOURS))
    ]
    layers = [(short(name, 22), own) for name, own in values.items() if name in largest]
    others = [own for name, own in values.items() if name not in largest]
    layers += [("others", np.sum(others, axis=0))] * bool(others)
    above, below, handles, labels = np.zeros(len(years)), np.zeros(len(years)), [], []
    for (name, own), colour in zip(layers, COLOURS, strict=False):
        if own.any():
            handles.append(ax.bar(places, own, 0.6, bottom=np.where(own < 0, below, above), color=colour))
            labels.append(name)
            above, below = above + np.maximum(own, 0.0), below + np.minimum(own, 0.0)
    if peaks and None not in peaks:
        handles.append(ax.hlines(peaks, places - 0.38, places + 0.38, color=INK))
        labels.append("peak load")
    ax.set_ylabel(quantity, **PLAIN)
    ax.use_sticky_edges = False
    ax.set_ylim(bottom=1.05 * below.min())
    legend_above(ax, handles=handles, labels=labels, ncols=4)
    return _by_year(ax, years)


def draw_indices(
    years: Sequence[str], indices: Series, limits: Mapping[str, float], title: Callable[[str], str], ax: Any
) -> Any:
    """Draw the indices that have a standard as shares of it, or the first of them if none has."""
    ax, shown = axes(ax, 3.0), {name: own for name, own in indices.items() if name in limits}
    shown = shown or dict(list(indices.items())[:1])
    unit = {name: limits[name] if len(shown) > 1 else 1.0 for name in shown}
    for at, ((name, own), colour) in enumerate(zip(shown.items(), (ADDED, INK, GREY), strict=False)):
        found: list[Estimate] = [own[year].times(1 / unit[name]) for year in years]
        ranges = np.transpose([(one.estimate - one.low, one.high - one.estimate) for one in found])
        places = np.arange(len(years)) + 0.1 * (at - (len(shown) - 1) / 2)
        ax.errorbar(places, [one.estimate for one in found], ranges, fmt="o", capsize=3, color=colour, label=name)
    if (first := next(iter(shown))) in limits:
        ax.axhline(limits[first] / unit[first], color=FAILING, linestyle="--", label="standard")
    ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    ax.set_ylabel(title(first) if len(shown) == 1 else "share of the standard", **PLAIN)
    legend_above(ax)
    return _by_year(ax, years)


def _by_year(ax: Any, years: Sequence[str]) -> Any:
    step = -(-len(years) // 14)
    ax.set_xticks(range(0, len(years), step), years[::step])
    ax.set_xlim(-0.6, len(years) - 0.4)
    ax.set_xlabel("investment year")
    return ax
