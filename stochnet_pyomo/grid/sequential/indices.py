"""The indices that planners report. A year's periods depend on each other, so intervals draw on whole years."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.grid.breakdowns.by_time import Risks, binomial_interval, by_time
from stochnet_pyomo.grid.breakdowns.reconciling import CVAR_LEVEL, narrowest, precision, precision_missed, reconciled
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.grid.breakdowns.weather_years import RATES, by_weather_year, with_rates
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.exact.regimes import Convolved
from stochnet_pyomo.grid.nonsequential.indices import MOST_SETS, bottleneck, failing_set
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential import tallies
from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.grid.sequential.tails import ShortYears, cvar, quantile
from stochnet_pyomo.grid.sequential.tallies import DAYS, DEPTHS, ENERGY, EVENTS, HOURS, Request, Tally
from stochnet_pyomo.grid.sequential.worst_week import worst_week
from stochnet_pyomo.probability.arrays import Floats, group_sums
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate, exactly, mean_of, proportion
from stochnet_pyomo.probability.sampling import Sampler

RISK = 1 - CONFIDENCE
YEARLY = {"lole": HOURS, "eue": ENERGY, "lole_days": DAYS}
PRECISION = 0.03
SECONDS = 60.0  # Of one core: the most that is spent on a precision that no one asked for,
SECONDS_BESIDE = 6.0  # where LOLE and EUE are known already,
SECONDS_ASKED = 3600.0  # and on one that was asked for.
MOST_YEARS = 50_000_000
HOPELESS = 0.1  # The share of the work after which a run that has seen no loss ends.
SHARES_OF_YEARS = (0.5, 0.9, 0.95, 0.99)
MANY_YEARS = 1000  # With a loss. From here a ratio has the large-sample interval.


class Effort(NamedTuple):
    """A number of years, or else a precision: the half-width of an interval over its estimate."""

    years: int | None = None
    precision: float | None = None
    progress: Callable[[int, int], None] | None = None


def simulated_indices(
    timeline: Timeline,
    capacities: Floats,
    sampler: Sampler,
    purpose: str,
    effort: Effort,
    known: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Simulate the indices. `known` holds non-sequential ones, each of which stays unless its interval is wider."""
    system, known = timeline.system, known or {}
    inputs = SimulationInputs(FixedInputs(system), capacities)
    request = Request(timeline.calendar.month_and_hour[0][timeline.position_of], "bottlenecks" not in known)
    wanted = effort.precision or PRECISION
    if system.certain:
        tally = tallies.tally_years(inputs, request, Years.each_once(system.calendar))
    else:
        settled = all(key in known and precision(Estimate(**known[key])) <= wanted for key in RATES)
        seconds = SECONDS_ASKED if effort.precision else SECONDS_BESIDE if settled else SECONDS
        tally = _draw(inputs, request, sampler, purpose, effort, seconds)
    found = narrowest(as_data(_indices(timeline, tally, request.causes)), known, timeline)
    found |= {} if effort.years else precision_missed(found, wanted)
    if tally.week.energy:
        found["worst_week"] = worst_week(inputs, tally.week)
    return found


def convolved_indices(timeline: Timeline, exact: Convolved) -> dict[str, Any]:
    """Return the exact indices of the system and its weather years, and with only one node those by time too."""
    system, calendar = timeline.system, timeline.system.calendar

    def of_part(weights: Floats) -> dict[str, Estimate]:
        parts = {name: exactly(own @ weights) for name in YEARLY if (own := getattr(exact, name)) is not None}
        return with_rates(parts, calendar.year)

    found: dict[str, Any] = as_data(of_part(np.ones(len(exact.lole))))
    if len(system.nodes) == 1:
        found["nodes"] = {str(system.network.nodes[0]): dict(found)}
    if exact.by_period is not None:
        lolp, shortfall = exact.by_period
        peaks = np.isin(np.arange(len(lolp)), np.lexsort((-lolp, calendar.day))[calendar.day_starts])
        day = None if system.in_order else (lolp * peaks)[: timeline.count]
        found |= by_time(timeline, Risks(lolp[: timeline.count], shortfall[: timeline.count], day))
    found |= by_weather_year(calendar, lambda at: of_part(np.arange(len(exact.lole)) == at))
    return reconciled(found, {}, timeline)


