"""What all plots share: colours, axes, and text that stays text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.files.atomic import write_atomically
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.pieces import Drawing

# Distinct to the colour-blind, and by lightness in a grey print.
EXISTING, ADDED, FAILING, GREY, INK = "#aab2bb", "#1769aa", "#d55e00", "#6b747d", "#222222"
WIDTH = 8.0
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # For any text that holds a user's name.
IMAGE_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "webp")


class OffScreen:
    """A stand-in for axes, which asks for a figure of the plot's own size that pyplot never sees."""


def axes(ax: Any, height: float) -> Any:
    if ax is not None and not isinstance(ax, OffScreen):
        return ax
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=(WIDTH, height), layout="constrained")
    else:
        figure = Figure(figsize=(WIDTH, height), layout="constrained")
    made = figure.add_subplot()
    made.spines[["top", "right"]].set_visible(False)
    return made


def short(name: object, most: int = 40) -> str:
    text = printable(name)
    return text if len(text) <= most else text[: most - 1] + "…"


def label_periods(ax: Any, periods: Sequence[str]) -> None:
    names = [short(period, 16) for period in periods]
    room = max(2, 70 // (max(map(len, names)) + 2))
    places = range(0, len(names), -(-len(names) // room))
    ax.set_xticks(places, [names[at] for at in places], **PLAIN)
    ax.set_xlabel("period")


def legend_above(ax: Any, **more: Any) -> None:
    look = {"ncols": 5, "frameon": False, "borderaxespad": 0.2, "fontsize": 9}
    for text in ax.legend(loc="lower left", bbox_to_anchor=(0, 1), **look | more).get_texts():
        text.set(**PLAIN)
    if isinstance(ticks := ax.yaxis.get_major_formatter(), ScalarFormatter):
        ticks.set_powerlimits((-9, 15))  # A factor such as 1e6 would stand where the legend does.


def say(ax: Any, words: str) -> Any:
    """Write `words` in place of a plot that has nothing to show."""
    ax.text(0.5, 0.5, words, ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()
    return ax


def inline_svg(draw: Drawing, name: str) -> str:
    """Return the drawing as SVG whose text stays text. `name` keeps its ids apart from other figures' in a page."""
    stream = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        draw(OffScreen()).figure.savefig(stream, format="svg", metadata=metadata)
    return stream.getvalue()[stream.getvalue().index("<svg") :]


def image_format(path: str | PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in IMAGE_FORMATS:
        raise InputError(
            f"the name does not tell the kind of image. End it in one of {listing(IMAGE_FORMATS)}.", file=path
        )
    return suffix


def save_image(draw: Drawing, path: str | PathLike[str]) -> None:
    stream = io.BytesIO()
    draw(OffScreen()).figure.savefig(stream, format=image_format(path), dpi=150)
    write_atomically(path, stream.getvalue())
