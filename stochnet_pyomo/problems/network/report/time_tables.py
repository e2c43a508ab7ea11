"""When load is lost, as tables: by month, by month and hour, by weather year, and in each period."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.grid.breakdowns.timeline import MONTHS, after, time_texts
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.report import index_cells as cells
from stochnet_pyomo.report.pieces import Records, Row, Table, cut_note, estimates_in, interval_note, sentences
from stochnet_pyomo.report.units import Units

BY_YEAR = "Each row holds if that year's weather were certain."
UNDATED = "The rows have no dates, so each year is taken to start on 1 January."
OPENING_PERIODS = 12
HOURLY = ("lolp", "low", "high", "expected_shortfall")


def dates_note(indices: Mapping[str, Any]) -> str:
    is_dated = indices["hourly"]["dated"] if "hourly" in indices else indices.get("worst_week", {}).get("start")
    return "" if is_dated else UNDATED


def months(indices: Mapping[str, Any]) -> cells.Groups:
    keys = [key for key in cells.YEARLY if f"{key}_by_month" in indices]
    return {
        month: {key: Estimate(**own) for key in keys if (own := indices[f"{key}_by_month"][at])}
        for at, month in enumerate(MONTHS if keys else ())
    }


def covered_months(indices: Mapping[str, Any]) -> list[int]:
    """Return the months that have any load, counted from 0."""
    return [at for at, own in enumerate(indices.get("eue_ppm_by_month", ())) if own] or list(range(len(MONTHS)))


def month_table(indices: Mapping[str, Any], units: Units) -> Table:
    short = {name: own for name, own in months(indices).items() if own["lole"].estimate}
    others = "No loss was found in the other months." * (len(short) < len(covered_months(indices)))
    return cells.group_table(
        "Adequacy by month", "month", short, indices, units, sentences(others, dates_note(indices))
    )


def month_and_hour_records(indices: Mapping[str, Any], units: Units) -> Records:
    keys = {"lole": "lole"} | {cells.column(key, units): key for key in cells.YEARLY}
    grids = {name: indices[own] for name, key in keys.items() if (own := f"{key}_by_month_and_hour") in indices}
    rows: list[Row] = [
        (month, hour, *(grid[at][hour] for grid in grids.values()))
        for at, month in enumerate(MONTHS)
        for hour in range(24)
    ]
    return cells.labelled(Records(("month", "hour", *grids), rows), indices, units)


def weather_years(indices: Mapping[str, Any]) -> cells.Groups:
    return {name: estimates_in(own) for name, own in indices.get("weather_years", {}).items()}


def weather_table(indices: Mapping[str, Any], units: Units, most: int) -> Table:
    years = weather_years(indices)
    worst = set(sorted(years, key=lambda name: -years[name]["lolp"].estimate)[:most])
    shown = {name: own for name, own in years.items() if name in worst}
    note = sentences(cut_note(len(shown), len(years), "with most risk"), BY_YEAR)
    table = cells.group_table("Adequacy by weather year", "year", shown, indices, units, note)
    rows = [[name, f"{indices['weather_years'][name]['weight']:.1%}", *rest] for name, *rest in table.rows]
    return replace(table, header=["year", "weight", *table.header[1:]], rows=rows)


def weather_records(indices: Mapping[str, Any], units: Units) -> Records:
    (name, *header), rows = cells.group_records("weather_year", weather_years(indices), indices, units)
    return Records([name, "weight", *header], [[own, indices["weather_years"][own]["weight"], *x] for own, *x in rows])


def periods_of(hourly: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Return the weather year, the number and the start of every period, but no column that would be empty."""
    found: dict[str, list[Any]] = {"weather_year": [], "period": [], "start": []}
    for span in hourly["spans"]:
        steps = np.arange(span["periods"])
        found["weather_year"] += [span["weather_year"]] * len(steps)
        found["period"] += (span["first_period"] + steps).tolist()
        if span["start"]:
            found["start"] += time_texts(after(span["start"], hourly["step_hours"] * steps), dated=hourly["dated"])
    return {name: own for name, own in found.items() if any(own)}


def risks_of(hourly: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return the columns of HOURLY for every period. What the list does not tell is NaN."""
    count, unlisted = sum(span["periods"] for span in hourly["spans"]), hourly["unlisted"]
    rest = np.nan if unlisted["at_risk"] else 0.0
    found = {key: np.full(count, x) for key, x in zip(HOURLY, (rest, 0.0, unlisted["high"], rest), strict=True)}
    for key, values in found.items():
        values[np.array(hourly["position"], int) - 1] = np.array(hourly.get(key, hourly["lolp"]), float)
    return found


def opening_share(hourly: Mapping[str, Any]) -> float:
    """Return the share of the shortfall that falls as the weather years open, or 0 unless that is striking."""
    opens, shortfall = np.array(periods_of(hourly)["period"]) <= OPENING_PERIODS, risks_of(hourly)["expected_shortfall"]
    share = float(np.nansum(shortfall[opens]) / (np.nansum(shortfall) or 1.0))
    return share if share > max(0.1, 3 * opens.mean()) else 0.0


def hourly_records(indices: Mapping[str, Any], units: Units) -> Records:
    columns = periods_of(indices["hourly"])
    for key, values in risks_of(indices["hourly"]).items():
        name = f"lolp_{key}" if key in ("low", "high") else key
        columns[name] = np.where(np.isnan(values), np.array(None), values).tolist()
    return cells.labelled(Records(list(columns), list(zip(*columns.values(), strict=True))), indices, units)


def riskiest_table(indices: Mapping[str, Any], units: Units, most: int) -> Table:
    hourly = indices["hourly"]
    periods, risks = periods_of(hourly), risks_of(hourly)
    periods.pop("period" if "start" in periods else "start", None)
    lolp, low, high, shortfall = risks.values()
    order = [at for at in np.lexsort((-shortfall, -lolp))[:most] if lolp[at] > 0]
    chances = [Estimate(lolp[at], low[at], high[at], exact="low" not in hourly) for at in order]
    rows = [
        [*(str(own[at]) for own in periods.values()), cells.briefly(chance), cells.figure(shortfall[at])]
        for at, chance in zip(order, chances, strict=True)
    ]
    names = {"weather_year": "weather year", "period": "row", "start": "start"}
    header = [*(names[key] for key in periods), "probability of loss", cells.title("expected_shortfall", units)]
    ranges = interval_note(chances, None) or "All are exact."
    note = sentences(cut_note(len(rows), len(lolp), "riskiest"), 'The table "hourly" has them all.', ranges)
    return Table(f"The riskiest {period_noun(hourly)}s", header, rows, note, words=len(periods))


def period_noun(hourly: Mapping[str, Any]) -> str:
    return "row" if not hourly["spans"][0]["start"] else "hour" if hourly["step_hours"] == 1 else "period"
