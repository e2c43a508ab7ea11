"""The charts of a search and of a sweep. Each takes axes, or None for new ones, and returns them."""

from __future__ import annotations

from itertools import dropwhile
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from stochnet_pyomo.report.bounds import cost_names
from stochnet_pyomo.report.digits import grouped
from stochnet_pyomo.report.drawing import canvas
from stochnet_pyomo.report.drawing.canvas import ADDED, FAILING, GREY, PLAIN, axes, legend_above, short
from stochnet_pyomo.report.parts import currency_of
from stochnet_pyomo.report.units import titled


def draw_convergence(result: Any, ax: Any) -> Any:
    ax, cost = axes(ax, 2.6), cost_names(result)[0]
    series = (("cost", f"best verified {cost}", ADDED, "o"), ("bound", "proved bound", GREY, "."))
    for field, label, colour, marker in series:
        known = [(r.iteration, getattr(r, field)) for r in result.history if getattr(r, field) is not None]
        if field == "cost" and result.meets_p and result.cost not in dict(known).values():
            known.append((result.iterations + 1, result.cost))  # Found after the search was cut short.
        # The first bounds are often the trivial 0, which would flatten all that follows.
        known = list(dropwhile(lambda point: point[1] == 0, known)) or known
        if known:
            changes = [at for at in range(len(known)) if at in (0, len(known) - 1) or known[at][1] != known[at - 1][1]]
            style = {"color": colour, "marker": marker, "markersize": 5, "markevery": changes}
            ax.step(*zip(*known, strict=True), where="post", label=label, **style)
    if not ax.lines:
        return canvas.say(ax, "The search found neither a design nor a bound.")
    if (likely := result.confidence_bound) is not None and result.status != "optimal":
        ax.axhline(likely.value, color=GREY, linestyle="--", label=f"bound at {likely.confidence:.0%} confidence")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter(lambda value, _: grouped(value, 10))
    ax.set_xlabel("iteration")
    ax.set_ylabel(titled(cost, currency_of(result)), **PLAIN)
    legend_above(ax)
    return ax


def draw_sweep(sweep: Any, ax: Any, curve: str | None = None) -> Any:
    """Draw the curve through the designs that meet p, and mark the other points on the axis."""
    ax, cost = axes(ax, 3.6), cost_names(sweep.results[0])[0] if sweep.results else "cost"
    numeric = not any(isinstance(value, str) for value in sweep.values)
    points = sorted(zip(sweep.values if numeric else range(len(sweep)), sweep.results, strict=True), key=lambda p: p[0])
    places = [place for place, _ in points]
    costs = [result.cost if result.meets_p else np.nan for _, result in points]
    bounds = [r.lower_bound.value if r.lower_bound and r.lower_bound.proved else np.nan for _, r in points]
    colour = FAILING
    if curve is not None:
        colour = ax.plot(places, costs, "o-", label=short(curve), zorder=3)[0].get_color()
    elif not np.isnan(costs).all():
        ax.plot(places, costs, "o-", color=ADDED, label=f"{cost} of a verified design", zorder=3)
    if curve is None and not np.isnan(bounds).all():
        ax.plot(places, bounds, ".--", color=GREY, label="proved bound")
    for label, statuses, marker in (
        ("infeasible", ["infeasible"], "x"),
        ("none found", ["below_target", "no_design"], "^"),
    ):
        if missing := [place for place, result in points if result.status in statuses]:
            on_axis = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(missing, [0.03] * len(missing), marker, color=colour, label=label, **on_axis)
    if not numeric:
        ax.set_xticks(places, [short(value, 16) for value in sweep.values], **PLAIN)
    elif all(isinstance(value, int) for value in sweep.values):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.ticklabel_format(useOffset=False)
    ax.set_xlabel(short(sweep.name), **PLAIN)
    ax.set_ylabel(titled(cost, currency_of(sweep.results[0]) if sweep.results else ""), **PLAIN)
    ax.grid(color="#e6e9ec")
    if points:
        legend_above(ax)
    return ax
