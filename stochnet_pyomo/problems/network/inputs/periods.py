"""The .dat vocabulary of periods, days and weather years, and its reading into a calendar."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, LimitError, listing, warn
from stochnet_pyomo.grid.calendar import Calendar, WeatherYears
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    flags,
    given,
    number,
    numbers,
    scalar,
    text,
)
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.problems.network.inputs.series import Series

ALIKE = 0.02  # Years whose lengths differ by less, as leap years do, count as equally long.
FEWEST_PERIODS = 1000  # A short non-sequential table is repeated to this length, so that a year is worth its cost.
MOST_PERIODS = 10_000_000
MOST_YEARS = 200  # More weather years are a sample, and get no indices of their own.


class Time(NamedTuple):
    calendar: Calendar
    year: float | None  # What turns a probability into a yearly index, if it is known.
    days: Ints | None  # The first row of each day, where rows make days.
    facts: dict[str, Any]  # For the echo of what was read.
    weather: WeatherYears


def declare_time(model: Any) -> None:
    model.periods_per_year = number(doc="rows in a year; it turns probabilities into yearly indices")
    model.periods_per_day = number(default=24, doc="rows in a day, where they are not 24 hours' worth")
    model.hours_per_period = number(doc="the length of a row; by default that of the time stamps, or else 1")
    model.weather_year_column = text(doc="column of demand_file that names each row's year")
    with declaring_built_ins(model):
        model.WEATHER_YEARS = pyo.Set(dimen=1, initialize=[], doc="their names, for weights or for a column each")
        model.weather_year_weight = number(model.WEATHER_YEARS, doc="how likely it is, in any scale")
        model.carry_over = number(default=0, doc="1 if storage keeps its level from one weather year to the next")


def read_time(model: Any, series: Series, *, in_order: bool, dated: bool) -> Time:
    """Read the calendar. Rows that are not `in_order` must still fill whole years if something is `dated`."""
    stated, per_year = (_positive(model, name) for name in ("hours_per_period", "periods_per_year"))
    if per_year is not None:
        numbers(model.periods_per_year, [None], least=1)
    step = stated or series.step_hours
    if stated and series.step_hours and not np.isclose(stated, series.step_hours, rtol=1e-3):
        cause = f"is {stated:g}, but the time stamps of {series.first} are {series.step_hours:g} hours apart."
        raise fault(model.hours_per_period, None, f"{cause} Correct one of them.")
    # In a non-sequential study, rows that are days or months are counted as they are.
    hours = step if step and (stated or in_order or step < 24) else 1.0
    if per_year and not stated and hours != 1 and 8736 <= per_year <= 8784 and per_year != series.length:
        per_year /= hours  # It counts the hours of a year, not its rows.
    per_day = int(numbers(model.periods_per_day, [None], least=1)[0])
    days = series.day_starts if per_day == 24 else None
    per_day = max(round(24 / step), 1) if step and per_day == 24 else per_day
    if days is None and series.length > 1 and series.length % per_day == 0:
        days = np.arange(0, series.length, per_day)
    facts: dict[str, float | str | None] = {"rows": series.length, "step_hours": step}
    if series.stamps is not None:
        facts |= {end: str(series.stamps[at])[:16].replace("T", " ") for end, at in (("start", 0), ("end", -1))}
    starts = np.zeros(1, np.int64)
    with suppress(*() if in_order or dated else (InputError,)):  # Rows in no order need not make whole years.
        starts = _year_starts(model, series, per_year)
    weather = _named(model, series, starts)
    _weigh_years(model, series, weather)
    weights = series.weights
    by_year = weights is None or np.array_equal(weights, np.repeat(weights[starts], np.diff(weather.starts)))
    days = days if weights is None or (by_year and days is not None and len(starts) <= len(days)) else None
    shown = weather if 1 < len(starts) <= MOST_YEARS else None
    if not in_order and not dated:
        calendar = without_order(series.length, weights, hours, hours * (per_year or series.length), days)
        calendar = replace(calendar, stamps=series.stamps, weather=shown)
        return Time(calendar, per_year and hours * per_year, days, facts, weather)
    if not by_year:
        param = model.scenario_weight if scalar(model.demand_weight_column) is None else model.demand_weight_column
        cause = (
            "makes rows a sample of the year, but with a repair time, storage or maintenance they are periods in order."
        )
        repair = "Give a row for each period, with one weight for each weather year, or leave those out."
        raise InputError(f"{param.local_name} {cause} {repair}", component=param.local_name)
    calendar = replace(_in_order(model, series, hours, per_year, per_day, days, starts), weather=shown)
    if not in_order:
        return Time(calendar, per_year and calendar.year, days, facts, weather)
    if len(starts) > 1 and (param := built_in(model, "carry_over")) is not None and flags(param, [None])[0]:
        calendar = replace(calendar, starts=calendar.starts[[0, -1]], weather=weather, carry_over=True)
    days = np.zeros(1, np.int64) if days is None else days
    return Time(calendar, calendar.year, days, facts | {"years": len(starts)}, weather)


def _weigh_years(model: Any, series: Series, weather: WeatherYears) -> None:
    """Multiply the rows' weights by those of their years, if there are any."""
    if (param := built_in(model, "weather_year_weight")) is None or not given(param):
        return
    years = {str(year): year for year in param.index_set()}
    for name in years.keys() - set(weather.names):
        raise fault(param, years[name], f"is for no weather year of the tables. Those are {listing(weather.names)}.")
    for name in set(weather.names) - years.keys():
        raise fault(param, name, "is missing. Give every weather year a weight.")
    weights = np.repeat(numbers(param, [years[name] for name in weather.names], least=0), np.diff(weather.starts))
    series.weights = weights if series.weights is None else weights * series.weights
    if not series.weights.any():
        raise InputError(
            "weather_year_weight is 0 for every year. Give some a positive one.", component=param.local_name
        )