def _draw(
    inputs: SimulationInputs, request: Request, sampler: Sampler, purpose: str, effort: Effort, seconds: float
) -> Tally:
    """Draw years in rounds, each sized by those before it, so that the result is the same on any executor."""
    system, tally, number, task = inputs.system, None, 0, partial(tallies.tally_block, inputs, request)
    goal = effort.years or (512 if system.reactances is None else 32)
    while True:
        count = goal - (0 if tally is None else tally.moments.years)
        for part in over_years(task, system, sampler, f"{purpose} {number}", count):
            tally = part if tally is None else tally.plus(part)
            if effort.progress:
                effort.progress(tally.moments.years, goal)
        assert tally is not None
        reached = max(precision(_mean(system, tally.moments, YEARLY[name], name)) for name in ("lole", "eue"))
        too_wide = reached / (effort.precision or PRECISION)
        most = int(min(goal * seconds / tally.work, MOST_YEARS) * (1.0 if tally.deepest else HOPELESS))
        if effort.years or too_wide <= 1 or goal >= 0.9 * most:
            return tally
        # Few losses give a wide interval that overstates the need, so the first rounds grow by a fixed factor.
        goal, number = min(int(goal * min(1.05 * too_wide**2, 8 if too_wide > 4 else 12)) + 256, most), number + 1


def _mean(system: PowerSystem, moments: Moments, column: int, like: str) -> Estimate:
    """Estimate the mean of a column that counts hours, days or energy, `like` that yearly index."""
    if system.certain:
        return exactly(moments.totals[column] / moments.years)
    most = float(system.calendar.weights.max()) * system.calendar.longest if like == "lole" else math.inf
    return moments.mean(column, np.empty(0), RISK, scale=usual_size(system, Measure(like)), most=most)


def _indices(timeline: Timeline, tally: Tally, causes: bool) -> dict[str, Any]:
    system, calendar = timeline.system, timeline.system.calendar
    mean, (first_year, first_arc) = partial(_mean, system, tally.moments), tallies.first_columns(system)

    def from_column(first: int) -> dict[str, Estimate]:
        return with_rates({name: mean(first + at, name) for name, at in YEARLY.items()}, calendar.year)

    found: dict[str, Any] = from_column(0) | by_weather_year(calendar, lambda at: from_column(first_year + 3 * at))
    found["nodes"] = {str(node): from_column(tallies.NODES + 3 * at) for at, node in enumerate(system.network.nodes)}
    if causes:
        found |= {"failing_sets": _failing_sets(system, tally)} if system.reactances is None else {}
        hours = tally.moments.totals[first_arc::3]
        found["bottlenecks"] = [
            bottleneck(system.network, arc, [from_hours.times(1 / calendar.year) for from_hours in each])
            for arc in np.argsort(-hours, kind="stable")[: np.count_nonzero(hours)].tolist()
            for each in [[mean(first_arc + 3 * arc + way, "lole") for way in range(3)]]
        ]
    months = {name: [mean(tallies.MONTHS + 3 * month + at, name) for month in range(12)] for name, at in YEARLY.items()}
    found |= by_time(timeline, _risks(timeline, tally), months)
    return found | (_in_order(timeline, tally) if system.in_order else {})


def _risks(timeline: Timeline, tally: Tally) -> Risks:
    calendar = timeline.system.calendar
    by_period = *tally.by_period.totals(), np.repeat(tally.draws, np.diff(calendar.starts))
    hits, short, days, draws = (group_sums(timeline.position_of, own) for own in by_period)
    # Like the yearly indices, these take every weather year to have had its fair share of the draws.
    fair = np.bincount(timeline.position_of) * tally.moments.years / calendar.years
    interval = None
    if not timeline.system.certain:
        # Repeats of a row within one year share that year's forecast error, so only the years are independent.
        repeats = np.bincount(timeline.position_of) if timeline.system.forecast_error else 1
        interval = binomial_interval(hits / repeats, draws / repeats)
    return Risks(hits / fair, short / fair, days / fair, interval)


