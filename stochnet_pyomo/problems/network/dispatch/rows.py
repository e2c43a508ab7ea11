"""Writes the dispatch: each kind of asset adds its variables, its rows, and its terms in the balance of the nodes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import partial
from itertools import compress, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.grid.assets.responses import RESPONSE
from stochnet_pyomo.grid.assets.storage import STORAGE, Factors, Storage
from stochnet_pyomo.grid.reactances import islands
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.problems.network.dispatch.pools import Pool, output_of
from stochnet_pyomo.problems.network.inputs.operation import OperatingData
from stochnet_pyomo.problems.network.inputs.years import emission_limit_entry

Variables = list[Any]  # One for each period.
Term = tuple[ArrayLike, Variables]  # A coefficient, or one for each period, and what it multiplies.


def storage_variables(kind: str) -> list[str]:
    """Return the names of the variables for what a kind of storage takes, gives and holds."""
    return [name if kind == STORAGE.prefix else f"{kind}_{name}" for name in ("charge", "discharge", "level")]


def _linear(pairs: Iterable[tuple[float, Any]]) -> Any:
    return LinearExpression(
        [own if factor == 1 else MonomialTermExpression((factor, own)) for factor, own in pairs if factor]
    )


class DispatchRows:
    def __init__(self, block: Any, data: OperatingData) -> None:
        self.block, self.model, self.data, self.system = block, block.inputs(), data, data.system
        self.periods: list[int] = list(block.PERIODS)
        self.predecessors = data.periods.predecessors()
        self.injections: list[list[Term]] = [[] for _ in data.system.nodes]
        self.costs: list[Term] = []
        self.written: list[Variables] = []

    def write(self, pools: Sequence[Pool], lost_load_cost: float, unserved: Any) -> None:
        """Write every row. `unserved` is the expected unserved energy of a year, as the simulation finds it."""
        block, data = self.block, self.data
        block.hours.store_values(dict(zip(self.periods, data.periods.hours.tolist(), strict=True)), check=False)
        block.demand.set_value(float(data.periods.hours @ np.maximum(data.load, 0.0).sum(axis=1)))
        self._generation(pools)
        self._storage()
        self._flows()
        shed = self._shedding()
        self._balances()
        if lost_load_cost and shed:
            # What the dispatch sheds is part of the expected unserved energy, and is paid for already.
            block.lost_load[0] = block.unshed[0] + self._yearly(shed) - unserved >= 0
            unserved = block.unshed[0]
        block.cost.set_value(self._yearly(self.costs) + lost_load_cost * unserved)
        block.by_weather_year = [
            [variable for own in self.written for variable in own[first:end]]
            for first, end in pairwise(data.periods.years.tolist())
        ]

    def _generation(self, pools: Sequence[Pool]) -> None:
        block, data, emissions, energies = self.block, self.data, list[Term](), defaultdict(list)
        for number, pool in enumerate(pools):
            own, (variable, name) = pool.whole, output_of(block, number, pool)
            if own.share is None:
                output = self._variables(variable, name, upper=own.given)
            else:
                size = self.model.component(f"{own.kind}_capacity")[own.name]
                output = self._within(variable, name, size, own.share, besides=own.given)
            self.injections[own.node].append((1.0, output))
            self.costs.append((own.cost + data.emission_cost * own.emission_rate, output))
            emissions.append((own.emission_rate, output))
            energies[own.technology].append((1.0, output))
        for technology, terms in energies.items():
            block.energy[technology] = self._yearly(terms)
        block.emissions.set_value(self._yearly(emissions))
        if data.emission_limit is not None:
            param, _ = emission_limit_entry(self.model)
            block.emission_limit.set_value((None, block.emissions, data.emission_limit))
            block.emission_limit.in_words = partial(
                _emissions_in_words, param.local_name, data.emission_limit, block.index()
            )

    def _storage(self) -> None:
        """Write what every kind of storage may take and give, and then the kind's own rows for its level."""
        data, levels = self.data, {STORAGE.prefix: self._stored_energy, RESPONSE.prefix: self._response}
        for at, own in enumerate(data.storages):
            taken, given, level = map(self.block.component, storage_variables(own.kind))
            power, working = self.model.component(f"{own.kind}_power")[own.name], data.working(own.outage)
            charge = self._within(
                taken, own.name, power, own.charge_share * working * data.of_periods(own.factors.charge)
            )
            discharge = self._within(given, own.name, power, working * data.of_periods(own.factors.power))
            self.injections[own.node] += [(1.0, discharge), (-1.0, charge)]
            self.costs.append((data.storage_costs[at], discharge))
            levels[own.kind](at, level, charge, discharge)

    def _stored_energy(self, at: int, variable: Any, charge: Variables, discharge: Variables) -> None:
        data, own, hours = self.data, self.data.storages[at], self.system.calendar.hours
        factors, energy = Factors(*map(data.of_periods, own.factors)), self.model.storage_energy[own.name]
        level, (earlier, opens) = self._within(variable, own.name, energy, factors.energy), self.predecessors
        anew, retention = opens & ~data.cyclic[at], own.retention * factors.retention
        before = [energy if starts else level[last] for starts, last in zip(anew, earlier.tolist(), strict=True)]
        carried, inflow = anew * retention * own.initial_energy, hours * data.of_periods(own.inflow)
        moves: list[Term] = [
            (-hours * own.charge_efficiency * factors.charge_efficiency, charge),
            (hours / (own.discharge_efficiency * factors.discharge_efficiency), discharge),
        ]
        terms: list[Term] = [(1.0, level), (-retention * np.where(anew, own.initial_fill, 1.0), before), *moves]
        shrinks = retention * np.where(anew, 1.0, factors.energy[earlier]) > factors.energy
        # Inflow may be spilled, so the row is a range. So may the level, where it might no longer fit.
        self._rows(
            self.block.storage_balance, (own.name,), np.where(shrinks, -np.inf, carried), terms, carried + inflow
        )
        if shrinks.any():
            fits: list[Term] = [(1.0, level), *moves, (-factors.energy, [energy] * len(level))]
            self._rows(self.block.capacity_limit, ("opening_level", own.name), None, fits, inflow, shrinks)

    def _response(self, at: int, variable: Any, paid_back: Variables, put_off: Variables) -> None:
        """Write a demand response's debt, or else its budget for each weather year."""
        own, calendar, periods = self.data.storages[at], self.system.calendar, self.data.periods
        years = calendar.year_of[periods.rows]
        if own.terms.payback_periods is not None:
            lasts = np.flatnonzero(np.diff(periods.cycles, append=-1) | np.diff(years, append=-1))
            self._debt(own, self._variables(variable, own.name), paid_back, put_off, lasts)
        elif np.isfinite(own.terms.energy):
            for year in np.unique(years[periods.hours > 0]).tolist():
                hours = periods.hours * (years == year)
                hours *= calendar.hours * np.diff(calendar.year_starts)[year] / hours.sum()
                pairs = [
                    *zip(hours.tolist(), put_off, strict=True),
                    (-own.terms.hours, self.model.response_power[own.name]),
                ]
                self.block.capacity_limit["response_budget", own.name, year + 1] = (
                    None,
                    _linear(pairs),
                    own.terms.energy,
                )

    def _debt(self, own: Storage, debt: Variables, paid_back: Variables, put_off: Variables, lasts: Ints) -> None:
        """Nothing is owed after the `lasts` periods. Otherwise, what is owed is paid within the payback periods."""
        data, terms, hours, rows = self.data, own.terms, self.system.calendar.hours, self.block.capacity_limit
        growth, factor = 1 + data.of_periods(terms.interest), data.of_periods(terms.energy_factor)
        before, power = [debt[-1], *debt[:-1]], [self.model.response_power[own.name]] * len(debt)
        moves: list[Term] = [(1.0, debt), (-growth, before), (-hours, put_off), (hours, paid_back)]
        self._rows(self.block.storage_balance, (own.kind, own.name), 0.0, moves, 0.0)
        closing = factor.copy()
        closing[lasts] = 0.0
        for name, held, share, where in (
            ("response_level", (1.0, debt), closing, True),
            ("response_opening_level", (growth, before), factor, growth * np.roll(closing, 1) > factor),
        ):
            room = np.where(share > 0, terms.energy, 0.0) * share
            self._rows(
                rows, (name, own.name), None, [held, (-terms.hours * share, power)], room, np.isfinite(room) & where
            )
        now = np.arange(len(debt))
        due = now + data.of_periods(terms.payback_periods).astype(np.int64)
        for t in np.flatnonzero((data.of_periods(own.factors.power) > 0) & (due < lasts[lasts.searchsorted(now)])):
            later = slice(t + 1, due[t] + 1)
            pairs = [(1.0, debt[t]), *zip((-hours / np.cumprod(growth[later])).tolist(), paid_back[later], strict=True)]
            rows["response_payback", own.name, self.periods[t]] = (None, _linear(pairs), 0.0)

    def _flows(self) -> None:
        block, data, network = self.block, self.data, self.system.network
        flows, in_service = dict[int, list[Term]](), list[Flags]()
        for at, (arc, own) in enumerate(zip(network.arcs, self.system.arcs, strict=True)):
            size, cost, working = self.model.arc_capacity[arc], data.arc_costs[at], data.working(own.outage)
            kept, two_way = network.efficiency[at] * data.of_periods(own.efficiency_factor), not network.one_way[at]
            forward, back = working * data.of_periods(own.forward), working * data.of_periods(own.back) * two_way
            signed = two_way and (kept == 1).all() and not cost
            ways = [(block.flow, network.tail[at], network.head[at], 1.0, forward)]
            ways += [(block.flow_back, network.head[at], network.tail[at], -1.0, back)] * (two_way and not signed)
            for variable, tail, head, sign, share in ways:
                flow = self._within(variable, arc, size, share, below=back if signed else None)
                self.injections[tail].append((-1.0, flow))
                self.injections[head].append((kept, flow))
                self.costs.append((cost, flow))
                flows.setdefault(at, []).append((sign, flow))
            in_service.append(forward + back > 0)
        if self.system.reactances is not None:
            self._angles(flows, in_service)

    def _angles(self, flows: dict[int, list[Term]], in_service: Sequence[Flags]) -> None:
        network, reactances = self.system.network, self.system.reactances
        assert reactances is not None
        sizes = [self.model.arc_capacity[arc] for arc in network.arcs]
        lines = reactances.lines & [size.ub != 0 for size in sizes]
        if unbuilt := [arc for arc, size, line in zip(network.arcs, sizes, lines, strict=True) if line and not size.lb]:
            warn(
                f"a linear dispatch cannot leave a line out, so these tie their ends' angles even if none of them is "
                f"built: {listing(unbuilt)}. Set arc_max to 0 to try a plan without one."
            )
        references = np.unique(islands(network, lines), return_index=True)[1]
        angles = [
            self._variables(self.block.angle, node, *[0.0] * 2 * (at in references))
            for at, node in enumerate(network.nodes)
        ]
        least, most = reactances.shifted_flows
        # A shift could overload a line in a period that counts for nothing.
        counts = (self.data.periods.hours > 0) | (not reactances.forces_flow)
        for at in np.flatnonzero(lines).tolist():
            susceptance = 1 / reactances.reactance[at]
            terms = [*flows[at], (-susceptance, angles[network.tail[at]]), (susceptance, angles[network.head[at]])]
            self._rows(self.block.dc_flow, (network.arcs[at],), least[at], terms, most[at], in_service[at] & counts)

    def _shedding(self) -> list[Term]:
        shed: list[Term] = []
        for at, node in enumerate(self.system.network.nodes):
            if self.data.shedding_cost is not None and (load := np.maximum(self.data.load[:, at], 0.0)).any():
                shed.append((1.0, self._variables(self.block.shed, node, upper=load)))
                self.injections[at].append(shed[-1])
                self.costs.append((self.data.shedding_cost, shed[-1][1]))
        return shed

    def _balances(self) -> None:
        """A negative load is a supply that need not be used. A period that counts for nothing need not be served."""
        counts = self.data.periods.hours > 0
        for node, terms, load in zip(self.system.network.nodes, self.injections, self.data.load.T, strict=True):
            terms = terms or [(1.0, self._variables(self.block.shed, node, upper=0.0))]  # A row needs a variable.
            self._rows(self.block.balance, (node,), np.where(counts, load, -np.inf), terms, np.maximum(load, 0.0))
        self.block.balance.in_words = partial(_load_in_words, self.block.index())

    def _each(self, values: ArrayLike | None) -> list[Any]:
        count = len(self.periods)
        return [None] * count if values is None else np.broadcast_to(np.asarray(values, float), count).tolist()

    def _variables(
        self, variable: Any, member: Hashable, lower: ArrayLike | None = None, upper: ArrayLike | None = None
    ) -> Variables:
        """Return a member's variables, within these bounds. A bound that the user has set stays."""
        found, key = [variable[member, period] for period in self.periods], (variable.local_name, member)
        written = {} if variable is self.block.pooled_output else self.block.written_bounds.get(key, {})
        bounds = list(zip(self._each(lower), self._each(upper), strict=True))
        unset = 0 if variable.local_name not in ("flow", "angle") else None
        for own, period, (low, high) in zip(found, self.periods, bounds, strict=True):
            old_low, old_high = written.get(period, (None, None))
            if low != old_low and own.lb == (unset if old_low is None else old_low):
                own.setlb(low)
            if own.ub == old_high:
                own.setub(high)
        self.block.written_bounds[key] = written | dict(zip(self.periods, bounds, strict=True))
        self.written.append(found)
        return found

    def _within(
        self,
        variable: Any,
        member: Hashable,
        size: Any,
        share: ArrayLike,
        besides: ArrayLike = 0.0,
        below: Floats | None = None,
    ) -> Variables:
        """Return variables of at most `besides` plus a share of a size. They may be negative by the share `below`."""
        lower = None if below is not None or variable is not self.block.flow else 0.0
        if size.lb is not None and size.lb == size.ub:
            most = np.add(besides, np.multiply(share, size.ub))
            return self._variables(variable, member, lower if below is None else -below * size.ub, most)
        found, sizes = self._variables(variable, member, lower), [size] * len(self.periods)
        for sign, name, own in ((1.0, variable.local_name, share), (-1.0, "flow_back", below)):
            if own is not None:
                terms: list[Term] = [(sign, found), (np.negative(own), sizes)]
                self._rows(self.block.capacity_limit, (name, member), None, terms, besides)
        return found

    def _rows(
        self,
        rows: Any,
        key: tuple[Hashable, ...],
        lower: ArrayLike | None,
        terms: Sequence[Term],
        upper: ArrayLike,
        where: Flags | None = None,
    ) -> None:
        by_period = zip(*(zip(self._each(factor), own, strict=True) for factor, own in terms), strict=True)
        each = zip(self.periods, self._each(lower), by_period, self._each(upper), strict=True)
        for period, low, pairs, high in each if where is None else compress(each, where.tolist()):
            rows[*key, period] = (_linear(pairs), high) if low == high else (low, _linear(pairs), high)

    def _yearly(self, terms: Sequence[Term]) -> Any:
        weighted = ((self._each(np.multiply(self.data.periods.hours, factor)), own) for factor, own in terms)
        return _linear(pair for factors, own in weighted for pair in zip(factors, own, strict=True))


def _emissions_in_words(name: str, limit: float, year: int | None, _: object) -> str:
    return f"{name} allows no more than {limit:g} {'a year' if year is None else f'in {year}'}."


def _load_in_words(year: int | None, indices: Sequence[tuple[Hashable, int]]) -> str:
    nodes, periods = (list(dict.fromkeys(part)) for part in zip(*indices, strict=True))
    when = (
        f"period {periods[0]}"
        if len(periods) == 1
        else f"{len(periods):,} periods, of which the first is {min(periods)}"
    )
    whose = "The dispatch" if year is None else f"The dispatch of {year}"
    return f"{whose} must serve the load at {listing(nodes, 4)} in {when}, unless shedding_cost lets it shed some."