def _named(model: Any, series: Series, starts: Ints) -> WeatherYears:
    """Name the weather years by their column, or else by their dates, or else by number."""
    names: list[str] = []
    if series.column_years:
        names = series.column_years
    elif (len(starts) > 1 or len(built_in(model, "WEATHER_YEARS") or ())) and (
        column := _year_column(model)
    ) is not None:
        names = np.array(series.table(model.demand_file).texts(column), str)[starts].tolist()
    elif series.stamps is not None:
        names = series.stamps[np.minimum(starts + 1, series.length - 1)].astype("datetime64[Y]").astype(str).tolist()
    names = names if len(set(names)) == len(starts) else [str(at + 1) for at in range(len(starts))]
    return WeatherYears(names, np.append(starts, series.length))


def _positive(model: Any, name: str) -> float | None:
    param = model.component(name)
    if param is None or scalar(param) is None:
        return None
    if (value := float(numbers(param, [None])[0])) <= 0:
        raise fault(param, None, f"is {value:g}; it must be above 0.")
    return value


def _day_numbers(days: Ints, length: int) -> Ints:
    return np.searchsorted(days, np.arange(length), side="right") - 1


def without_order(length: int, weights: Floats | None, hours: float, year: float, days: Ints | None) -> Calendar:
    rows = np.tile(np.arange(length), -(-FEWEST_PERIODS // length))
    day = np.arange(len(rows))
    if days is not None:
        day = _day_numbers(days, length)[rows] + len(days) * (day // length)
    shares = None if weights is None else weights[rows] / weights[rows].sum()
    return Calendar(rows, np.array([0, len(rows)]), day, hours, year, shares)


def _in_order(
    model: Any, series: Series, hours: float, per_year: float | None, per_day: int, days: Ints | None, starts: Ints
) -> Calendar:
    length, weights = series.length, series.weights
    if length == 1 and per_year is None:
        raise fault(model.periods_per_year, None, "is missing, and no table says how long a year is. Give it.")
    rows, stamps = np.arange(length), series.stamps
    if per_year and len(starts) == 1 and (repeats := round(per_year / length)) > 1:
        if repeats * length > MOST_PERIODS:
            raise LimitError(
                f"a year of {per_year:,.0f} periods is too long to simulate.", component="periods_per_year"
            )
        if length > 1:
            cause = f"{series.first} has {length:,} rows and a year has {per_year:,.0f} periods"
            repair = f"To run them once, set periods_per_year to {length}."
            warn(f"{cause}, so the rows are run {repeats:,} times over. {repair}")
        if days is not None and length % per_day == 0:  # The rows end at the time of day at which they began.
            midnight = int(days[1]) % per_day if len(days) > 1 else 0
            days = np.unique([0, *range(midnight, repeats * length, per_day)])
        else:
            days = None
        rows, stamps = np.tile(rows, repeats), None
    starts = np.append(starts, len(rows))
    if days is None or (len(starts) > 2 and series.day_starts is None):
        days = np.concatenate([np.arange(first, end, per_day) for first, end in pairwise(starts)])
    mean_length = len(rows) / (len(starts) - 1)
    if per_year and abs(mean_length / per_year - 1) > ALIKE:
        cause = f"a weather year has {mean_length:,.0f} rows and periods_per_year is {per_year:,.0f}"
        warn(f"{cause}, so yearly indices are scaled by {per_year / mean_length:.3g}. Make them equal to avoid that.")
    shares = None if weights is None or np.ptp(weights) == 0 else weights / weights.sum()
    return Calendar(
        rows, starts, _day_numbers(days, len(rows)), hours, hours * (per_year or mean_length), shares, stamps
    )


def _year_column(model: Any) -> Any:
    param = model.component("weather_year_column")  # A pickled model may be older than the Param.
    return None if param is None else scalar(param)


def _year_starts(model: Any, series: Series, per_year: float | None) -> Ints:
    length, column = series.length, _year_column(model)
    if series.column_years:
        return np.arange(0, length, length // len(series.column_years))
    if column is not None:
        if scalar(model.demand_file) is None:
            raise fault(model.weather_year_column, None, "names a column, but there is no demand_file. Give one.")
        labels = np.array(series.table(model.demand_file).texts(column))
        return np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    if per_year and length % per_year == 0:
        even, dated = np.round(np.arange(0, length, per_year)).astype(np.int64), series.year_starts
        # With a leap year among them, the mean length would cut a year within a day.
        if dated is not None and len(dated) == len(even) and np.abs(dated - even).max() < ALIKE * per_year:
            return np.asarray(dated, np.int64) if per_year * (series.step_hours or 0) % 24 else even
        return even
    if per_year and length <= (1 + ALIKE) * per_year:
        return np.zeros(1, np.int64)
    if series.year_starts is not None and (per_year is None or len(series.year_starts) > 1):
        starts = np.asarray(series.year_starts, dtype=np.int64)
        # A few rows past the end belong to the last year.
        return starts[:-1] if len(starts) > 1 and length - starts[-1] < ALIKE * starts[1] else starts
    years = round(length / per_year) if per_year else 1
    if per_year and abs(length / years / per_year - 1) > ALIKE:
        cause = f"is {per_year:g}, but the {length:,} rows of {series.first} do not make whole years of that length."
        raise fault(model.periods_per_year, None, f"{cause} Correct it, or name the years in a weather_year_column.")
    return np.arange(years) * length // years
