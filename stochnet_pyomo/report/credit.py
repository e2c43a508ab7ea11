"""A capacity credit in words, tables and a picture. All are made from its JSON data, so a stored one can be shown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, in_table
from stochnet_pyomo.report.pieces import Picture, Records, Table, interval_note, sentences
from stochnet_pyomo.report.units import Units, titled, with_unit

Data = Mapping[str, Any]
MOST_NAMES = 3  # In a title.
ELCC = (
    "ELCC is the constant load that the system can add with the resource, {where}, at the {index} that it has without."
)
SHARES = (
    "Average ELCC is that load over the size. Marginal ELCC is its rise from the size before, over the rise in size."
)


def blocks(data: Data, tables: Sequence[Table]) -> list[Table | Picture]:
    """Return the tables for a page, with the picture of the curve after the first."""
    curve = [Picture(f"ELCC curve of {_subject(data)}", partial(draw_credit, data))] * bool(data.get("curve"))
    return [tables[0], *curve, *tables[1:]]


def in_study(data: Data) -> list[Table | Picture]:
    """Return a credit for the page of a study, without the system's index, of which that page has its own estimate."""
    origin = f"Found for {PurePath(data['source']).name}." if data.get("source") else ""
    without_index = {key: own for key, own in data.items() if not key.startswith("index_")}
    return blocks(data, credit_tables(without_index, sentences(*data.get("notes") or (), origin))[:1])


def credit_tables(data: Data, remarks: str = "") -> list[Table]:
    """Return the curve if there is one, and then the credits at the largest size. `remarks` end the first note."""
    sample = sentences(_shift_in_words(data), _sample_in_words(data), remarks)
    name, where = _index(data, data["metric"])[0], _where(data)
    elcc = ELCC.format(where=where, index=name)
    efc = f"EFC is the capacity that never fails and gives the same {name} in its place."
    if not data.get("curve"):
        return [_credits_table(data, sentences(elcc, efc, sample))]
    return [_curve_table(data, sentences(elcc, SHARES, sample)), _credits_table(data, efc)]


def headline(data: Data) -> str:
    elcc, unit = Estimate(**data["elcc"]), _units(data).power
    figure, size = with_unit(str(elcc).split()[0], unit), with_unit(amount(data["rating"], 6), unit)
    return f"The ELCC of {size} of {_subject(data)} is {figure}, or {elcc.estimate / data['rating']:.1%} of that size."


def credit_records(data: Data) -> Records:
    """Return a row for each size, with every digit. Without a curve there is one row, with no marginal ELCC."""
    header = ["size", *(name + end for name in ("elcc", "average", "marginal") for end in ("", "_low", "_high"))]
    size, elcc = data["rating"], Estimate(**data["elcc"])
    points: list[tuple[Any, ...]] = [*_points(data)] or [(size, elcc, elcc.times(1 / size), None)]
    rest = {"power_unit": data.get("power_unit"), "metric": data["metric"], "exact": data["elcc"]["exact"]}
    rest["samples"] = data["elcc"]["samples"]
    ends = ("estimate", "low", "high")
    rows = [
        [size, *(getattr(own, end, None) for own in found for end in ends), *rest.values()] for size, *found in points
    ]
    return Records([*header, *rest], list(rows))


def draw_credit(data: Data, ax: Any = None) -> Any:
    """Draw the average ELCC at each size, and the marginal ELCC as a step over the sizes that it spans."""
    from matplotlib.ticker import PercentFormatter

    from stochnet_pyomo.report.drawing.canvas import ADDED, FAILING, PLAIN, axes, legend_above, short

    records = credit_records(data)
    ax, column = axes(ax, 3.4), dict(zip(records.header, zip(*records.rows, strict=True), strict=True))
    sizes, average = column["size"], column["average"]
    if data.get("curve"):
        edges = [0, *sizes]
        ax.stairs(column["marginal"], edges, baseline=None, color=FAILING, linewidth=1.6, label="marginal ELCC")
        band = {"baseline": column["marginal_low"], "fill": True, "color": FAILING, "alpha": 0.18, "linewidth": 0}
        ax.stairs(column["marginal_high"], edges, **band)
    reach = [
        [abs(end - own) for end, own in zip(column[key], average, strict=True)]
        for key in ("average_low", "average_high")
    ]
    ax.errorbar(sizes, average, reach, fmt="o-", color=ADDED, markersize=4, capsize=3, label="average ELCC", zorder=3)
    ax.use_sticky_edges = False
    ax.update_datalim([(0, 0)])
    ax.autoscale_view()
    ax.set_xlim(left=0)
    if ax.dataLim.ymin >= 0:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel(titled(f"size of {short(_subject(data), 70)}", short(_units(data).power)), **PLAIN)
    ax.set_ylabel("ELCC, share of the size")
    ax.grid(color="#e6e9ec")
    ax.set_axisbelow(True)
    legend_above(ax, reverse=True)
    return ax