def _in_order(timeline: Timeline, tally: Tally) -> dict[str, Any]:
    """Return the indices that only periods in order give: those of events, and of the spread between years."""
    system, calendar, years = timeline.system, timeline.system.calendar, tally.moments.years
    short, limits = np.vstack(tally.short_years), [*tallies.LENGTH_LIMITS.tolist(), None]
    count = partial(_mean, system, tally.moments, like="lole_days")
    found: dict[str, Any] = {
        "lolf": count(EVENTS),
        "years": years * (len(calendar.year_starts) - 1) // calendar.years,
        "events_by_length": [{"up_to_hours": top, "lolf": count(tallies.LENGTHS + n)} for n, top in enumerate(limits)],
        "eue_cvar": cvar(
            _short_years(calendar, tally), CVAR_LEVEL, usual_size(system, Measure("eue")), exact=system.certain
        ),
    }
    found["events"] = tally.events.as_data(timeline, found["years"])
    if calendar.carry_over:
        found["records"] = years
    elif calendar.shares is None:  # Only then is each draw one year, and as likely as any other.
        found["years_with_loss"] = exactly(len(short) / years) if system.certain else proportion(len(short), years)
        found["spread"] = [
            {
                "share_of_years": share,
                "hours": quantile(short[:, HOURS], years, share, calendar.year, exact=system.certain),
                "energy": quantile(short[:, ENERGY], years, share, system.energy, exact=system.certain),
            }
            for share in SHARES_OF_YEARS
        ]
    if short[:, EVENTS].any():
        parts = {"event_hours": HOURS, "event_depth": DEPTHS, "event_energy": ENERGY}
        found |= {
            key: _per_event(short[:, at], short[:, EVENTS], years, exact=system.certain) for key, at in parts.items()
        }
        found["events_seen"] = {"longest_hours": tally.longest, "deepest": tally.deepest}
    return found


def _short_years(calendar: Calendar, tally: Tally) -> ShortYears:
    """Return each year's unserved energy, with the weight of its weather year."""
    opens_draw, year, part = np.vstack(tally.energies).T
    weights = calendar.weights[calendar.year_starts[:-1]]
    weights = weights / calendar.weights.mean() * calendar.years / len(weights)
    most = float(weights.sum() if calendar.carry_over else weights.max())
    own, draw = weights[year.astype(int)], np.cumsum(opens_draw).astype(int)
    return ShortYears(part[own > 0] / own[own > 0], own[own > 0], most, draw[own > 0], tally.moments.years)


def _failing_sets(system: PowerSystem, tally: Tally) -> list[dict[str, Any]]:
    years, sets = tally.moments.years, []
    for key in sorted(tally.regions, key=lambda key: (-tally.regions[key].totals[0], key))[:MOST_SETS]:
        chance = _mean(system, tally.regions[key]._replace(years=years), 0, "lole").times(1 / system.calendar.year)
        sets.append(failing_set(system.network, np.frombuffer(key, bool), chance))
    return sets


def _per_event(sums: Floats, events: Floats, years: int, *, exact: bool) -> Estimate:
    """Estimate a mean over events, from the years that had any."""
    ratio = float(sums.sum() / events.sum())
    if exact:
        return exactly(ratio)
    sums, events = sums[events > 0], events[events > 0]
    if len(sums) < MANY_YEARS:
        above, below = mean_of(sums, RISK / 2), mean_of(events, RISK / 2)
        return Estimate(ratio, above.low / below.high, above.high / max(below.low, events.min()), samples=years)
    errors = (sums - ratio * events) / events.sum()
    # One more year as extreme as any seen allows for the skew.
    reach = float(-special.ndtri(RISK / 2) * np.sqrt((errors**2).sum()) + np.abs(errors).max())
    return Estimate(ratio, max(ratio - reach, 0.0), ratio + reach, samples=years)


def as_data(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: as_data(value) for key, value in item.items()}
    return [*map(as_data, item)] if isinstance(item, list) else item.to_dict() if isinstance(item, Estimate) else item
