"""What is stated site by site: initial storage, losses, minimum flow, and the shape of a fixed demand."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.dates import month_number
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.labelled_scenarios import is_list
from stochnet_pyomo.modelling.labels import entries, in_order
from stochnet_pyomo.modelling.parameters import label
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.labels import places
from stochnet_pyomo.probability.marginals import constant
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.reservoirs.river.calendar import MONTH_DAYS, Calendar

Keys = Sequence[Hashable]
CalendarFor = Callable[[str], Calendar]  # Takes the name of what needs it, for the error where there is none.


def checked_number(given: Any, what: str, index: Hashable = None, most: float = np.inf) -> float:
    value = data_value(given, what)
    if not isinstance(value, Real) or not (0 <= float(value) <= most and np.isfinite(float(value))):
        allowed = "be a finite number of 0 or more" if most == np.inf else f"lie from 0 to {most:g}"
        shown = f"{value:g}" if isinstance(value, Real) else repr(value)
        raise InputError(f"{label(what, index)} is {shown}; it must {allowed}.", component=what, index=index)
    return float(value)


def site_numbers(given: Any, sites: Keys, what: str, most: float = np.inf) -> Floats:
    """Read a number for each site from one for all, or from a list or mapping in which an absent site has 0."""
    own = in_order(given, sites, what, 0.0) if is_keyed(given) or is_list(given) else [given] * len(sites)
    return np.array([checked_number(value, what, site, most) for site, value in zip(sites, own, strict=True)])


def _by_site(given: Any, sites: Keys, what: str) -> list[Any]:
    """Return a list or mapping for each site, from one for all or one for each. An absent site gets ()."""
    if hasattr(given, "columns"):
        given = dict(given.items())
    if given is None:
        return [()] * len(sites)
    parts = entries(given)[1] if is_keyed(given) else list(given) if is_list(given) else []
    nested = any(is_keyed(part) or is_list(part) for part in parts)
    return in_order(given, sites, what, ()) if nested else [given] * len(sites)


def site_months(given: Any, sites: Keys, what: str) -> dict[int, Floats]:
    """Return twelve numbers from January on, by the position of each site that has them."""
    found = {}
    for at, own in enumerate(_by_site(given, sites, what)):
        if is_keyed(own):
            names, values = entries(own)
            months = [month_number(str(name)) or name for name in names]
            own = dict(zip(months, values, strict=True))
            for month, place in enumerate(places(range(1, 13), months), 1):
                if place is None:
                    cause = f"{what}[{month}, {sites[at]}] is missing. Give all twelve months, from 1 for January."
                    raise InputError(cause, component=what)
            own = in_order(own, range(1, 13), f"{what}[{sites[at]}]")
        if not is_list(own) or len(own) not in (0, 12):
            raise InputError(f"{what} needs twelve numbers for {sites[at]}, from January on.", component=what)
        if len(own):
            found[at] = np.array([checked_number(v, what, (month, sites[at])) for month, v in enumerate(own, 1)])
    return found


def surface_losses(depth: Any, area: Any, share: Floats, sites: Keys, calendar: CalendarFor) -> dict[str, Any]:
    """Return the fields of an Operation for evaporation by depth, or {} if no site has it."""
    depths = site_months(depth, sites, "evaporation_depth")
    tables = {
        at: _area_table(own, sites[at]) for at, own in enumerate(_by_site(area, sites, "surface_area")) if len(own)
    }
    for at in depths.keys() ^ tables.keys():
        has, lacks = ("evaporation_depth", "surface_area")[:: 1 if at in depths else -1]
        raise InputError(f"{sites[at]} has {has} but no {lacks}. Give both or neither.", component=has)
    if not depths:
        return {}
    dates, points = calendar("evaporation_depth"), max(table.shape[1] for table in tables.values())
    by_period, areas = np.zeros((len(dates.seconds), len(sites))), np.zeros((len(sites), 2, points))
    areas[:, 0] = np.arange(points)
    for at, table in tables.items():
        by_period[:, at] = dates.spread(depths[at])
        # Tables are brought to one length by further points on their last segments.
        areas[at] = np.hstack([table[:, :-2], np.linspace(table[:, -2], table[:, -1], points + 2 - table.shape[1]).T])
        for depth in np.unique(by_period[:, at]):
            left = table[0] * (1 - share[at]) - depth * table[1]
            if left[-1] <= left[-2] or (np.diff(np.maximum(left, 0)) < 0).any():
                raise InputError(
                    f"at {sites[at]}, more water in store would leave less after a period's evaporation. Depth times "
                    "area must be in the unit of storage, as metres times square kilometres are million cubic metres.",
                    component="surface_area",
                    index=sites[at],
                )
    return {"evaporation_depth": by_period, "area": areas}


def _area_table(given: Any, site: Hashable) -> Floats:
    """Return the storage-area curve as a row of rising storages from 0 and a row of their areas."""
    pairs = list(zip(*entries(given), strict=True)) if is_keyed(given) else list(given)
    if not all(is_list(pair) and len(pair) == 2 for pair in pairs):
        raise InputError(f"surface_area[{site}] must map storages to areas.", component="surface_area", index=site)
    points = sorted([checked_number(part, "surface_area", (site, pair[0])) for part in pair] for pair in pairs)
    table = np.array([[0.0, 0.0]] * (points[0][0] > 0) + points + [[1.0, points[0][1]]] * (points[-1][0] == 0)).T
    if (np.diff(table[0]) == 0).any() or (np.diff(table[1]) < 0).any():
        cause = f"surface_area[{site}] must have one area for each storage, and none smaller than the one below it."
        raise InputError(cause, component="surface_area", index=site)
    return table


def repeated(demand: RandomVector, sites: int, calendar: Calendar) -> RandomVector:
    """Repeat a demand over the calendar. It must be alike in all its periods, or span complete years."""
    periods, own = len(calendar.seconds), demand.size // sites
    if own == periods:
        return demand
    alike = not any(np.ptp(part.reshape(own, sites), axis=0).any() for part in (demand.mean, demand.sd))
    months = np.diff(calendar.edges)
    in_years = own < periods and np.ptp(months) == 0 and own * months[0] % 12 == 0
    if not (alike or in_years) or demand.copula is not None or demand.scenarios is not None:
        raise InputError(
            f"the record has {periods:,} periods and the demand {own:,}. To be repeated, it must span whole years of "
            "months and have no scenarios or correlation. Give it for every period, or as yield and demand_pattern.",
            component="PERIODS",
        )
    return RandomVector((demand.marginals * -(-periods // own))[: periods * sites])


def fixed_vector(table: Floats) -> RandomVector:
    return RandomVector(list(map(cache(constant), table.ravel().tolist())))


def shaped(demand: RandomVector, sites: Keys, levels: dict[str, Floats], factors: dict[int, Floats]) -> RandomVector:
    """Return the demand with each yield or draft put in at its site, times the site's factor by period."""
    means, spreads = demand.mean.reshape(-1, len(sites)).copy(), demand.sd.reshape(-1, len(sites))
    changed = set(factors)
    for name, level in levels.items():
        for at in np.flatnonzero(level).tolist():
            if means[:, at].any() or spreads[:, at].any():
                cause = f"{name}[{sites[at]}] is given beside another demand at that site. Keep one."
                raise InputError(cause, component=name, index=sites[at])
            means[:, at] = level[at]
            changed.add(at)
    if not changed:
        return demand
    for at, factor in factors.items():
        if spreads[:, at].any():
            cause = f"demand_pattern and demand_scale need a fixed demand, and that of {sites[at]} is random."
            raise InputError(f"{cause} Change its means instead.")
        means[:, at] *= factor
    replaced = np.tile(np.isin(range(len(sites)), list(changed)), len(means))
    pairs = zip(replaced, fixed_vector(means.ravel() * replaced).marginals, demand.marginals, strict=True)
    rows = demand.scenarios
    rows = None if rows is None else Scenarios(rows.values * ~replaced, rows.weights, rows.labels)
    return RandomVector([new if is_new else old for is_new, new, old in pairs], demand.copula, rows)


def pattern_factors(weights: Floats, calendar: Calendar, *, rates: bool) -> Floats:
    """Turn monthly weights into a factor for each period that leaves the annual demand unchanged."""
    by_days = rates or np.diff(calendar.edges).max() < 1
    if by_days:
        return calendar.average(weights / np.average(weights, weights=MONTH_DAYS))
    return calendar.spread(weights / weights.mean()) / np.diff(calendar.edges)
