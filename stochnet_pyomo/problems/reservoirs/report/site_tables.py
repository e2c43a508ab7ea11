"""Tables with a row a site, from the indices under `sites`."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import ROUND_FLOOR, Context
from typing import Any

from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.digits import amount, in_table, reliability_text
from stochnet_pyomo.report.pieces import Table, cut_note, estimates_in, interval_note, sentences
from stochnet_pyomo.report.units import titled

Sites = Mapping[str, Mapping[str, Any]]
SHARES = {"time_reliability": "periods", "annual_reliability": "years", "volume_reliability": "demand"}
SHORTAGES = {"longest_shortage": "longest", "resilience": "resilience", "vulnerability": "vulnerability"}
WATER = {"spill": "spill", "evaporation": "evaporation"}
MEANINGS = (
    "Resilience is the chance that a shortage ends after a short period, and "
    "vulnerability the mean lack in a shortage's worst period. Spill is a mean volume for a period."
)
STATISTICS = {
    "mean": "mean flow",
    "yearly_sd": "standard deviation of years",
    "year_to_year_correlation": "correlation with the year before",
    "correlation_with_other_sites": "mean correlation with other sites",
    "driest_1_years": "driest year",
    **{f"driest_{run}_years": f"driest {run} years running" for run in (3, 5, 10)},
}


def at_least(found: Estimate) -> str:
    """Format a yield, rounding an exact one down so that it never looks larger than it is."""
    if not found.exact:
        return in_table(found)
    return amount(float(Context(6, ROUND_FLOOR).create_decimal(f"{found.estimate:.9g}")))


def _worst(sites: Sites, most: int) -> dict[str, dict[str, Estimate]]:
    found = {name: estimates_in(own) for name, own in sites.items()}
    worst = sorted(found, key=lambda name: found[name]["time_reliability"].estimate)[:most]
    return {name: own for name, own in found.items() if name in worst}


def service(sites: Sites, most: int) -> Table:
    shown = _worst(sites, most)
    keys = [key for key in SHARES if any(key in own for own in shown.values())]
    rows = [[name, *(in_table(reliability_text(own[key])) for key in keys)] for name, own in shown.items()]
    intervals = interval_note(own["time_reliability"] for own in shown.values())
    note = sentences(cut_note(len(rows), len(sites), "most often short"), intervals)
    return Table("Service at the sites", ["site", *(f"share of {SHARES[key]} served" for key in keys)], rows, note)


def shortages(sites: Sites, most: int, unit: str) -> Table:
    shown = _worst(sites, most)
    names = {key: name for key, name in (SHORTAGES | WATER).items() if any(key in own for own in shown.values())}
    rows = [[site, *(_figure(own.get(key)) for key in names)] for site, own in shown.items()]
    units = {"longest_shortage": "periods", "resilience": ""}
    sampled = any(not own["time_reliability"].exact for own in shown.values())
    note = sentences(MEANINGS, "These are means of samples; the JSON has their intervals." * sampled)
    return Table(
        "Shortages and spill",
        ["site", *(titled(name, units.get(key, unit)) for key, name in names.items())],
        rows,
        note,
    )


def _figure(found: Estimate | None) -> str:
    return "-" if found is None else amount(found.estimate, 5 if found.exact else 2)


def droughts(sites: Sites, most: int, unit: str) -> list[Table]:
    found = ((name, sites[name].get("critical_drought")) for name in _worst(sites, most))
    rows = [[name, own["first"], own["last"], amount(own["deficit"], 5)] for name, own in found if own]
    note = "The deficit is the room then empty, and all that was not served since the reservoir was full."
    return [Table("Critical drought", ["site", "from", "to", titled("deficit", unit)], rows, note, words=3)]


def statistics(sites: Sites, most: int, unit: str) -> list[Table]:
    """Tabulate the record beside synthetic ones for the last sites, which are usually the lowest on the river."""
    shown, rows = list(sites)[-max(most // 8, 1) :], []
    for site in shown:
        seasons = sites[site]["seasons"]
        driest, wettest = (seasons["record"].index(pick(seasons["record"])) for pick in (min, max))
        lines = {name: sites[site][key] for key, name in STATISTICS.items() if key in sites[site]}
        for name, at in (("driest season", driest), ("wettest season", wettest)) if driest != wettest else ():
            lines[f"mean flow in the {name}"] = {column: values[at] for column, values in seasons.items()}
        for name, line in lines.items():
            record, synthetic, low, high = (amount(line[key], 3) for key in ("record", "synthetic", "low", "high"))
            rows.append([site, name, record, synthetic, f"{low} to {high}"])
    flow = titled("These describe the natural flow", unit and f"in {unit}")
    note = sentences(
        f"{flow}. Nine in ten synthetic records of the same length lie in the range.",
        cut_note(len(shown), len(sites), "last sites"),
    )
    header = ["site", "statistic", "record", "synthetic", "range"]
    return [Table("The record beside synthetic ones", header, rows, note, words=2)]
