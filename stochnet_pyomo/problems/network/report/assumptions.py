"""The costs and the outage data that a study of a power system rests on."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.report.digits import amount
from stochnet_pyomo.report.part import Part
from stochnet_pyomo.report.pieces import Records, Table, cut_note, sentences
from stochnet_pyomo.report.units import Units, per, titled

Asset = Mapping[str, Any]
FIELDS = (
    *("kind", "name", "node", "technology", "existing", "energy", "max", "unit_size", "cost", "energy_cost"),
    *(
        "marginal_cost",
        "emission_rate",
        "outage_rate",
        "repair_hours",
        "maintenance_hours",
        "duration_hours",
        "round_trip",
    ),
)
RUNNING = ("outage_rate", "repair_hours", "maintenance_hours", "round_trip", "marginal_cost", "emission_rate")
GROUPS = {"node": "node capacity", "arc": "arcs"}  # These have no technology.
MEANS = "Rates, times and costs are means, weighted by capacity. An outage rate includes any derated states."


def _titles(units: Units) -> dict[str, str]:
    return {
        "existing": titled("capacity", units.power),
        "energy": titled("energy", units.energy),
        "cost": titled("cost", per(units.currency, units.power)),
        "energy_cost": titled("energy cost", per(units.currency, units.energy)),
        "max": titled("most in all", units.power),
        "unit_size": titled("unit size", units.power),
        "outage_rate": "outage rate",
        "duration_hours": "duration, hours",
        "round_trip": "round trip",
        "repair_hours": "repair, hours",
        "maintenance_hours": "maintenance, hours a year",
        "marginal_cost": titled("marginal cost", per(units.currency, units.energy)),
        "emission_rate": titled("emissions", per(units.emission, units.energy)),
    }


def _table(title: str, first: str, named: Mapping[str, Asset], keys: Sequence[str], units: Units, note: str) -> Table:
    """Return a row for each name, without the columns that none of them fills."""
    keys, titles = [key for key in keys if any(own.get(key) for own in named.values())], _titles(units)

    def text(key: str, value: float | None) -> str:
        return (
            f"{amount(100 * value, 3)}%"
            if key in ("outage_rate", "round_trip") and value is not None
            else amount(value, 5)
        )

    rows = [[name, *(text(key, own.get(key)) for key in keys)] for name, own in named.items()]
    return Table(title, [first, *(titles.get(key, key) for key in keys)], rows, note)


def _summed(alike: Sequence[Asset]) -> Asset:
    def mean(key: str) -> float | None:
        known = [own for own in alike if own.get(key) is not None]
        weighed = (
            known if key in ("repair_hours", "round_trip") else alike
        )  # An asset that never fails has no repair time, not one of 0.
        return (
            sum(own[key] * own["existing"] for own in known) / sum(own["existing"] for own in weighed)
            if known
            else None
        )

    sums = {key: sum(own.get(key) or 0.0 for own in alike) or None for key in ("existing", "energy")}
    return {"count": len(alike), **sums, **{key: mean(key) for key in RUNNING}}


def existing_table(part: Part, most: int) -> Table:
    groups = defaultdict(list)
    for own in (own for own in part.review["assumptions"] if own["existing"] > 0):
        groups[GROUPS.get(own["kind"], own["technology"])].append(own)
    summed = {name: _summed(alike) for name, alike in groups.items()}
    largest = sorted(summed, key=lambda name: (name == "arcs", -summed[name]["existing"]))[:most]
    note = sentences(MEANS, cut_note(most, len(summed), "largest"))
    named, keys = {name: summed[name] for name in largest}, ("count", "existing", "energy", *RUNNING)
    return _table("Assumptions on what exists", "technology", named, keys, part.units, note)


def options_table(part: Part, most: int) -> Table:
    every = [own for own in part.review["assumptions"] if own.get("may_grow")]
    named = {f"{own['kind']} {own['name']}": own for own in every[:most]}
    keys = ("cost", "energy_cost", "duration_hours", "unit_size", "max", *RUNNING)
    return _table("Assumptions on what may be built", "", named, keys, part.units, cut_note(most, len(every), "first"))


def records(part: Part) -> Records:
    return Records(FIELDS, [[own.get(field) for field in FIELDS] for own in part.review["assumptions"]])
