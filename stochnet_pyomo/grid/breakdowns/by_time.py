"""The indices by month, by month and hour, and in each period, as JSON data."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate, exactly

MOST_LISTED = 20_000  # Periods in `hourly`.
Parts = Mapping[str, Sequence[Estimate]]  # By yearly index, each group's part of it.


class Risks(NamedTuple):
    """A figure for each position of a timeline. It is NaN where nothing is known."""

    lolp: Floats
    shortfall: Floats
    day: Floats | None = None  # The chance of a loss that makes its day count as lost.
    interval: Floats | None = None  # Two rows, the ends for `lolp`. None if all is exact.

    def yearly(self, timeline: Timeline) -> dict[str, Floats]:
        """Return each position's part of the yearly indices."""
        days = {} if self.day is None else {"lole_days": self.day / timeline.calendar.hours}
        own = {"lole": self.lolp, "eue": self.shortfall, **days}
        return {key: np.nan_to_num(values) * timeline.hours for key, values in own.items()}

    def exact_parts(self, timeline: Timeline, groups: Ints, count: int) -> Parts:
        return {key: [*map(exactly, group_sums(groups, own, count))] for key, own in self.yearly(timeline).items()}


def binomial_interval(hits: Floats, draws: Floats | int) -> Floats:
    """Return the ends of many Clopper-Pearson intervals, as two rows."""
    pairs, which = np.unique(hits + 1j * draws, return_inverse=True)
    seen, rest, risk = pairs.real, pairs.imag - pairs.real, (1 - CONFIDENCE) / 2
    low = np.where(seen > 0, special.betaincinv(seen, rest + 1, risk), 0.0)
    return np.array([low, np.where(rest > 0, special.betainccinv(seen + 1, rest, risk), 1.0)])[:, which]


def by_time(timeline: Timeline, risks: Risks, months: Parts | None = None) -> dict[str, Any]:
    """Return what the timeline allows. Sampled `risks` need their `months` too, for the intervals."""
    found: dict[str, Any] = {"hourly": _hourly(timeline, risks)} if timeline.count > 1 else {}
    if timeline.times is None:
        return found
    month = timeline.calendar.month_and_hour[0]
    months, present = months or risks.exact_parts(timeline, month, 12), group_sums(month, timeline.hours, 12) > 0
    for key, parts in risks.yearly(timeline).items():
        each = zip(months[key], present, strict=True)
        found[f"{key}_by_month"] = [(own if has_periods else exactly(0)).to_dict() for own, has_periods in each]
        if timeline.step_hours < 24 or timeline.system.in_order:
            found[f"{key}_by_month_and_hour"] = by_month_and_hour(timeline, parts).tolist()
    return found


def by_month_and_hour(timeline: Timeline, parts: Floats) -> Floats:
    month, hour = timeline.calendar.month_and_hour
    return group_sums(24 * month + hour, parts, 12 * 24).reshape(12, 24)


def _hourly(timeline: Timeline, risks: Risks) -> dict[str, Any]:
    """List the periods that have any risk or, if those are too many, the riskiest."""
    lolp, yearly = np.minimum(risks.lolp, 1.0), risks.yearly(timeline)
    at_risk = np.flatnonzero(lolp != 0)
    listed = np.sort(at_risk[np.argsort(-np.nan_to_num(lolp[at_risk]), kind="stable")[:MOST_LISTED]])
    others = np.setdiff1d(np.arange(timeline.count), listed)
    columns = {"lolp": short_figures(lolp[listed]), "expected_shortfall": short_figures(risks.shortfall[listed])}
    high = np.nan_to_num(lolp, nan=1.0)
    if risks.interval is not None:
        low, high = np.fmin(risks.interval[0], lolp), np.fmax(risks.interval[1], lolp)
        columns |= short_ends(low[listed], high[listed])
    return {
        "step_hours": timeline.step_hours,
        "dated": timeline.dated,
        "spans": timeline.spans(),
        "unlisted": {
            "at_risk": len(at_risk) - len(listed),
            "high": float(high[others].max(initial=0.0)),
            **{key: float(yearly[key][others].sum()) for key in ("lole", "eue")},
        },
        "position": (listed + 1).tolist(),
        **columns,
    }


def short_figures(values: Floats, digits: int = 7) -> list[float | None]:
    """Round, so that a long list stays short as text. What is not known becomes None."""
    return [None if math.isnan(value) else float(f"{value:.{digits}g}") for value in values.tolist()]


def short_ends(low: Floats, high: Floats) -> dict[str, list[float | None]]:
    """Round the ends of intervals outwards, to three digits."""
    ends = {}
    for name, values, outwards in (("low", low, np.floor), ("high", high, np.ceil)):
        unit = 10.0 ** (np.floor(np.log10(np.maximum(values, 1e-290))) - 2)
        ends[name] = short_figures(outwards(np.round(values / unit, 9)) * unit, 3)
    return ends
