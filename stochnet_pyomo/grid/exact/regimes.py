"""Exact indices of a system without storage that one snapshot cannot describe.

A regime is a set of periods with the same outage chances, ratings and arcs. Each is a snapshot.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.deadline import check_deadline
from stochnet_pyomo.grid.assets.arcs import Arc
from stochnet_pyomo.grid.assets.factors import STEADY
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.units import Unit, state_chances
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.directed_arcs import alike, groups
from stochnet_pyomo.grid.exact.one_node import MOST_RATINGS, PeriodRisks, risks_of_one_node
from stochnet_pyomo.grid.exact.reliability import Exact, ExactReliability
from stochnet_pyomo.grid.forecast_error import steps_of
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.snapshot import Built, Snapshot
from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums
from stochnet_pyomo.probability.marginals import Table, constant, scaled
from stochnet_pyomo.probability.vector import RandomVector, Scenarios

MOST_WORK = 3e9
SNAPSHOT_WORK = 1e6  # What setting one up costs.
NEGLIGIBLE = 1e-9  # Of the chance of a loss.


class Convolved(NamedTuple):
    """Each weather year's part of the yearly indices."""

    lole: Floats
    eue: Floats | None
    lole_days: Floats | None = None  # Of each day's riskiest period.
    by_period: PeriodRisks | None = None  # On one node.

    def total(self, index: str) -> float | None:
        parts = getattr(self, index)
        return None if parts is None else float(parts.sum())


class Regimes:
    def __init__(self, system: PowerSystem, budget: float = MOST_WORK) -> None:
        self.system, self.budget, self.too_many = system, budget, False

    def __call__(self, capacities: Floats) -> Convolved | None:
        """Return the indices with no storage, or None where convolution cannot give them within the budget."""
        system, calendar = self.system, self.system.calendar
        if system.reactances is not None:
            return None
        if len(system.nodes) > 1 or (risks := risks_of_one_node(system, capacities, self.budget)) is None:
            found = None if self.too_many else self._by_regime(capacities)
            self.too_many = found is None  # Other designs would only fail too, and slowly.
            return found
        weights, days = calendar.weights / calendar.years, calendar.day_starts
        lole, eue = (group_sums(calendar.weather_of, weights * own) for own in risks)
        peaks = np.maximum.reduceat(risks.lolp, days) * weights[days] / calendar.hours
        lost_days = None if system.in_order else group_sums(calendar.weather_of[days], peaks, len(lole))
        return Convolved(lole, eue, lost_days, risks)

    @cached_property
    def _regimes(self) -> list[tuple[Ints, PowerSystem]] | None:
        system, calendar = self.system, self.system.calendar
        chances = {id(own): own for _, outage in system.outages if outage.varies for own in [system.chance_out(outage)]}
        outputs = [calendar.spread(unit.output) for unit in system.units if unit.distribution.sd]
        ratings = (own for own in outputs if 1 < len(np.unique(own)) <= MOST_RATINGS)
        columns = calendar.weather_of, system.directed.state, *chances.values(), *ratings
        found = [own for own in groups(alike(columns, len(calendar.rows))) if calendar.weights[own].any()]
        if len(found) * (len(steps_of(system.forecast_error)[0]) + len(outputs) / 8) * SNAPSHOT_WORK > self.budget:
            return None
        return [(periods, _steady(system, periods)) for periods in found]

    def _by_regime(self, capacities: Floats) -> Convolved | None:
        if self._regimes is None:
            return None
        system, calendar, design = self.system, self.system.calendar, self.system.split(capacities)
        sums, work, done, reserve_short = np.zeros((2, len(calendar.weather_shares))), 0.0, 0, 0.0
        for periods, steady in self._regimes:
            check_deadline()
            snapshot, hours = steady.snapshot_with(design.candidates), calendar.weights[periods].sum() / calendar.years
            own = np.append(design.nodes, system.directed.in_period(periods[0], design.arcs)[1])
            done += len(periods)
            allowed = self.budget * done / len(calendar.rows) + self.budget / 10
            for chance, missed in _forecasts(system, periods, snapshot):
                found = _exact(missed, own)
                if found is None or (work := work + found.work) > allowed:
                    return None
                shortfall = np.nan if found.shortfall is None else found.shortfall
                sums[:, calendar.weather_of[periods[0]]] += hours * chance * np.array([found.failure, shortfall])
            if system.reserve.any():
                # The reserve counts as load, which is right as long as each node's own supply covers its part.
                none = RandomVector([constant(0.0)] * len(system.nodes))
                alone = _with_demand(snapshot, none, system.demand.mean - system.mean_load[periods])
                if (found := _exact(alone, np.append(design.nodes, 0 * own[len(design.nodes) :]))) is None:
                    return None
                reserve_short += hours * found.failure
        if reserve_short > NEGLIGIBLE * sums[0].sum():
            return None
        return Convolved(sums[0], None if np.isnan(sums[1]).any() else sums[1])


def _exact(snapshot: Snapshot, capacities: Floats) -> Exact | None:
    return ExactReliability(snapshot)(Built(snapshot, capacities), shortfall=True)


def _with_demand(snapshot: Snapshot, demand: RandomVector, more: Floats) -> Snapshot:
    rows = Scenarios(snapshot.rows.values + more, snapshot.rows.weights)
    return replace(snapshot, demand=RandomVector(demand.marginals, demand.copula, rows))


def _forecasts(system: PowerSystem, periods: Ints, snapshot: Snapshot) -> Iterator[tuple[float, Snapshot]]:
    """Yield each step of the forecast's error: its chance, and the snapshot with that load."""
    demand, error = system.demand, system.forecast_error
    for deviation, chance in zip(*steps_of(error), strict=True):
        missed = RandomVector([scaled(one, 1 + deviation * error) for one in demand.marginals], demand.copula)
        yield chance, _with_demand(snapshot, missed, deviation * (system.load_error[periods] - error * demand.mean))


def _steady(system: PowerSystem, periods: Ints) -> PowerSystem:
    """Return the system in one regime, with a row for each of its periods and nothing beyond a snapshot."""
    calendar, first, count = system.calendar, periods[0], len(periods)

    def now(outage: Outage) -> Outage:
        return Outage(float(system.chance_out(outage)[first])) if outage.varies else outage

    def reweighted(unit: Unit, whole: Unit) -> Unit:
        if not whole.outage.varies:
            return unit
        distribution = Table(
            unit.distribution.values, state_chances(unit.distribution, system.chance_out(whole.outage)[[first]])[0]
        )
        return unit._replace(distribution=distribution, rate_factor=STEADY, repair_factor=STEADY)

    own = Calendar(np.arange(count), np.array([0, count]), np.zeros(count, np.int64), calendar.hours, calendar.year)
    cut = system.in_rows(calendar.rows[periods], own)
    nodes, candidates = (
        [one._replace(outage=now(whole.outage)) for one, whole in zip(*pair, strict=True)]
        for pair in ((cut.nodes, system.nodes), (cut.candidates, system.candidates))
    )
    return PowerSystem(
        system.directed.in_period(first, np.zeros(len(system.arcs)))[0],
        own,
        system.required[periods] - system.demand.mean,
        calendar.weights[periods],
        system.demand,
        [*map(reweighted, cut.units, system.units)],
        [Arc(now(system.arcs[at].outage)) for at in system.directed.arc],
        nodes,
        candidates,
        [],
    )
