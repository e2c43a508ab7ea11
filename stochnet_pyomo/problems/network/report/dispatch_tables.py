"""What a plan costs, generates and emits, by technology."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.report.pieces import Fact, Records, Table, cut_note, sentences
from stochnet_pyomo.report.units import Units, measured, per, titled

Columns = Mapping[str, Mapping[str, float]]  # By heading, and then by technology.
WEEK = "The week in which load most exceeds wind, sun and other profiles. Supply above the load is charged or lost."


def technology_table(title: str, columns: Columns, most: int, note: str) -> Table:
    """Return a row for each technology, from the largest, and one of totals. All have the same decimal places."""
    columns = {heading: own for heading, own in columns.items() if any(own.values())}
    names = list(dict.fromkeys(name for own in columns.values() for name, value in own.items() if value))
    names.sort(key=lambda name: -max(abs(own.get(name, 0.0)) for own in columns.values()))
    totals = [sum(own.values()) for own in columns.values()]
    places = max(0, 5 - math.floor(math.log10(max(map(abs, totals), default=0.0) or 1.0)))

    def cells(values: Sequence[float | None]) -> list[str]:
        return ["" if value is None else f"{value:,.{places}f}" for value in values]

    rows = [[name, *cells([own.get(name) for own in columns.values()])] for name in names[:most]]
    rows += [["all", *cells(totals)]] * (len(names) > 1)
    return Table(title, ["technology", *columns], rows, sentences(note, cut_note(most, len(names), "largest")))


def cost_table(costs: Columns, most: int, units: Units, title: str = "Cost of a year") -> Table:
    columns = {kind.replace("_", " "): own for kind, own in costs.items()}
    names = dict.fromkeys(name for own in costs.values() for name in own)
    totals = {name: sum(own.get(name, 0.0) for own in costs.values()) for name in names}
    return technology_table(
        titled(title, units.currency), columns | {"total": totals}, most, "Capital is that of what is added."
    )


def _energies(dispatch: Mapping[str, Any]) -> Columns:
    names = {"generated": "energy", "curtailed": "curtailment", "charged": "charged", "discharged": "discharged"}
    return {**{name: dispatch[key] for name, key in names.items()}, "emissions": dispatch["emissions"]["by_technology"]}


def energy_table(dispatch: Mapping[str, Any], most: int, units: Units) -> Table:
    if not dispatch:
        return Table("", [], [])
    shed = f", and the dispatch sheds {measured(dispatch['shed'], units.energy, 4)} of it" * bool(dispatch["shed"])
    columns = {
        titled(name, units.emission if name == "emissions" else units.energy): own
        for name, own in _energies(dispatch).items()
    }
    note = f"The demand is {measured(dispatch['demand'], units.energy, 6)}{shed}."
    return technology_table("Energy of a year", columns, most, note)


def emission_facts(dispatch: Mapping[str, Any], units: Units) -> list[Fact]:
    emissions = dispatch.get("emissions")
    if not emissions or (emissions["limit"] is None and not emissions["total"]):
        return []
    text = f"{measured(emissions['total'], units.emission, 6)} a year"
    if emissions["limit"] is not None:
        text += f"; the limit is {measured(emissions['limit'], units.emission)}"
        if emissions["price"] is not None:
            text += f"; their price is {measured(emissions['price'], per(units.currency, units.emission), 3)}"
    return [("emissions", text)]


def records(costs: Columns, dispatch: Mapping[str, Any]) -> dict[str, Records]:
    def listed(columns: Columns, *header: str) -> Records:
        return Records(header, [(kind, *pair) for kind, own in columns.items() for pair in own.items()])

    found = {"costs": listed(costs, "kind", "technology", "cost")} if costs else {}
    if dispatch:
        week = dispatch["week"]
        series = {key: week[key] for key in ("load", "charging", "shed")}
        series |= {f"output {name}": values for name, values in week["output"].items()}
        found["energy"] = listed(_energies(dispatch), "measure", "technology", "amount")
        found["dispatch_week"] = Records(("period", *series), list(zip(week["periods"], *series.values(), strict=True)))
    return found
