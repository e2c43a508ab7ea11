"""The charts of a result. Each takes axes, or None for new ones, and returns them."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import dropwhile
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.problems.network.report.network_plot import draw_network
from stochnet_pyomo.report import canvas
from stochnet_pyomo.report.canvas import ADDED, EXISTING, FAILING, INK, PLAIN, axes, label_periods, legend_above, short
from stochnet_pyomo.report.parts import Part
from stochnet_pyomo.report.summary import cost_names
from stochnet_pyomo.report.tables import set_name

MOST_BARS, MOST_PERIOD_BARS = 25, 120


def draw_system(part: Part, ax: Any) -> Any:
    return {"network": draw_network, "periods": _draw_periods}.get(part.kind, draw_design)(part, ax)


def _require_design(part: Part) -> None:
    if not part.design:
        raise InputError("this result has no design, so there is nothing to draw. Its message says why.")


def _bar_axes(ax: Any, labels: Sequence[str]) -> Any:
    ax = axes(ax, 1.1 + 0.26 * len(labels))
    ax.set_yticks(range(len(labels)), [short(label) for label in labels], **PLAIN)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)
    return ax


def draw_design(part: Part, ax: Any) -> Any:
    _require_design(part)
    every = part.capacities()
    shown = every if len(every) <= MOST_BARS else sorted(every, key=lambda c: (-abs(c.new), -c.total))[:MOST_BARS]
    ax, places = _bar_axes(ax, [capacity.label for capacity in shown]), np.arange(len(shown))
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
    cut = f", the {len(shown)} that grow most of {len(every):,}" if len(shown) < len(every) else ""
    ax.set_xlabel(("supply" if part.kind == "supply" else "capacity") + cut)
    return ax


def _draw_periods(part: Part, ax: Any) -> Any:
    ax, layout = axes(ax, 3.0), part.layout
    series = {"demand": (FAILING, "solid"), "supply": ("#6b747d", "solid"), "extra_supply": ("#6b747d", "dotted")}
    for name, (colour, style) in series.items():
        if np.any(means := layout.get(f"{name}_mean", ())):
            marker = "." if len(means) <= 40 else ""
            ax.plot(means, color=colour, linestyle=style, marker=marker, label=f"mean {name.replace('_', ' ')}")
    if part.design:
        ax.axhline(part.design["capacity"], color=ADDED, linewidth=2, linestyle="dashed", label="capacity")
    ax.set_ylim(bottom=min(0, ax.dataLim.y0), top=1.05 * max(ax.dataLim.y1, part.design.get("capacity", 0)) or 1)
    label_periods(ax, layout["periods"])
    legend_above(ax)
    return ax


def draw_failures(part: Part, ax: Any) -> Any:
    _require_design(part)
    if part.kind in ("periods", "reservoirs"):
        return _draw_failing_periods(part, ax)
    if part.kind == "network":
        nodes, what = list(part.layout["nodes"]), "probability that these nodes are a short region"
        sets = part.indices["failing_sets"]
        bars = [(set_name(found["nodes"], nodes, 3), Estimate(**found["probability"])) for found in sets]
    else:
        chances, what = part.indices["row_reliability"], "probability that the row fails"
        bars = [(name, exactly(1 - chances[name])) for name in sorted(chances, key=chances.get)[:MOST_BARS]]
    if not bars:
        return canvas.say(axes(ax, 1.0), "No failure was seen.")
    ax, found = _bar_axes(ax, [label for label, _ in bars]), [chance for _, chance in bars]
    ax.barh(range(len(bars)), [c.estimate for c in found], xerr=_reach(found), color=FAILING, error_kw={"linewidth": 1})
    ax.set_xlabel(what)
    return ax


def _reach(chances: Sequence[Estimate]) -> Any:
    if all(chance.exact for chance in chances):
        return None
    return np.maximum([[c.estimate - c.low for c in chances], [c.high - c.estimate for c in chances]], 0)


def _draw_failing_periods(part: Part, ax: Any) -> Any:
    ax, chances = axes(ax, 2.6), part.failure_by_period()
    places, heights = np.arange(len(chances)), [chance.estimate for chance in chances]
    if len(chances) <= MOST_PERIOD_BARS:
        ax.bar(places, heights, yerr=_reach(chances), color=FAILING, error_kw={"linewidth": 1})
    else:
        ax.stairs(heights, np.arange(len(chances) + 1) - 0.5, fill=True, color=FAILING)
    ax.set_ylim(bottom=0)
    ax.set_ylabel("P(some site is short)" if part.kind == "reservoirs" else "P(the period fails)")
    label_periods(ax, part.layout["periods"])
    return ax


def draw_storage(part: Part, ax: Any, site: object = None) -> Any:
    _require_design(part)
    sites = part.indices["sites"]
    name = next(iter(sites)) if site is None else str(site)
    if name not in sites:
        raise InputError(f"there is no site '{name}'.{suggest(name, sites)}")
    ax, bands, places = axes(ax, 2.8), sites[name]["storage_quantiles"], range(len(part.layout["periods"]))
    for low, high, colour in (("5", "95", "#d3e4f3"), ("25", "75", "#93bde0")):
        ax.fill_between(places, bands[low], bands[high], color=colour, linewidth=0, label=f"{low}% to {high}%")
    ax.plot(places, bands["50"], color=ADDED, marker="." if len(places) <= 40 else "", label="median")
    capacity = part.design["capacity"][name]
    ax.axhline(capacity, color=INK, linewidth=1, linestyle="dashed", label="capacity")
    ax.set_ylim(0, 1.06 * max(capacity, *bands["95"]) or 1)
    ax.set_ylabel(f"storage at {short(name, 20)}", **PLAIN)
    label_periods(ax, part.layout["periods"])
    legend_above(ax)
    return ax


def draw_convergence(result: Any, ax: Any) -> Any:
    ax, cost = axes(ax, 2.6), cost_names(result)[0]
    series = (("cost", f"best verified {cost}", ADDED, "o"), ("bound", "proved bound", "#6b747d", "."))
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
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="iteration", ylabel=cost)
    legend_above(ax)
    return ax


def draw_sweep(sweep: Any, ax: Any) -> Any:
    """Only a design that meets p is on the curve. The other points are marked on the axis."""
    ax, cost = axes(ax, 3.6), cost_names(sweep.results[0])[0] if sweep.results else "cost"
    numeric = not any(isinstance(value, str) for value in sweep.values)
    points = sorted(zip(sweep.values if numeric else range(len(sweep)), sweep.results, strict=True), key=lambda p: p[0])
    places = [place for place, _ in points]
    costs = [result.cost if result.meets_p else np.nan for _, result in points]
    bounds = [r.lower_bound.value if r.lower_bound and r.lower_bound.proved else np.nan for _, r in points]
    if not np.isnan(costs).all():
        ax.plot(places, costs, "o-", color=ADDED, label=f"{cost} of a verified design", zorder=3)
    if not np.isnan(bounds).all():
        ax.plot(places, bounds, ".--", color="#6b747d", label="proved bound")
    for label, statuses, marker in (
        ("infeasible", ["infeasible"], "x"),
        ("none found", ["below_target", "no_design"], "^"),
    ):
        if missing := [place for place, result in points if result.status in statuses]:
            on_axis = {"transform": ax.get_xaxis_transform(), "clip_on": False}
            ax.plot(missing, [0.03] * len(missing), marker, color=FAILING, label=label, **on_axis)
    if not numeric:
        ax.set_xticks(places, [short(value, 16) for value in sweep.values], **PLAIN)
    elif all(isinstance(value, int) for value in sweep.values):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        ax.ticklabel_format(useOffset=False)
    ax.set_xlabel(short(sweep.name), **PLAIN)
    ax.set_ylabel(cost)
    ax.grid(color="#e6e9ec")
    if points:
        legend_above(ax)
    return ax
