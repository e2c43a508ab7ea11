"""EFC and ELCC. Each is the amount at which two systems have the same index.

Its interval holds the amounts at which the sample cannot tell the two apart.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.grid.credit.comparison import NotExact, SharedYears, exact_index, excess
from stochnet_pyomo.grid.credit.resources import Case, Resource, named_resources
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.grid.sequential.indices import PRECISION, SECONDS, SECONDS_ASKED, Effort
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of
from stochnet_pyomo.probability.root_finding import root
from stochnet_pyomo.probability.sampling import Sampler

METRICS = ("eue", "lole")
CREDITS = ("elcc", "efc")
SMALL = 0.1  # A credit below this share of the resource's peak need be known no better than one of that size.
PASSES = 14  # About as many times as a round runs its years.
MOST_YEARS = 5_000_000
MOST_GROWTH = 1000  # Times the peak load. No search for an ELCC goes further.
NOTHING_LOST = (
    "With the resource, no load was lost in {years:,} simulated years. So the sample shows only that its EFC is at "
    "least {least:.4g}. Raise the load, as with demand_scale, or draw more years."
)


def capacity_credit(
    system: PowerSystem,
    capacities: Floats,
    names: Sequence[object],
    metric: str,
    node: object,
    sampler: Sampler,
    effort: Effort,
    *,
    yearly: bool,
) -> dict[str, Any]:
    """Return the fields of a Credit. Its indices are those of one period, unless they are `yearly`."""
    if metric not in METRICS:
        raise InputError(f"the metric is '{metric}'.{suggest(metric, METRICS)}")
    case = Case(system, capacities)
    resources = named_resources(case, names)
    pair = Pair(case, resources, Measure(metric), case.load_shares(node))
    notes: list[str]
    try:
        found, notes = pair.credits(partial(exact_index, pair.measure), {}), []
    except NotExact:
        found, notes = _sampled(pair, sampler, effort)
    if not found["index_without"].estimate:
        seen = "" if found["index_without"].exact else f" in {found['index_without'].samples:,} simulated years"
        raise InputError(
            f"even without the resource no load is lost{seen}, so there is no risk to measure its credit by. "
            "Raise the load, as with demand_scale, until the system is near its standard."
        )
    if not yearly:
        found |= {key: found[key].times(1 / case.system.calendar.year) for key in ("index_with", "index_without")}
    efc, is_bound = found["efc"], not (found["index_with"].exact or found["index_with"].estimate)
    if is_bound:
        found["efc"] = replace(efc, estimate=efc.low)
        notes.insert(0, NOTHING_LOST.format(years=efc.samples, least=efc.low))
    about = {"resources": [one.name for one in resources], "rating": pair.rating, "notes": notes}
    return {**found, **about, "node": None if node is None else str(node), "efc_is_lower_bound": is_bound}


class Pair:
    """A system with and without some resources. Firm capacity is added at their nodes, and load by `load_shares`."""

    def __init__(self, case: Case, resources: Sequence[Resource], measure: Measure, load_shares: Floats) -> None:
        self.whole, self.rest, self.measure, self.load_shares = case, case.without(resources), measure, load_shares
        peaks = np.bincount([one.node for one in resources], [one.peak for one in resources], len(case.system.nodes))
        self.rating, self.peak = sum(one.rating for one in resources), float(peaks.sum())
        self.firm_shares = peaks / self.peak
        self.scale = self.usual = usual_size(case.system, measure)
        if measure.name == "eue":  # In a short hour, a resource saves no more than its peak.
            self.scale = min(self.usual, self.peak * usual_size(case.system, Measure("lole")))

    def credits(self, index: Callable[[Case], Floats], before: dict[str, Estimate]) -> dict[str, Estimate]:
        """Return the indices, ELCC and EFC. `index` gives yearly values or an exact one; `before` is a first guess."""
        whole, rest = index(self.whole), index(self.rest)
        gaps: dict[str, Callable[[float], Estimate]] = {
            "elcc": lambda amount: excess(index(self.whole.with_load(amount * self.load_shares)), rest, self.scale),
            "efc": lambda amount: excess(whole, index(self.rest.with_firm(amount * self.firm_shares)), self.scale),
        }
        found = {
            key: exactly(values[0]) if len(values) == 1 else mean_of(values, scale=self.usual)
            for key, values in (("index_with", whole), ("index_without", rest))
        }
        for key, gap in gaps.items():
            crossing = Crossing(gap, self.peak)
            if not rest.any():
                found[key] = Estimate(0.0, 0.0, self.peak)
                continue
            # Load that is added far from the resource may meet a surplus, so there can be more of it than the peak.
            if key == "elcc" and not np.allclose(self.load_shares, self.firm_shares):
                crossing.extend(MOST_GROWTH * self.whole.system.peak)
            if len(rest) == 1:
                found[key] = crossing.exact(last=key == "elcc")
            else:
                found[key] = crossing.sampled(before.get(key, Estimate(crossing.most / 2, 0.0, crossing.most)))
        return found

    def reach(self, found: Estimate) -> float:
        half_width = max(found.high - found.estimate, found.estimate - found.low)
        return half_width / max(found.estimate, SMALL * self.peak)


class Crossing:
    """A search from 0 to `most` for the root of a gap that rises with the amount."""

    def __init__(self, gap: Callable[[float], Estimate], most: float) -> None:
        self._gap, self.most = gap, most
        self.tried: dict[float, Estimate] = {}

    def at(self, amount: float) -> Estimate:
        amount = min(max(amount, 0.0), self.most)
        if amount not in self.tried:
            self.tried[amount] = self._gap(amount)
        return self.tried[amount]

    def extend(self, limit: float) -> None:
        """Double `most` until the gap there is surely 0 or more."""
        while self.at(self.most).low < 0:
            if self.most > limit:
                raise InputError(
                    "no amount of load, where it is added, brings the index back to what it is without the resource. "
                    "Name another node, or use the metric eue."
                )
            self.most *= 2

    def _end(self, side: int, start: float, step: float, resolution: float) -> float:
        """Return the least amount at which the gap is surely >= 0, or for side -1 the most at which it is <= 0."""

        def surplus(distance: float) -> tuple[float, float]:
            gap = self.at(side * distance)
            return gap.low if side > 0 else -gap.high, (gap.high - gap.low) / 8

        found = root(surplus, side * start, step, resolution, patience=80)
        return min(max(side * (self.most * (side > 0) if found is None else found), 0.0), self.most)

    def exact(self, *, last: bool) -> Estimate:
        """Return the root. Where the gap is 0 over a range, return its first amount, or with `last` its last."""
        found = self._end(-1 if last else 1, self.most / 2, self.most / 2, 1e-9 * self.most)
        return exactly(float(f"{found:.7g}") if found > 1e-7 * self.most else 0.0)

    def sampled(self, before: Estimate) -> Estimate:
        width = max(before.high - before.low, 1e-3 * self.most)
        samples = self.at(before.estimate).samples
        self.at(before.estimate - np.copysign(width / 4, self.at(before.estimate).estimate))
        low = self._end(-1, self._guess(-1), width / 4, width / 200)
        high = max(self._end(1, self._guess(1), width / 4, width / 200), low)
        return Estimate(min(max(self._guess(0), low), high), low, high, samples=samples)

    def _guess(self, side: int) -> float:
        """Interpolate the amounts tried for where the gap is 0, or is just far enough from 0 on that side."""
        amounts, gaps = zip(*sorted(self.tried.items()), strict=True)
        ends = np.array([(gap.estimate, gap.low, gap.high)[side] - side * (gap.high - gap.low) / 16 for gap in gaps])
        return float(np.interp(0.0, np.maximum.accumulate(ends), amounts))


def _sampled(pair: Pair, sampler: Sampler, effort: Effort) -> tuple[dict[str, Estimate], list[str]]:
    """Estimate the credits in rounds on fresh years, each round sized by the one before it."""
    wanted, seconds = effort.precision or PRECISION, SECONDS_ASKED if effort.precision else SECONDS
    count, run, expected = min(512 if pair.whole.system.reactances is None else 16, max(effort.years or 512, 2)), 0, 0
    found: dict[str, Estimate] = {}

    def report(years: int) -> None:
        nonlocal run
        run += years
        if effort.progress:
            effort.progress(run, max(run, expected))

    while True:
        years, expected = SharedYears(pair.measure, sampler, f"credit {count}", count, report), run + PASSES * count
        found = pair.credits(years, found)
        reached = max(pair.reach(found[key]) for key in CREDITS)
        most = effort.years or int(min(count * seconds / years.work, MOST_YEARS))
        if count >= most * (1.0 if effort.years else 0.5) or (reached <= wanted and not effort.years):
            break
        # Few losses give a wide interval that overstates the need, so a large step is taken in two.
        growth = most / count if effort.years else 1.2 * (reached / wanted) ** 2
        count = min(round(count * (8 if growth > 24 else max(growth, 1.5))), most)
    missed = (
        f"The simulation stopped short of a precision of {100 * wanted:g}%: the credits are known to {reached:.0%}. "
        "Ask for a precision or a number of samples to draw more years."
    )
    return found, [missed] * (reached > wanted and not effort.years)
