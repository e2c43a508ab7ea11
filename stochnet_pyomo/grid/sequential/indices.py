"""The indices that planners report. A year's periods depend on each other, so intervals draw on whole years."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.exact.regimes import Convolved
from stochnet_pyomo.grid.nonsequential.indices import MOST_SETS, failing_set
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential import tallies
from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.grid.sequential.tallies import DAYS, DEPTHS, ENERGY, EVENTS, HOURS, Tally
from stochnet_pyomo.grid.sequential.worst_week import worst_week
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate, exactly, mean_of, proportion
from stochnet_pyomo.probability.sampling import Sampler

RISK = 1 - CONFIDENCE
RATES = {"lolp": "lole", "expected_shortfall": "eue"}  # The indices of one period, and of a year.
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
    system: PowerSystem,
    capacities: Floats,
    sampler: Sampler,
    purpose: str,
    effort: Effort,
    known: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Simulate the indices. `known` holds non-sequential ones, each of which stays unless its interval is wider."""
    inputs, known = SimulationInputs(FixedInputs(system), capacities), known or {}
    wanted = effort.precision or PRECISION
    if system.certain:
        tally = tallies.tally_years(inputs, Years.each_once(system.calendar))
    else:
        settled = all(
            key in known and _reach(Estimate(**known[key])) <= wanted for key in ("lolp", "expected_shortfall")
        )
        seconds = SECONDS_ASKED if effort.precision else SECONDS_BESIDE if settled else SECONDS
        tally = _draw(inputs, sampler, purpose, effort, seconds)
    found = as_data(_indices(system, tally))
    pairs = [(found, known)]
    for group in ("nodes", "weather_years"):
        pairs += [(own, known.get(group, {}).get(name, {})) for name, own in found.get(group, {}).items()]
    for own, other in pairs:
        for keys in (("lolp", "lole"), ("expected_shortfall", "eue"), ("lole_days",)):
            if keys[0] in other and _width(other[keys[0]]) <= _width(own[keys[0]]):
                own |= {key: other[key] for key in keys}
    found["eue_share"] = Estimate(**found["eue"]).times(1 / (system.energy or 1.0)).to_dict()
    reached = max(_reach(Estimate(**found[key])) for key in ("lole", "eue"))
    if not effort.years and reached > wanted:
        found["precision_missed"] = {"asked": wanted, "reached": reached if math.isfinite(reached) else None}
    if tally.week.energy:
        found["worst_week"] = worst_week(inputs, tally.week)
    return {**known, **found}


def convolved_indices(system: PowerSystem, exact: Convolved) -> dict[str, Any]:
    """Return the exact indices of the system, of its weather years, and of its node if it has only one."""
    calendar = system.calendar

    def of_part(weights: Floats) -> dict[str, Estimate]:
        parts = {name: exactly(own @ weights) for name, own in exact._asdict().items() if own is not None}
        return with_rates(parts, calendar.year)

    found: dict[str, Any] = of_part(np.ones(len(exact.lole)))
    if len(system.nodes) == 1:
        found["nodes"] = {str(system.network.nodes[0]): {key: own for key, own in found.items() if key != "lole_days"}}
    return as_data(found | by_weather_year(calendar, lambda at: of_part(np.arange(len(exact.lole)) == at)))


def with_rates(yearly: Mapping[str, Estimate], hours: float) -> dict[str, Estimate]:
    """Add the indices of one period to the yearly ones."""
    return {rate: yearly[index].times(1 / hours) for rate, index in RATES.items() if index in yearly} | dict(yearly)


def by_weather_year(calendar: Calendar, part_of: Callable[[int], dict[str, Estimate]]) -> dict[str, Any]:
    """Return each weather year's indices, given its part of the system's. One of weight 0 has none."""
    if calendar.weather is None:
        return {}
    years = {
        name: {"weight": share}
        | {
            key: own.times(1 / share if key in RATES else calendar.as_if_certain(at))
            for key, own in part_of(at).items()
        }
        for at, (name, share) in enumerate(zip(calendar.weather.names, calendar.weather_shares.tolist(), strict=True))
        if share
    }
    return {"weather_years": years}


def _width(estimate: Mapping[str, Any]) -> float:
    return float(estimate["high"] - estimate["low"])


def _reach(found: Estimate) -> float:
    if found.exact:
        return 0.0
    return max(found.high - found.estimate, found.estimate - found.low) / found.estimate if found.estimate else math.inf


