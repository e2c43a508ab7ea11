"""The network with its existing and added capacity, and its bottlenecks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.report.adequacy_tables import shortest_nodes
from stochnet_pyomo.problems.network.report.plots.placement import place
from stochnet_pyomo.report.digits import amount
from stochnet_pyomo.report.drawing.canvas import ADDED, EXISTING, FAILING, INK, PLAIN, WIDTH, axes, legend_above, short
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.pieces import Capacity

SMALL = 16  # Up to here every node and arc has a label.
MOST_LABELS, MARKED_ARCS, MARKED_NODES = 40, 10, 3
HALO = "#f6b98a"


def draw_network(part: Part, ax: Any, positions: Mapping[Any, Any] | None = None) -> Any:
    capacities = {(c.kind, c.name): c for c in part.capacities()} or _as_it_stands(part)
    nodes, arcs = ([capacities[kind, name] for name in part.layout[f"{kind}s"]] for kind in ("node", "arc"))
    nodes = _with_supplies(part, nodes, capacities.values())
    number = {node.name: at for at, node in enumerate(nodes)}
    ends = np.array([[number[arc[end]] for end in ("from", "to")] for arc in part.layout["arcs"].values()], int)
    ends = ends.reshape(-1, 2)
    points = place(len(nodes), *ends.T) if positions is None else _given(positions, list(number))
    span = np.ptp(points, axis=0)
    reach = float(span.max()) or 1.0
    tallest = 4.6 if len(nodes) <= SMALL else 7.5
    ax = axes(ax, min(max(WIDTH * span[1] / reach + 0.6, 2.5), tallest))
    size = float(np.clip(np.sqrt(12 / len(nodes)), 0.12, 1))  # Marks shrink as the page fills.
    tight = _bottlenecks(part)
    ringed = [number[name] for name in shortest_nodes(part.indices)[:MARKED_NODES]] if len(nodes) > 1 else []
    curves = _curves(points, ends)
    _draw_arcs(ax, part, arcs, curves, tight, size)
    diameters = _draw_nodes(ax, nodes, points, ringed, size)
    margin = reach * (0.12 if len(nodes) <= SMALL else 0.03)
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.margins(0)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    _legend(ax, [*nodes, *arcs], bool(tight), bool(ringed))
    _label_nodes(ax, nodes, points, diameters, ringed)
    for arc, curve in zip(arcs, curves, strict=True) if len(arcs) <= SMALL else ():
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        words = f"{short(arc.name, 16)}: {amount(arc.total, 4)}"
        ax.text(*curve[5], words, ha="center", va="center", fontsize=7.5, color="#555555", bbox=box, **PLAIN)
    return ax


def _with_supplies(part: Part, nodes: Sequence[Capacity], every: Iterable[Capacity]) -> list[Capacity]:
    """Add to each node's own capacity that of its units, its candidates and the power of its storage."""
    sums = {node.name: np.full(2, part.layout["nodes"][node.name].get("units", 0.0)) for node in nodes}
    for one in every:
        if facts := part.layout.get("candidates" if one.kind == "candidate" else one.kind.replace(" ", "_")):
            sums[facts[one.name]["node"]] += (one.existing or 0.0, one.total) if "energy" not in one.kind else 0.0
    return [
        node._replace(existing=node.existing + there, added=node.new + total - there, total=node.total + total)
        if node.existing is not None
        else node._replace(total=node.total + total)
        for node, (there, total) in zip(nodes, sums.values(), strict=True)
    ]


def _bottlenecks(part: Part) -> set[str]:
    """Return the arcs of which more would most often help, down to a quarter of the first's probability."""
    chances = {found["arc"]: found["probability"]["estimate"] for found in part.indices.get("bottlenecks", ())}
    return {arc for arc in list(chances)[:MARKED_ARCS] if 4 * chances[arc] >= max(chances.values())}


def _as_it_stands(part: Part) -> dict[tuple[str, str], Capacity]:
    """Return the existing capacities, for a result without a design."""
    entries = (
        (kind, name, own["existing"]) for kind in ("node", "arc") for name, own in part.layout[f"{kind}s"].items()
    )
    return {(kind, name): Capacity(kind, name, there, 0.0, there, None, None) for kind, name, there in entries}


def _given(positions: Mapping[Any, Any], names: Sequence[str]) -> Floats:
    known = {str(name): point for name, point in positions.items()}
    if missing := [name for name in names if np.shape(known.get(name, ())) != (2,)]:
        raise InputError(f"positions has no (x, y) for {listing(missing)}. Give one for every node.")
    return np.array([known[name] for name in names], dtype=float)


def _curves(points: Floats, ends: Any) -> Floats:
    """Return thirteen points along each arc. Parallel arcs bow apart."""
    together = defaultdict(list)
    for at, (tail, head) in enumerate(ends.tolist()):
        together[min(tail, head), max(tail, head)].append(at)
    bow = np.zeros(len(ends))
    for members in together.values():
        bow[members] = (np.arange(len(members)) - (len(members) - 1) / 2) * 0.8 / max(1, len(members) / 3)
    start, along = points[ends[:, 0]], points[ends[:, 1]] - points[ends[:, 0]]
    across = along[:, ::-1] * [1, -1] * (bow * np.sign(ends[:, 1] - ends[:, 0]))[:, None]
    share = np.linspace(0, 1, 13)[None, :, None]
    return start[:, None] + share * along[:, None] + share * (1 - share) * across[:, None]


