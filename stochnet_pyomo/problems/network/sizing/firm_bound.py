"""Proved rows: every design must meet the standards even if its storage could never run empty.

In one period a storage unit gives no more than its power, nor more than it holds. So a set of nodes is short whenever
its load is above its units' output, all that its arcs can bring in, and that much from each storage unit. The
probability of that event needs no chronology, and is found by convolution.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.nonsequential.set_totals import SetTotals
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sums import tail_of
from stochnet_pyomo.problems.network.sizing.relaxations.exposure import Exposure, exposed_sets, exposure_of
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import placed
from stochnet_pyomo.problems.network.study import Study

MOST_CANDIDATES = 6  # Whose dull rows are looked at apart.
ROUNDS = 60
NOTE = (
    "The proved lower bound lets storage give its full power in any period, as if it never ran empty. "
    "No design can cost less under any operating rule, but the best design may cost far more."
)


class FirmBound(Method):
    stage = stages.QUANTILES
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, study: Study, where: str) -> None:
        assert study.system is not None
        self.constraint, self.study, self.snapshot, self.system = constraint, study, study.snapshot, study.system
        self.rounds, self.where = 0, where
        self.sets = exposed_sets(self.snapshot)
        self.limit_on_energy = next((one.limit for one in study.standards if one.measure.name == "eue"), None)

    def start(self, view: View) -> Proposal:
        rows = [row for standard in self.study.standards for row in self._quantile_rows(standard)]
        named = [Row(f"{self.constraint.name} {at}", *row[:2], meaning=row[2]) for at, row in enumerate(rows)]
        return Proposal(rows=named, notes=[NOTE] * bool(self.system.storages))

    def _quantile_rows(self, standard: Standard) -> Iterator[tuple[list, float, str]]:
        """Yield quantile cuts: a set that is short too often in some of the rows is short too often in the year."""
        measure, snapshot = standard.measure, self.snapshot
        if measure.name == "eue" or (measure.name == "lole_days" and self.study.days is None):
            return
        for members in self.sets if measure.node is None else [np.arange(len(self.system.nodes)) == measure.node]:
            rows, weights = np.arange(len(snapshot.rows)), snapshot.rows.weights
            if measure.name == "lole_days":
                rows, weights = self._daily_peaks(members)
            for chosen in self._subsets(rows, members):
                share = float(weights[chosen].sum())
                if share > 0 and (p := 1 - (1 - standard.share_served) / share) > 0:
                    totals = SetTotals(snapshot.in_rows(chosen), p)
                    needed = float(totals.quantiles(members[None])[0])
                    best = [self._availability(one.availability)[chosen].max() for one in self.system.candidates]
                    shares = np.concatenate([totals.snapshot.best_share, best])
                    for by_energy in [False, True][: 1 + bool(members[self.system.storage_nodes].any())]:
                        terms, inflow = self._supply(members, shares, by_energy, up=False)
                        if np.isfinite(needed) and needed > inflow.max():
                            yield self._terms(terms), needed - inflow.max(), self._meaning(members)

    def _daily_peaks(self, members: Flags) -> tuple[Ints, Floats]:
        """Return each day's peak row, and for each row the share of the days that it stands for."""
        days, net = np.asarray(self.study.days), self.snapshot.rows.values @ members
        day = np.searchsorted(days, np.arange(len(net)), side="right")
        # A year that is simulated may cut its days elsewhere, and the riskiest row may be another.
        whole_days = self.system.in_order and len(self.system.calendar.rows) == len(net)
        if whole_days:
            day, days = self.system.calendar.day, self.system.calendar.day_starts
        usable = whole_days or (not self.system.in_order and self._ranked_exactly)
        peaks, weights = np.lexsort((-net, day))[days], self.snapshot.rows.weights
        return peaks, usable * weights / weights[peaks].sum()

    @property
    def _ranked_exactly(self) -> bool:
        profiles = sum(len(unit.output) > 1 and len(unit.distribution) > 1 for unit in self.system.units)
        failing = any(
            one.outage.rate and len(one.availability) > 1 for one in (*self.system.nodes, *self.system.candidates)
        )
        return len(self.system.nodes) == 1 and not profiles and not failing

    def _subsets(self, rows: Ints, members: Flags) -> list[Ints]:
        """Return all the rows, and the subsets in which a technology gives little."""
        technologies = (*self.system.candidates, *self.system.nodes)
        profiles = [one.availability[rows] for one in technologies if members[one.node] and len(one.availability) > 1]
        profiles = profiles[:MOST_CANDIDATES] + [np.max(profiles, axis=0)] * (len(profiles) > 1) if profiles else []
        subsets = [rows[own <= level] for own in profiles for level in np.quantile(own, [0.1, 0.3, 0.5, 0.7])]
        return list({subset.tobytes(): subset for subset in [rows, *subsets]}.values())

    def _availability(self, shares: Floats) -> Floats:
        return np.broadcast_to(shares, len(self.snapshot.rows))

    def _supply(self, members: Flags, shares: Floats, by_energy: bool, *, up: bool) -> tuple[Floats, Floats]:
        """Return what each capacity can give to the set, and the inflow that storage can pass on in each row.

        `shares` are for the nodes, the arcs and the candidates. With `up`, storage counts only while it works.
        """
        system, inflow = self.system, np.zeros(len(self.snapshot.rows))
        serving = np.concatenate([system.network.serving(members), [members[one.node] for one in system.candidates]])
        power, energy = np.zeros((2, len(system.storages)))
        for at, storage in enumerate(system.storages):
            if members[storage.node] and by_energy:
                energy[at] = storage.discharge_efficiency / system.calendar.hours
                inflow = inflow + storage.discharge_efficiency * storage.inflow
            elif members[storage.node]:
                power[at] = 1 - storage.outage.rate * up
        return np.concatenate([serving * shares, power, energy]), inflow

    def _terms(self, coefficients: Floats) -> list:
        kept = np.flatnonzero(np.abs(coefficients) > 0).tolist()
        return [(self.constraint.capacities[at], coefficients[at]) for at in kept]

    def _meaning(self, members: Flags) -> str:
        where = "The system" if members.all() else f"Node {self.system.network.names(members)[0]}"
        return (
            f"{where} needs more capacity to meet the standard{self.where}"
            + ", even if storage never ran empty." * bool(self.system.storages)
            + "." * (not self.system.storages)
        )

    @cached_property
    def _exposures(self) -> list[Exposure]:
        """Each set's exposure. A shortfall is convex, so what the distribution leaves out may count at its mean."""
        return [exposure_of(self.snapshot, members) for members in self.sets]

    def generate(self, view: View) -> Proposal | None:
        """Propose tangents to the unserved energy of each set, which is convex in the capacities."""
        limits = self._energy_limits(view)
        if not limits or self.rounds >= ROUNDS:
            return None
        self.rounds += 1
        capacities, rows = view.capacities(self.constraint)(view.point), []
        for number, exposure in enumerate(self._exposures):
            for by_energy in [False, True][: 1 + bool(exposure.members[self.system.storage_nodes].any())]:
                energy, savings = self._unserved(exposure, capacities, by_energy)
                for limit, allowed, variable in limits:
                    if energy > allowed * (1 + 1e-6) + self.system.tolerance * self.system.calendar.year:
                        # Scaled to the size of a capacity, and eased by the rounding error of a convolution.
                        size = savings.max() or 1.0
                        needed = (
                            float((energy * (1 - 1e-9) - limit + savings @ capacities) / size) - self.system.tolerance
                        )
                        terms = self._terms(savings / size) + [
                            (own, self.system.calendar.year / size) for own in variable
                        ]
                        name = f"{self.constraint.name} energy {self.rounds}.{number}.{by_energy:d}"
                        rows.append(Row(name, terms, needed, meaning=self._meaning(exposure.members)))
        return Proposal(rows=rows)

    def _energy_limits(self, view: View) -> list[tuple[float, float, list[Any]]]:
        """Return each limit on unserved energy: its constant, its value now, and the priced shortfall if it is that."""
        limits: list[tuple[float, float, list[Any]]] = []
        if self.limit_on_energy is not None:
            limits.append((self.limit_on_energy, self.limit_on_energy, []))
        if (shortfall := self.constraint.shortfall) is not None:
            limits.append((0.0, self.system.calendar.year * view.value(shortfall), [shortfall]))
        return limits

    def _unserved(self, exposure: Exposure, capacities: Floats, by_energy: bool) -> tuple[float, Floats]:
        """Return a year's unserved energy, and its negative gradient in the capacities."""
        system, (members, distribution, net, _) = self.system, exposure
        working = [1 - arc.outage.rate for arc in system.arcs]
        shares = np.concatenate([np.zeros(len(system.nodes)), working, np.zeros(len(system.candidates))])
        steady, inflow = self._supply(members, shares, by_energy, up=True)
        inside = [(at, one) for at, one in placed(system) if members[one.node]]
        room = steady @ capacities + inflow - net
        for at, one in inside:
            room = room + one.firm + (capacities[at] - one.firm) * (1 - one.outage.rate) * one.availability
        chances, excess = tail_of(distribution, room)
        hours = system.calendar.year * self.snapshot.rows.weights
        savings = steady * (hours @ chances)
        for at, one in inside:
            savings[at] = (1 - one.outage.rate) * np.sum(hours * chances * one.availability)
        return float(hours @ excess), savings

    def save(self) -> int:
        return self.rounds

    def restore(self, state: int) -> None:
        self.rounds = state