def _draw(inputs: SimulationInputs, sampler: Sampler, purpose: str, effort: Effort, seconds: float) -> Tally:
    """Draw years in rounds, each sized by those before it, so that the result is the same on any executor."""
    system, tally, number = inputs.system, None, 0
    goal = effort.years or (512 if system.reactances is None else 32)
    while True:
        count = goal - (0 if tally is None else tally.moments.years)
        for part in over_years(partial(tallies.tally_block, inputs), system, sampler, f"{purpose} {number}", count):
            tally = part if tally is None else tally.plus(part)
            if effort.progress:
                effort.progress(tally.moments.years, goal)
        assert tally is not None
        too_wide = max(_reach(_mean(system, tally, at)) for at in (HOURS, ENERGY)) / (effort.precision or PRECISION)
        most = int(min(goal * seconds / tally.work, MOST_YEARS) * (1.0 if tally.deepest else HOPELESS))
        if effort.years or too_wide <= 1 or goal >= 0.9 * most:
            return tally
        # Few losses give a wide interval that overstates the need, so the first rounds grow by a fixed factor.
        goal, number = min(int(goal * min(1.05 * too_wide**2, 8 if too_wide > 4 else 12)) + 256, most), number + 1


def _mean(system: PowerSystem, tally: Tally, column: int) -> Estimate:
    if system.certain:
        return exactly(tally.moments.totals[column] / tally.moments.years)
    first_year = tallies.NODES + 2 * len(system.nodes)
    kind = column if column < first_year else (column - first_year) % 3
    energy = kind == ENERGY or kind >= tallies.NODES + len(system.nodes)
    counts = kind in (DAYS, EVENTS) or tallies.LENGTHS <= kind < tallies.MONTHS
    size = usual_size(system, Measure("eue" if energy else "lole_days" if counts else "lole"))
    most = math.inf if energy or counts else float(system.calendar.weights.max()) * system.calendar.longest
    return tally.moments.mean(column, np.empty(0), RISK, scale=size, most=most)


def _indices(system: PowerSystem, tally: Tally) -> dict[str, Any]:
    mean, calendar, years = partial(_mean, system, tally), system.calendar, tally.moments.years
    size, short, year = len(system.nodes), np.vstack(tally.short_years), calendar.year

    def from_column(first: int) -> dict[str, Estimate]:
        columns = {"lole": HOURS, "eue": ENERGY} | ({"lole_days": DAYS} if system.in_order or not first else {})
        return with_rates({name: mean(first + at) for name, at in columns.items()}, year)

    nodes = [
        with_rates({"lole": mean(at), "eue": mean(at + size)}, year)
        for at in range(tallies.NODES, tallies.NODES + size)
    ]
    found: dict[str, Any] = from_column(0) | by_weather_year(
        calendar, lambda at: from_column(tallies.NODES + 2 * size + 3 * at)
    )
    found["nodes"] = dict(zip(map(str, system.network.nodes), nodes, strict=True))
    if (system.storages or system.beyond_snapshot) and system.reactances is None:
        found["failing_sets"] = _failing_sets(system, tally)
    if not system.in_order:
        return found
    limits = [*tallies.LENGTH_LIMITS.tolist(), None]
    found |= {
        "lolf": mean(EVENTS),
        "years": years * (len(calendar.year_starts) - 1) // calendar.years,
        "events_by_length": [{"up_to_hours": top, "lolf": mean(tallies.LENGTHS + at)} for at, top in enumerate(limits)],
        "lole_by_month": [mean(tallies.MONTHS + month) for month in range(12)],
        "lole_by_month_and_hour": (tally.month_and_hour / years).tolist(),
    }
    if calendar.carry_over:
        found["records"] = years
    elif calendar.shares is None:  # Only then is each draw one year, and as likely as any other.
        found["years_with_loss"] = exactly(len(short) / years) if system.certain else proportion(len(short), years)
        found["spread"] = [
            {
                "share_of_years": share,
                "hours": _quantile(short[:, HOURS], years, share, year, exact=system.certain),
                "energy": _quantile(short[:, ENERGY], years, share, system.energy, exact=system.certain),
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


def _failing_sets(system: PowerSystem, tally: Tally) -> list[dict[str, Any]]:
    years, sets = tally.moments.years, []
    for key in sorted(tally.regions, key=lambda key: (-tally.regions[key].totals[0], key))[:MOST_SETS]:
        own = tally._replace(moments=tally.regions[key]._replace(years=years))
        chance = _mean(system, own, HOURS).times(1 / system.calendar.year)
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


def _quantile(nonzero: Floats, years: int, share: float, most: float, *, exact: bool) -> Estimate:
    """Estimate a quantile, with a distribution-free interval between two order statistics."""
    ordered = np.concatenate([[0.0], np.sort(nonzero), [max(most, nonzero.max(initial=0))]])

    def ranked(rank: int) -> float:
        return float(ordered[max(rank - (years - len(nonzero)), 0)])

    value = ranked(math.ceil(share * years - 1e-9))
    if exact:
        return exactly(value)
    reach = 5 * math.sqrt(years) + 1
    ranks = np.arange(max(int(share * years - reach), 0), min(int(share * years + reach), years) + 1)
    low, high = ranks[0] + np.searchsorted(special.bdtr(ranks, years, share), [RISK / 2, 1 - RISK / 2])
    return Estimate(value, ranked(int(low)), ranked(int(high) + 1), samples=years)


def as_data(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: as_data(value) for key, value in item.items()}
    return [*map(as_data, item)] if isinstance(item, list) else item.to_dict() if isinstance(item, Estimate) else item
