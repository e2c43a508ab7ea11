"""Pictures of when load is lost."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.grid.breakdowns.timeline import MONTHS
from stochnet_pyomo.problems.network.report.time_tables import period_noun, periods_of, risks_of
from stochnet_pyomo.report.drawing.canvas import ADDED, EXISTING, FAILING, INK, PLAIN, axes, legend_above, say, short
from stochnet_pyomo.report.units import titled

MOST_STORAGES, MOST_BARS, MOST_TICKS = 10, 400, 12


def draw_risk(cells: Sequence[Sequence[float]], months: Sequence[int], title: str, ax: Any) -> Any:
    ax, values, count = axes(ax, 1.5 + len(months) / 8), np.array(cells)[list(months)], len(months)
    mesh = ax.pcolormesh(np.arange(25), np.arange(count + 1), values, cmap="Oranges", vmin=0, vmax=values.max() or 1)
    ax.set_yticks(np.arange(count) + 0.5, [MONTHS[at] for at in months])
    ax.set(xticks=range(0, 25, 3), xlabel="hour of the day", ylim=(count, 0))
    ax.figure.colorbar(mesh, ax=ax).set_label(title, **PLAIN)
    return ax


def draw_hourly(hourly: Mapping[str, Any], ax: Any) -> Any:
    """Draw the probability of loss in each period. Where those are many, a bar is the highest of several."""
    ax, lolp, noun = axes(ax, 2.8), np.nan_to_num(risks_of(hourly)["lolp"]), period_noun(hourly)
    width, day = -(-len(lolp) // MOST_BARS), max(round(24 / hourly["step_hours"]), 1)
    width = -(-width // day) * day if 2 * width > day and noun != "row" else width
    firsts = np.arange(0, len(lolp), width)
    ax.stairs(np.maximum.reduceat(lolp, firsts), np.append(firsts, len(lolp)) + 0.5, fill=True, color=FAILING)
    places, names, label = _time_ticks(hourly)
    ax.set_xticks(places, names, **PLAIN)
    label += f"; each bar is the highest of {width:,} {noun}s" * (width > 1)
    ax.set(xlim=(0.5, len(lolp) + 0.5), xlabel=label, ylabel="probability of loss")
    return ax


def _time_ticks(hourly: Mapping[str, Any]) -> tuple[list[int], list[str], str]:
    """Return the places and names of the weather years, or else of the months, or else of the rows."""
    periods = periods_of(hourly)
    label, names = "row", [f"{row:,}" for row in periods["period"]]
    if "weather_year" in periods:
        label, names = "weather year", [short(name, 8) for name in periods["weather_year"]]
    elif "start" in periods:
        months = [MONTHS[int(text[5:7]) - 1] if hourly["dated"] else text.split()[1] for text in periods["start"]]
        label, names = ("month", months) if len(set(months)) > 1 else (label, names)
    firsts = [at for at in range(len(names)) if not at or names[at] != names[at - 1]]
    firsts = firsts[:: -(-len(firsts) // MOST_TICKS)]
    return [at + 1 for at in firsts], [names[at] for at in firsts], label


def draw_week(week: Mapping[str, Any], unit: str, ax: Any) -> Any:
    ax, edges, load = axes(ax, 3.0), _hours(week), np.array(week["load"])
    ax.stairs(week["available"], edges, fill=True, color=EXISTING, alpha=0.6, label="supply")
    ax.stairs(load, edges, baseline=load - week["shortfall"], fill=True, color=FAILING, label="unserved")
    ax.stairs(load, edges, baseline=None, color=INK, label="load")
    ax.set_ylabel(titled("power", unit), **PLAIN)
    legend_above(ax)
    return _label_time(ax, week)


def draw_levels(week: Mapping[str, Any] | None, sizes: Mapping[str, float], ax: Any) -> Any:
    built = sorted((name for name in sizes if sizes[name] > 0), key=lambda name: -sizes[name])
    if week is None or not built:
        return say(axes(ax, 1.0), "No loss was seen." if built else "No storage is built.")
    ax, edges = axes(ax, 2.6), _hours(week)
    lines = [
        ax.plot(
            edges[1:], 100 * np.array(week["levels"][name]) / sizes[name], color=ADDED if len(built) == 1 else None
        )[0]
        for name in built[:MOST_STORAGES]
    ]
    ax.stairs(100 * (np.array(week["shortfall"]) > 0), edges, fill=True, color=FAILING, alpha=0.2)
    ax.set(ylabel="level, % of full", ylim=(0, 103))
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
