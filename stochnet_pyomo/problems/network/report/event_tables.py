"""Events, and how simulated years differ, as tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import index_cells as cells
from stochnet_pyomo.report.digits import amount, counted
from stochnet_pyomo.report.pieces import Records, Table, sentences
from stochnet_pyomo.report.units import Units, measured, titled

EVENT = "An event is a run of short periods."


def event_records(indices: Mapping[str, Any], units: Units) -> Records:
    events = indices["events"]
    columns = {"simulated_year": events["year"]}
    columns |= {"weather_year": events["weather_year"]} if "weather_year" in events else {}
    columns |= {key: events[key] for key in ("period", "start", "hours")}
    columns |= {"deepest_shortfall": events["deepest"], "unserved_energy": events["energy"]}
    columns |= {"areas": [", ".join(own) for own in events["nodes"]]} if "nodes" in events else {}
    columns["year_is_complete"] = [year <= events["complete_years"] for year in events["year"]]
    counts = {"complete_years": events["complete_years"], "simulated_years": indices["years"]}
    rows = [[*row, *counts.values()] for row in zip(*columns.values(), strict=True)]
    return cells.labelled(Records([*columns, *counts], list(rows)), indices, units)


def largest_table(indices: Mapping[str, Any], units: Units, most: int) -> Table:
    events = indices["events"]
    words = {"simulated year": [f"{year:,}" for year in events["year"]]}
    words |= {"weather year": events["weather_year"]} if "weather_year" in events else {}
    words |= {"start": events["start"]}
    words |= {"areas": [listing(own, 3) for own in events["nodes"]]} if "nodes" in events else {}
    figures = {"hours": "length, hours", "deepest": titled("deepest shortfall", units.power)}
    figures["energy"] = titled("unserved energy", units.energy)
    order = sorted(range(len(events["year"])), key=lambda at: -events["energy"][at])[: min(most, events["largest"])]
    rows = [[*(own[at] for own in words.values()), *(cells.figure(events[key][at]) for key in figures)] for at in order]
    seen = f"{counted(indices['years'], 'simulated year')} had {counted(events['seen'], 'event')}."
    seen += f" These {len(rows)} left most energy unserved." * (len(rows) < events["seen"])
    held = "all of them"
    if events["complete_years"] < indices["years"]:
        first = f", and all those of the first {counted(events['complete_years'], 'year')}"
        held = f"the {events['largest']} largest{first * bool(events['complete_years'])}"
    note = sentences(EVENT, seen, f'The table "events" has {held}.')
    return Table("The largest events", [*words, *figures.values()], rows, note, words=len(words))


def length_table(indices: Mapping[str, Any], units: Units) -> Table:
    rows, below, seen = [], 0, indices["events_seen"]
    for own in indices["events_by_length"]:
        top = own["up_to_hours"]
        name = f"over {below}" if top is None else f"over {below}, up to {top}" if below else f"up to {top}"
        rows.append([name, cells.plainly(Estimate(**own["lolf"]))])
        below = top
    longest, deepest = amount(seen["longest_hours"], 4), measured(seen["deepest"], units.power, 4)
    note = f"The longest event that was seen lasted {longest} hours, and the deepest shortfall was {deepest}."
    return Table("Lengths of events", ["length, hours", "events a year"], rows, note)


def spread_table(indices: Mapping[str, Any], units: Units) -> Table:
    rows = [
        [f"{own['share_of_years']:.0%}", *(cells.plainly(Estimate(**own[key])) for key in ("hours", "energy"))]
        for own in indices.get("spread", ())
    ]
    header = ["share of years", "hours with a loss", titled("unserved energy", units.energy)]
    return Table("Spread between years", header, rows, "So many of the years lose no more than this.")