def _shares(capacities: Sequence[Capacity]) -> tuple[Floats, Floats]:
    """Return totals on a scale of 0 to 1 that one huge capacity does not flatten, and the existing share of each."""
    totals = np.array([max(c.total, 0.0) for c in capacities])
    there = np.array([min(c.existing or 0.0, max(c.total, 0.0)) for c in capacities])
    top = min(totals.max(), 3 * np.quantile(totals[totals > 0], 0.8)) if totals.any() else 1.0
    return np.minimum(totals / top, 1), np.divide(there, totals, out=np.zeros_like(totals), where=totals > 0)


def _draw_arcs(ax: Any, part: Part, arcs: Sequence[Capacity], curves: Floats, tight: set[str], size: float) -> None:
    scale, old = _shares(arcs)
    widths, marked = 0.5 + (2.5 + 4 * size) * scale, np.array([arc.name in tight for arc in arcs], bool)
    layers = [
        (marked, widths + 4 + 3 * size, HALO, "solid"),
        (scale == 0, np.full(len(arcs), 0.6), "#8a929b", "dotted"),
        ((scale > 0) & (old < 1), widths, ADDED, "solid"),
        (old > 0, widths * old, EXISTING, "solid"),
    ]
    for chosen, width, colour, style in layers:
        if chosen.any():
            lines = LineCollection(
                list(curves[chosen]), linewidths=width[chosen], colors=colour, linestyles=style, zorder=1
            )
            ax.add_collection(lines)
    for curve, arc in zip(curves, part.layout["arcs"].values(), strict=True):
        if arc["one_way"]:
            arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 5 + 11 * size}
            ax.annotate("", curve[9], curve[8], arrowprops={**arrow, "linewidth": 0}, zorder=2)


def _draw_nodes(ax: Any, nodes: Sequence[Capacity], points: Floats, ringed: list[int], size: float) -> Floats:
    scale, old = _shares(nodes)
    areas = (2 + 4 * size) ** 2 + (8 + 24 * size) ** 2 * scale
    colours = np.where(scale == 0, "white", np.where(old < 1, ADDED, EXISTING))
    ax.scatter(
        *points.T, s=areas, c=colours, edgecolors=np.where(scale == 0, "#555555", "white"), linewidths=0.6, zorder=3
    )
    mixed = (old > 0) & (old < 1)
    ax.scatter(*points[mixed].T, s=(areas * old)[mixed], c=EXISTING, linewidths=0, zorder=4)
    diameters = np.sqrt(areas)
    diameters[ringed] += 5
    ax.scatter(*points[ringed].T, s=diameters[ringed] ** 2, c="none", edgecolors=FAILING, linewidths=1.6, zorder=5)
    return diameters


def _label_nodes(ax: Any, nodes: Sequence[Capacity], points: Floats, diameters: Floats, ringed: list[int]) -> None:
    """Label the ringed nodes first, then the largest, leaving out any label that would cover another."""
    small, taken = len(nodes) <= SMALL, list[tuple[Floats, float]]()
    order = dict.fromkeys([*ringed, *sorted(range(len(nodes)), key=lambda at: (-nodes[at].new, -nodes[at].total))])
    on_page = points * 0.9 * 72 * WIDTH / (np.ptp(points, axis=0).max() or 1.0)
    for at in order:
        name = short(nodes[at].name, 24)
        spot, half = on_page[at] + [0, diameters[at] / 2], 2.8 * len(name) + 2
        covers = any(abs(spot[0] - other[0]) < half + own and abs(spot[1] - other[1]) < 12 for other, own in taken)
        if not small and (covers or len(taken) == MOST_LABELS):
            continue
        taken.append((spot, half))
        ax.annotate(
            f"{name}: {amount(nodes[at].total, 4)}" if small else name,
            points[at],
            (0, diameters[at] / 2 + 2),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=9.5 if small else 7.5,
            color=INK,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6, "alpha": 0.8},
            zorder=6,
            **PLAIN,
        )


def _legend(ax: Any, capacities: Sequence[Capacity], tight: bool, ringed: bool) -> None:
    def key(label: str, colour: str, **style: Any) -> Line2D:
        return Line2D([], [], label=label, color=colour, **{"linewidth": 3, "markersize": 9, **style})

    split = all(capacity.added is not None for capacity in capacities)
    keys = [key("existing", EXISTING, marker="o")] * any(c.existing for c in capacities)
    keys += [key("added" if split else "capacity", ADDED, marker="o")] * any(c.new > 0 for c in capacities)
    empty = key("none", "#555555", marker="o", markersize=5, markerfacecolor="white", linewidth=0.6, linestyle=":")
    keys += [empty] * any(c.total <= 0 for c in capacities)
    keys += [key("bottleneck", HALO, linewidth=8)] * tight
    keys += [key("most shortfall", FAILING, marker="o", markerfacecolor="none", linestyle="none")] * ringed
    legend_above(ax, handles=keys)
