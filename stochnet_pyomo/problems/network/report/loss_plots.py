"""Pictures of when load is lost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.report.canvas import ADDED, EXISTING, FAILING, INK, axes, legend_above, say, short

MOST_STORAGES = 10


def draw_risk(hours: Sequence[Sequence[float]], months: Sequence[str], ax: Any) -> Any:
    ax = axes(ax, 3.4)
    mesh = ax.pcolormesh(np.arange(25), np.arange(13), np.array(hours), cmap="Oranges", vmin=0)
    ax.set_yticks(np.arange(12) + 0.5, months)
    ax.set(xticks=range(0, 25, 3), xlabel="hour of the day", ylim=(12, 0))
    ax.figure.colorbar(mesh, ax=ax, label="hours of lost load a year")
    return ax


def draw_week(week: Mapping[str, Any], ax: Any) -> Any:
    ax, edges, load = axes(ax, 3.0), _hours(week), np.array(week["load"])
    ax.stairs(week["available"], edges, fill=True, color=EXISTING, alpha=0.6, label="supply")
    ax.stairs(load, edges, baseline=load - week["shortfall"], fill=True, color=FAILING, label="unserved")
    ax.stairs(load, edges, baseline=None, color=INK, label="load")
    ax.set_ylabel("power")
    legend_above(ax)
    return _label_time(ax, week)


def draw_levels(week: Mapping[str, Any] | None, sizes: Mapping[str, float], ax: Any) -> Any:
    built = sorted((name for name in sizes if sizes[name] > 0), key=lambda name: -sizes[name])
    if week is None or not built:
        return say(axes(ax, 1.0), "No loss was seen." if built else "No store is built.")
    ax, edges = axes(ax, 2.6), _hours(week)
    lines = [
        ax.plot(
            edges[1:], 100 * np.array(week["levels"][name]) / sizes[name], color=ADDED if len(built) == 1 else None
        )[0]
        for name in built[:MOST_STORAGES]
    ]
    ax.stairs(100 * (np.array(week["shortfall"]) > 0), edges, fill=True, color=FAILING, alpha=0.2)
    ax.set(ylabel="level, % of energy", ylim=(0, 103))
    legend_above(ax, handles=lines, labels=[short(name, 18) for name in built[:MOST_STORAGES]])
    for label in ax.get_legend().get_texts():
        label.set_parse_math(False)
    return _label_time(ax, week)


def _hours(week: Mapping[str, Any]) -> np.ndarray:
    return week["step_hours"] * np.arange(len(week["load"]) + 1)


def _label_time(ax: Any, week: Mapping[str, Any]) -> Any:
    start = week["start"] or f"period {week['first_period']:,} of weather year {week['weather_year']}"
    return label_hours(ax, _hours(week)[-1], start)


def label_hours(ax: Any, end: float, start: str) -> Any:
    ax.set(xlim=(0, end), xlabel=f"hours from {start}")
    if end >= 48:
        ax.set_xticks(np.arange(0, end + 1, 24 * max(round(end / 168), 1)))
    return ax
