"""Gives each index one value, where several samples or a convolution have found it.

A figure that is moved keeps its interval, widened on that side by the move, so the interval stays valid.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.grid.breakdowns.by_time import short_ends, short_figures
from stochnet_pyomo.grid.breakdowns.energy_shares import add_energy_shares
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.grid.breakdowns.weather_years import RATES, part_to_year
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly

Indices = dict[str, Any]
Settled = dict[tuple[str, str | None], Estimate]  # By index and node, which is None for the system.
# The keys that differ only by the length of the year.
HOURS, ENERGY, DAYS = ("lolp", "lole"), ("expected_shortfall", "eue"), ("lole_days",)
CVAR_LEVEL = 0.95
SAME = 1e-9  # A smaller relative change is rounding.


def reconciled(indices: Mapping[str, Any], settled: Settled, timeline: Timeline | None) -> Indices:
    """Return the indices with the `settled` values, and all that derives from those or adds up to them in agreement.

    A network given as a graph has no `timeline`.
    """
    found: Indices = deepcopy({key: own for key, own in indices.items() if key not in ("hourly", "events")})
    found = dict(indices) | found
    year = 1.0 if timeline is None else timeline.system.calendar.year
    if (hours := _settle(found, HOURS, settled, None, year)) is None:
        hours = 1.0
    if (energy := _settle(found, ENERGY, settled, None, year)) is None:
        _scale(found, ENERGY, energy := float(hours > 0))  # No energy is lost in no hours.
    if (days := _settle(found, DAYS, settled, None, year)) is None:
        # Days at the riskiest rows are found apart from the hours, so they have no reason to follow them.
        days = float(hours > 0) if found.get("lole_days_is_lower_bound") else hours
        _scale(found, DAYS, days)
    _nodes(found, settled, year, hours, days)
    lolp = Estimate(**found["lolp"])
    for own in (*found.get("failing_sets", ()), *found.get("bottlenecks", ())):
        _scale(own, ("probability", "forward", "backward"), hours, lolp)
    if "lolf" in found:
        _events(found, hours, energy)
    if timeline is not None:
        _weather_years(found, timeline)
        _months(found)
        if "hourly" in found:
            found["hourly"] = _hourly(found, timeline)
        add_energy_shares(found, timeline)
    if missed := found.pop("precision_missed", None):
        found |= precision_missed(found, missed["asked"])
    return found


def precision(found: Estimate) -> float:
    """Return the larger half of an interval, over its estimate."""
    if found.exact:
        return 0.0
    return max(found.high - found.estimate, found.estimate - found.low) / found.estimate if found.estimate else math.inf


def precision_missed(indices: Mapping[str, Any], asked: float) -> Indices:
    reached = max(precision(Estimate(**indices[key])) for key in RATES)
    missed = {"asked": asked, "reached": reached if math.isfinite(reached) else None}
    return {"precision_missed": missed} if reached > asked else {}


def narrowest(simulated: Mapping[str, Any], known: Mapping[str, Any], timeline: Timeline) -> Indices:
    """Join two sets of the same indices. Each `known` one stays unless its interval is wider."""
    shared = [keys for keys in (HOURS, ENERGY, DAYS) if keys[0] in known]
    settled: Settled = {(key, None): Estimate(**min(known[key], simulated[key], key=_width)) for key, *_ in shared}
    found = reconciled(simulated, settled, timeline)
    if not known:
        return found
    other = reconciled(known, settled, timeline)
    for group in (own for own in ("nodes", "weather_years") if own in other):
        pairs = [(own, other[group][name]) for name, own in found[group].items()]
        for keys in (keys for keys in shared if all(keys[0] in theirs for _, theirs in pairs)):
            if sum(_width(theirs[keys[0]]) - _width(own[keys[0]]) for own, theirs in pairs) <= 0:
                for own, theirs in pairs:
                    own |= {key: theirs[key] for key in keys}
        del other[group]
    found |= other  # What is known by time is exact.
    add_energy_shares(found, timeline)
    return found


def _width(estimate: Mapping[str, Any]) -> float:
    return float(estimate["high"] - estimate["low"])


def _settle(own: Indices, keys: Sequence[str], settled: Settled, node: str | None, year: float) -> float | None:
    """Give the index its settled value, and return the factor by which it moved; or None if it has none."""
    given = next((key for key in reversed(keys) if (key, node) in settled), None)
    if given is None or keys[0] not in own:
        return None
    new, old = settled[given, node], Estimate(**own[keys[0]])
    if new.exact and old.exact:
        return 1.0
    for key in (key for key in keys if key in own):
        own[key] = (new if key == given else new.times(1 / year if key in RATES else year)).to_dict()
    return own[keys[0]]["estimate"] / old.estimate if old.estimate else 1.0


def _moved(found: Estimate, value: float, whole: Estimate | None = None) -> Estimate:
    """Move the estimate to `value`. It is a part of `whole`, and so no larger."""
    if whole is not None:
        value = min(value, whole.estimate)
        if whole.exact and not found.exact:
            found = replace(found, high=min(found.high, whole.high)) if whole.high else exactly(0)
    if math.isclose(value, found.estimate, rel_tol=SAME) and found.estimate <= found.high:
        return found
    step = value - found.estimate
    low, high = max(found.low + min(step, 0.0), 0.0), found.high + max(step, 0.0)
    most = math.inf if whole is None else max(whole.high, found.high)
    return replace(found, estimate=value, low=low, high=min(high, most), exact=False)


def _scale(own: Indices, keys: Sequence[str], factor: float, whole: Estimate | None = None) -> None:
    for key in (key for key in keys if key in own):
        own[key] = _moved(Estimate(**own[key]), own[key]["estimate"] * factor, whole).to_dict()


def _adding_up(parts: Sequence[Estimate], whole: Estimate) -> list[Estimate]:
    """Scale the parts so that they add up to the whole. Exact ones stay, if the others can make up the difference."""
    possible = [part.high > 0 for part in parts]
    if whole.exact and all(part.exact for part in parts):
        return list(parts)
    if sum(possible) == 1:
        return [whole if is_all else part for part, is_all in zip(parts, possible, strict=True)]
    fixed, loose = (sum(part.estimate for part in parts if part.exact == exact) for exact in (True, False))
    if loose and whole.estimate >= fixed:
        factors = {True: 1.0, False: (whole.estimate - fixed) / loose}
    else:
        factors = dict.fromkeys((True, False), whole.estimate / (fixed + loose) if fixed + loose else 1.0)
    return [_moved(part, part.estimate * factors[part.exact], whole) for part in parts]


def _nodes(found: Indices, settled: Settled, year: float, hours: float, days: float) -> None:
    nodes = found.get("nodes", {})
    if len(nodes) == 1:
        next(iter(nodes.values())).update({key: dict(found[key]) for key in (*HOURS, *ENERGY, *DAYS) if key in found})
        return
    for name, own in nodes.items():
        factor = _settle(own, HOURS, settled, name, year)
        for key in (key for key in (*HOURS * (factor is None), *DAYS) if key in own):
            follows = hours if key in HOURS else days if factor is None else factor
            _scale(own, [key], follows, Estimate(**found[key]))
    for key in (key for key in ENERGY if key in found and nodes):
        parts = _adding_up([Estimate(**own[key]) for own in nodes.values()], Estimate(**found[key]))
        for own, part in zip(nodes.values(), parts, strict=True):
            own[key] = part.to_dict()


def _events(found: Indices, hours: float, energy: float) -> None:
    """Let the events grow in number with the hours and in depth with the energy, so that they last as long."""
    events = found["lolf"]["estimate"]
    for own in (found, *found["events_by_length"]):
        _scale(own, ["lolf"], hours)
    _scale(found, ["event_depth", "event_energy"], energy / hours if energy and hours else 1.0)
    if share := found.get("years_with_loss", {}).get("estimate"):
        counts = [found["lolf"]["estimate"], found["lole_days"]["estimate"]]
        most = min(counts) if share <= events * (1 + SAME) and hours != 1 else 1.0  # A year with a loss has an event.
        _scale(found, ["years_with_loss"], min(most / share, 1.0))
    if tail := found["eue_cvar"]["estimate"]:  # The mean of the worst years is at least the best of them.
        spread = (own for own in found.get("spread", ()) if own["share_of_years"] == CVAR_LEVEL)
        _scale(found, ["eue_cvar"], max([energy, *(own["energy"]["estimate"] / tail for own in spread)]))


def _weather_years(found: Indices, timeline: Timeline) -> None:
    calendar, years = timeline.system.calendar, found.get("weather_years")
    if not years or calendar.weather is None:
        return
    for key in (*HOURS, *ENERGY, *DAYS):
        if key in found and all(key in own for own in years.values()):
            factors = [part_to_year(calendar, calendar.weather.names.index(name), key) for name in years]
            parts = [Estimate(**own[key]).times(1 / by) for own, by in zip(years.values(), factors, strict=True)]
            for own, part, by in zip(years.values(), _adding_up(parts, Estimate(**found[key])), factors, strict=True):
                own[key] = part.times(by).to_dict()


def _months(found: Indices) -> None:
    for key in ("lole", "lole_days", "eue"):
        if (name := f"{key}_by_month") not in found:
            continue
        months = _adding_up([Estimate(**own) for own in found[name]], Estimate(**found[key]))
        found[name] = [own.to_dict() for own in months]
        for own, hours in zip(months, found.get(f"{name}_and_hour", ()), strict=False):
            total = sum(hours)
            hours[:] = [part * own.estimate / total if total else 0.0 for part in hours]


def _hourly(found: Indices, timeline: Timeline) -> Indices:
    hourly = found["hourly"] | {"unlisted": dict(found["hourly"]["unlisted"])}
    hours, unlisted = timeline.hours[np.array(hourly["position"], int) - 1], hourly["unlisted"]
    for rate, key in RATES.items():
        values = np.array(hourly[rate], float)
        total = float(np.nansum(hours * values)) + unlisted[key]
        # A figure of seven digits is not moved by less than its own rounding.
        if not total or math.isclose(factor := found[key]["estimate"] / total, 1, rel_tol=1e-6):
            continue
        moved, unlisted[key] = values * factor, unlisted[key] * factor
        if rate == "lolp":
            moved = _capped(moved, hours)
            low, high = (np.array(hourly.get(end, values), float) for end in ("low", "high"))
            hourly |= short_ends(np.minimum(low, moved), np.maximum(high, moved))
        hourly[rate] = short_figures(moved)
    return hourly


def _capped(chances: Floats, hours: Floats) -> Floats:
    """Hold the probabilities to 1, and let the others make up for it as far as they can."""
    while (above := chances > 1).any():
        excess, below = hours[above] @ (chances[above] - 1), chances < 1
        chances = np.minimum(chances, 1.0)
        chances[below] *= 1 + excess / (hours[below] @ chances[below] or math.inf)
    return chances
