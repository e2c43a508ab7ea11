"""The bar charts that problems share. Each takes axes, or None for new ones, and returns them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.drawing.canvas import (
    ADDED,
    EXISTING,
    FAILING,
    INK,
    PLAIN,
    axes,
    label_periods,
    legend_above,
    say,
    short,
)
from stochnet_pyomo.report.pieces import Capacity

MOST_BARS, MOST_PERIOD_BARS = 25, 120


def draw_capacities(every: Sequence[Capacity], label: Callable[[Capacity], str], quantity: str, ax: Any) -> Any:
    if not every:
        return say(axes(ax, 1.0), "The design has no capacities.")
    shown = every if len(every) <= MOST_BARS else sorted(every, key=lambda c: (-abs(c.new), -c.total))[:MOST_BARS]
    ax, places = _bar_axes(ax, [label(capacity) for capacity in shown]), np.arange(len(shown))
    existing, split = [min(c.existing or 0.0, c.total) * (c.total > 0) for c in shown], shown[0].added is not None
    if any(existing):
        ax.barh(places, existing, color=EXISTING, label="existing")
    rest = [c.total - there for c, there in zip(shown, existing, strict=True)]
    ax.barh(places, rest, left=existing, color=ADDED, label="added")
    limited = [(c.max, at) for at, c in enumerate(shown) if c.max is not None and c.max <= 1.5 * ax.get_xlim()[1]]
    if limited:
        ax.plot(*zip(*limited, strict=True), "|", color=INK, markersize=14, label="limit")
    if split:
        legend_above(ax)
    cut = f"; the {len(shown)} that grow most of {len(every):,}" if len(shown) < len(every) else ""
    ax.set_xlabel(quantity + cut, **PLAIN)
    return ax


def draw_chances(bars: Sequence[tuple[str, Estimate]], what: str, ax: Any) -> Any:
    """Draw a bar with its interval for each of the first MOST_BARS names."""
    if not bars:
        return say(axes(ax, 1.0), "No failure was seen.")
    labels, found = zip(*bars[:MOST_BARS], strict=True)
    ax = _bar_axes(ax, labels)
    widths = [chance.estimate for chance in found]
    ax.barh(range(len(found)), widths, xerr=_reach(found), color=FAILING, error_kw={"linewidth": 1})
    ax.set_xlabel(what)
    return ax


def draw_period_chances(periods: Sequence[str], chances: Sequence[Estimate], what: str, ax: Any) -> Any:
    ax, places, heights = axes(ax, 2.6), np.arange(len(chances)), [chance.estimate for chance in chances]
    if len(chances) <= MOST_PERIOD_BARS:
        ax.bar(places, heights, yerr=_reach(chances), color=FAILING, error_kw={"linewidth": 1})
    else:
        ax.stairs(heights, np.arange(len(chances) + 1) - 0.5, fill=True, color=FAILING)
    ax.set_ylim(bottom=0)
    ax.set_ylabel(what)
    label_periods(ax, periods)
    return ax


def _bar_axes(ax: Any, labels: Sequence[str]) -> Any:
    ax = axes(ax, 1.1 + 0.26 * len(labels))
    ax.set_yticks(range(len(labels)), [short(label) for label in labels], **PLAIN)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    return ax


def _reach(chances: Sequence[Estimate]) -> Any:
    if all(chance.exact for chance in chances):
        return None
    return np.maximum([[c.estimate - c.low for c in chances], [c.high - c.estimate for c in chances]], 0)
