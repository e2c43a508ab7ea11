"""Indices as the titles and cells of tables, for people and for CSV."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, in_table
from stochnet_pyomo.report.pieces import Records, Table, interval_note, sentences
from stochnet_pyomo.report.units import Units, titled

YEARLY, RATES = ("lole_days", "lole", "eue", "eue_ppm"), ("lolp", "expected_shortfall")
Groups = Mapping[str, Mapping[str, Estimate]]  # The indices of each area, month or weather year.
RISKIEST_PERIODS = "LOLE counts only each day's riskiest period, so it is a lower bound."


def title(key: str, units: Units) -> str:
    named = {"lolp": "LOLP", "expected_shortfall": titled("expected shortfall", units.power), "eue_ppm": "EUE, ppm"}
    return named.get(key) or units.index_title(key)


def column(key: str, units: Units) -> str:
    """Return an index's name in a CSV, where hours go by the name that tells them from days."""
    return "lolh" if key == "lole" and units.period == "hours" else key


def figure(value: float) -> str:
    """Return four digits, or all those before the point."""
    return amount(value, max(4, len(f"{value:.0f}")))


def plainly(found: Estimate) -> str:
    """Return the estimate and its range, with no decimals that are only zeros."""
    if found.exact:
        return str(found)
    if found.low == found.high:
        return figure(found.estimate)
    value, low, _, high = in_table(found).replace("(", "").replace(")", "").split()
    if not float(value):  # A loss that was seen must not read as none.
        return f"{amount(found.estimate, 1)} (0 to {high})"
    if all(float(text).is_integer() for text in (value, low, high)) and float(found.estimate).is_integer():
        return f"{float(value):.0f} ({float(low):.0f} to {float(high):.0f})"
    return in_table(found)


def briefly(found: Estimate) -> str:
    """Return a cell of a table whose note says what a figure without a range is."""
    return figure(found.estimate) if found.exact else plainly(found)


def ranges_note(estimates: Iterable[Estimate], indices: Mapping[str, Any]) -> str:
    """Say what the ranges are, and name their draws if all have the same."""
    sampled = sorted((own for own in estimates if not own.exact), key=lambda own: own.confidence)
    counts, draw = {own.samples for own in sampled}, "simulated record" if "records" in indices else "simulated year"
    if "years" in indices:
        return interval_note(sampled, draw if counts == {indices.get("records", indices["years"])} else None)
    return interval_note(sampled, None) if len(counts) > 1 else interval_note(sampled)


def shown_keys(groups: Groups) -> list[str]:
    """Return the yearly indices that the groups have or, without a year, those of one period."""
    return [key for key in YEARLY if any(key in own for own in groups.values())] or list(RATES)


def group_table(
    heading: str, kind: str, groups: Groups, indices: Mapping[str, Any], units: Units, note: str = ""
) -> Table:
    keys = shown_keys(groups)

    def cell(own: Mapping[str, Estimate], key: str) -> str:
        return "-" if key not in own else amount(own[key].estimate, 3) if key == "eue_ppm" else briefly(own[key])

    rows = [[name, *(cell(own, key) for key in keys)] for name, own in groups.items()]
    ranges = ranges_note((own[key] for own in groups.values() for key in keys if key in own), indices)
    is_bound = "lole_days" in keys and bool(indices.get("lole_days_is_lower_bound"))
    note = sentences(note, RISKIEST_PERIODS * is_bound, ranges or "All are exact.")
    return Table(heading, [kind, *(title(key, units) for key in keys)], rows, note)


def group_records(kind: str, groups: Groups, indices: Mapping[str, Any], units: Units) -> Records:
    keys = shown_keys(groups)
    header = [kind, *(f"{column(key, units)}{end}" for key in keys for end in ("", "_low", "_high"))]
    rows: list[Sequence[Any]] = [
        [name, *(getattr(own.get(key), end, None) for key in keys for end in ("estimate", "low", "high"))]
        for name, own in groups.items()
    ]
    return labelled(Records(header, rows), indices, units)


def labelled(records: Records, indices: Mapping[str, Any], units: Units) -> Records:
    """Add the columns that say how to read the others, since a CSV has no notes."""
    names, labels = set(records.header), dict[str, Any]()
    if "lole_days" in names and indices.get("lole_days_is_lower_bound"):
        labels["lole_days_is_lower_bound"] = True
    if units.power and names & {"expected_shortfall", "deepest_shortfall"}:
        labels["power_unit"] = units.power
    if units.energy and names & {"eue", "unserved_energy"}:
        labels["energy_unit"] = units.energy
    return Records([*records.header, *labels], [[*row, *labels.values()] for row in records.rows])
