"""The picture of a maintenance schedule."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.report.drawing.canvas import ADDED, PLAIN, axes, short
from stochnet_pyomo.report.units import titled

LETTER = 0.011  # The width of a letter, as a share of the year.


def draw_maintenance(outages: Sequence[tuple[str, float, int, int]], rows: int, unit: str, ax: Any) -> Any:
    """Stack each outage, given as a unit, its capacity and its first and last row, on the larger ones beside it."""
    ax, out = axes(ax, 3.2), np.zeros(rows)
    ordered, places = sorted(outages, key=lambda outage: -outage[1]), []
    for _, size, first, last in ordered:
        below = out[first - 1 : last].copy()
        out[first - 1 : last] += size
        steps = np.flatnonzero(np.diff(below, prepend=np.nan))
        edges = first - 1 + np.append(steps, len(below))
        ax.stairs(
            below[steps] + size,
            edges,
            baseline=below[steps],
            fill=True,
            facecolor=ADDED,
            edgecolor="white",
            linewidth=0.8,
        )
        widest = int(np.argmax(np.diff(edges)))
        places.append((edges[widest : widest + 2], below[steps[widest]] + size / 2))
    for (name, size, _, _), ((left, right), height) in zip(ordered, places, strict=True):
        if size > 0.07 * out.max() and len(label := short(name, 16)) * LETTER * rows < right - left:
            ax.text((left + right) / 2, height, label, color="white", ha="center", va="center", fontsize=8, **PLAIN)
    ax.set(xlim=(0, rows), ylim=(0, 1.05 * out.max() or 1), xlabel="row of the year")
    ax.set_ylabel(titled("capacity in maintenance", unit), **PLAIN)
    return ax
