"""A power system before and after its plan, and its reserve margins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report.design_part import ENERGY
from stochnet_pyomo.problems.network.report.echo import MEASURES
from stochnet_pyomo.report.digits import amount, in_table
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.pieces import (
    INTERVAL,
    Records,
    Table,
    cells,
    cut_note,
    estimates_in,
    interval_note,
    sentences,
)
from stochnet_pyomo.report.units import titled

MARGINS = ("peak_load", "installed", "installed_margin", "expected", "expected_margin")
SIDES = "Before is the system as the file has it, and after is the design."
MEANING = (
    "A margin is capacity over peak load, less 1. Installed capacity counts everything at its nameplate. Expected "
    "capacity is the mean available in the hour of the peak, after outages and weather. Both count storage at its "
    "power, however long it lasts, and neither counts imports."
)


def _margins(side: Mapping[str, Any]) -> list[dict[str, Any]]:
    def margin(own: Mapping[str, Any], key: str) -> float | None:
        return own[key] / own["peak_load"] - 1 if own["peak_load"] > 0 else None

    listed = side["reserve_margins"]
    return [own | {f"{key}_margin": margin(own, key) for key in ("installed", "expected")} for own in listed]


def _figures(part: Part, side: str) -> dict[str, Any]:
    """Return the system's capacities, margins and indices on one side, by their keys."""
    before = side == "before"
    own, indices = (part.review["before"],) * 2 if before else (part.review, part.indices)
    found = next(iter(_margins(own)), {}) | estimates_in(indices)
    if energies := [one.existing if before else one.total for one in part.capacities() if one.kind == ENERGY]:
        found["storage_energy"] = sum(filter(None, energies))
    return found


def _compared(part: Part) -> Iterator[tuple[str, str, Any, Any]]:
    """Yield the key and the title of each figure, with its value before and after. With no plan, those are one."""
    after = _figures(part, "after")
    before, units = _figures(part, "before") if "before" in part.review else after, part.units
    titles = {
        "installed": titled("installed capacity" + " with storage" * ("storage_energy" in after), units.power),
        "storage_energy": titled("storage energy", units.energy),
        "installed_margin": "reserve margin, installed",
        "expected_margin": "reserve margin, expected",
    }
    if "lole" in after:
        titles |= {key: part.units.index_title(key) for key in MEASURES} | {"eue_ppm": "EUE, ppm of demand"}
        titles["lole_days"] += ", at least" * bool(part.indices.get("lole_days_is_lower_bound"))
    else:
        titles |= {"lolp": "LOLP", "expected_shortfall": titled("expected shortfall", units.power)}
    yield from (
        (key, title, before[key], after[key]) for key, title in titles.items() if key in before and key in after
    )


def _text(key: str, value: Any) -> str:
    if isinstance(value, Estimate):
        return in_table(value)
    return f"{value:.1%}" if key.endswith("_margin") and value is not None else amount(value, 6)


def before_and_after(part: Part) -> Table:
    compared = list(_compared(part)) if "before" in part.review else []
    ranges = interval_note((value for row in compared for value in row[2:] if isinstance(value, Estimate)), None)
    rows = [[title, _text(key, before), _text(key, after)] for key, title, before, after in compared]
    return Table("Before and after", ["", "before", "after"], rows, sentences(SIDES, ranges))


def reserve_margins(part: Part, most: int) -> Table:
    every, unit = _margins(part.review), part.units.power
    rows = [[own["area"] or "whole system", *(_text(key, own[key]) for key in MARGINS)] for own in every[: most + 1]]
    header = [
        "area",
        titled("peak load", unit),
        titled("installed", unit),
        "margin",
        titled("expected", unit),
        "margin",
    ]
    own_peaks = "Each area is taken at its own peak." * (len(every) > 1)
    return Table("Reserve margin", header, rows, sentences(MEANING, own_peaks, cut_note(most, len(every) - 1, "first")))


def records(part: Part) -> dict[str, Records]:
    compared = [
        [key, side, *cells(value)]
        for key, _, *values in _compared(part)
        for side, value in zip(("before", "after"), values, strict=True)
    ]
    sides = {"before": part.review.get("before", part.review), "after": part.review}
    margins = [[own["area"], side, *map(own.get, MARGINS)] for side in sides for own in _margins(sides[side])]
    return {
        "before_and_after": Records(("measure", "side", "value", *INTERVAL), list(compared)),
        "reserve_margin": Records(("area", "side", *MARGINS), list(margins)),
    }