def _curve_table(data: Data, note: str) -> Table:
    unit = _units(data).power
    header = [titled("size", unit), titled("ELCC", unit), "average ELCC, %", "marginal ELCC, %"]
    rows = [[amount(size, 6), in_table(elcc), *map(_percent, shares)] for size, elcc, *shares in _points(data)]
    return Table(f"ELCC of {_subject(data)} by size", header, rows, note, words=0)


def _credits_table(data: Data, note: str) -> Table:
    unit, rating, rows = _units(data).power, data["rating"], []
    for key in ("elcc", "efc"):
        own = Estimate(**data[key])
        cells = [in_table(own), f"{own.estimate / rating:.1%}"]
        is_bound = key == "efc" and data.get("efc_is_lower_bound")
        rows.append([titled(key.upper(), unit), *([f"at least {amount(own.low, 4)}", ""] if is_bound else cells)])
    index = titled(*_index(data, data["metric"]))
    for side in (own for own in ("with", "without") if f"index_{own}" in data):
        rows.append([f"{index}, {side} it", in_table(Estimate(**data[f"index_{side}"])), ""])
    if data.get("load_shift"):
        rows.append([titled("shift of load", unit), in_table(Estimate(**data["load_shift"])), ""])
    title = f"Capacity credit of {_subject(data)}, rated {with_unit(amount(rating, 6), unit)}"
    return Table(title, ["", "value", "of the nameplate"], rows, note)


def _points(data: Data) -> Iterator[tuple[float, Estimate, Estimate, Estimate]]:
    """Yield each size with its ELCC, its average ELCC and its marginal ELCC."""
    for point in data.get("curve") or ():
        elcc = Estimate(**point["elcc"])
        yield point["size"], elcc, elcc.times(1 / point["size"]), Estimate(**point["marginal"])


def _percent(share: Estimate) -> str:
    return f"{100 * share.estimate:.2f}" if share.exact else in_table(share.times(100))


def _units(data: Data) -> Units:
    return Units(data.get("power_unit") or "", period=data.get("period") or "hours")


def _subject(data: Data) -> str:
    about = [f"{amount(data['hours'], 3)}-hour storage"] if data.get("hours") else []
    about += [] if data.get("year") is None else [f"in {data['year']}"]
    return listing(data["resources"], MOST_NAMES) + (f" ({', '.join(about)})" if about else "")


def _where(data: Data) -> str:
    return "in proportion to each node's load" if data.get("node") is None else f"at {data['node']}"


def _index(data: Data, metric: str) -> tuple[str, str, str]:
    """Return an index's name, its unit and its span. Older data does not tell the length of a year."""
    units = _units(data)
    if "period" not in data:
        return metric.upper(), "", ""
    if data["period"] is None:
        return ("expected shortfall", units.power, "") if metric == "eue" else ("LOLP", "", "")
    return units.index_name(metric), units.of_index(metric), "a year"


def _shift_in_words(data: Data) -> str:
    if not (data.get("load_shift") and data.get("standard")):
        return ""
    shift, (name, unit, span) = Estimate(**data["load_shift"]), _index(data, data["standard"]["metric"])
    figure = with_unit(str(shift).split()[0].lstrip("-"), _units(data).power)
    limit = " ".join(filter(None, [amount(data["standard"]["limit"], 6), unit, span]))
    way = "lowered" if shift.estimate < 0 else "raised"
    aim = f"to bring the system without the resource to its standard: {name} of {limit}"
    return f"Load was first {way} by {figure} in every period, {aim}."


def _sample_in_words(data: Data) -> str:
    note, years = interval_note([Estimate(**data["elcc"])], "simulated year"), data.get("weather_years")
    if not (note and years):
        return note
    record = "one year" if years == 1 else f"{years:,} years"
    return f"{note} It does not cover weather and load beyond the {record} in the tables."
