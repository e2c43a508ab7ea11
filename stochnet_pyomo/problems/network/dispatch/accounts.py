"""What a solved model built, ran and emitted, by technology, as JSON data."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.files.clock import time_text
from stochnet_pyomo.grid.sequential.tallies import week_length
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.dispatch.pools import output_of
from stochnet_pyomo.problems.network.dispatch.rows import storage_variables
from stochnet_pyomo.problems.network.inputs.operation import OperatingData, lost_load_cost, technology_of
from stochnet_pyomo.problems.network.inputs.storage_sizes import cost_of_implied_energy
from stochnet_pyomo.problems.network.inputs.vocabulary import capacity_groups
from stochnet_pyomo.problems.network.inputs.years import InYear

SLACK = 0.005  # Emissions this share below their limit have no price.


def accounts_of(block: Any, year: float, marginal_costs: Mapping[str, float]) -> dict[str, Any]:
    """Return the `costs` and the `dispatch` of the result."""
    model = block.inputs()
    costs, unserved = {"capital": _capital(model)}, year * pyo.value(model.expected_shortfall)
    found: dict[str, Any] = {}
    if block.data is not None:
        run = Run(block, block.data)
        costs, unserved = costs | run.costs(), max(unserved - run.shed, 0.0) if lost_load_cost(model) else unserved
        found["dispatch"] = run.energies() | {"emissions": run.emissions(marginal_costs), "week": run.week()}
    price = lost_load_cost(model) or pyo.value(model.shortfall_cost) / year
    costs["lost_load"] = {"unserved energy": price * unserved}
    kept = {kind: {name: float(cost) for name, cost in own.items() if cost} for kind, own in costs.items()}
    return found | {"costs": {kind: own for kind, own in kept.items() if own or kind == "capital"}}


def _capital(model: Any) -> dict[str, float]:
    if isinstance(model, InYear):
        return {technology: pyo.value(cost) for technology, cost in model.capital.items()}
    totals: dict[str, float] = defaultdict(float)
    for group in capacity_groups(model):
        for name, size in model.component(group.variable).items():
            if size.value != pyo.value(model.component(f"{group.prefix}_existing")[name]):
                refund = cost_of_implied_energy(model, [name]) if group.prefix == "storage_energy" else 0.0
                totals[technology_of(model, group.prefix.partition("_")[0], name)] += pyo.value(
                    group.cost(model, name) - refund
                )
    return totals


class Run:
    """The solved dispatch as arrays over its periods."""

    def __init__(self, block: Any, data: OperatingData) -> None:
        self.block, self.data, self.hours, self.model = block, data, data.periods.hours, block.inputs()
        self.outputs = [self._values(*output_of(block, *pair)) for pair in enumerate(block.pools)]
        self.storages: list[tuple[str, Floats, Floats]] = []  # The technology, the charge and the discharge of each.
        for own in data.storages:
            charge, discharge, _ = (block.component(name) for name in storage_variables(own.kind))
            flows = self._values(charge, own.name), self._values(discharge, own.name)
            self.storages.append((technology_of(self.model, own.kind, own.name), *flows))
        shedding = data.system.network.nodes * (data.shedding_cost is not None)
        self.unserved = sum((self._values(block.shed, node) for node in shedding), 0 * self.hours)
        self.shed = float(self.hours @ self.unserved)

    def _values(self, variable: Any, member: Hashable) -> Floats:
        keys = ((member, period) for period in self.block.PERIODS)
        return np.array([(variable[key].value or 0.0) if key in variable else 0.0 for key in keys])

    def _by_technology(self, factors: list[float], series: list[Floats] | None = None) -> dict[str, Any]:
        totals: dict[str, Any] = defaultdict(float)
        for pool, factor, values in zip(self.block.pools, factors, series or self.outputs, strict=True):
            totals[pool.whole.technology] += factor * values
        return totals

    def _yearly(self, by_technology: Mapping[str, Floats]) -> dict[str, float]:
        return {name: float(self.hours @ values) + 0.0 for name, values in by_technology.items()}

    def _emitted(self) -> dict[str, float]:
        return self._yearly(self._by_technology([pool.whole.emission_rate for pool in self.block.pools]))

    def _generated(self) -> dict[str, Floats]:
        return self._by_technology([1.0] * len(self.outputs))

    def _available(self) -> list[Floats]:
        """Return what each pool could give, with 0 for those that follow no profile."""
        found = []
        for own, members in self.block.pools:
            size = 0.0 if own.share is None else self.model.component(f"{own.kind}_capacity")[own.name].value
            most = own.given if own.share is None else own.given + own.share * size
            found.append(most * (np.ptp(most) > 0 and any(member.has_profile for member in members)))
        return found

    def costs(self) -> dict[str, dict[str, float]]:
        data, block = self.data, self.block
        running = self._by_technology([pool.whole.cost for pool in block.pools])
        for (technology, _, discharge), cost in zip(self.storages, data.storage_costs, strict=True):
            running[technology] += cost * discharge
        for at in np.flatnonzero(data.arc_costs):
            carried = sum(self._values(way, data.system.network.arcs[at]) for way in (block.flow, block.flow_back))
            running[technology_of(self.model, "arc", None)] += data.arc_costs[at] * carried
        return {
            "operation": self._yearly(running),
            "emissions": {name: data.emission_cost * amount for name, amount in self._emitted().items()},
            "shedding": {"unserved energy": (data.shedding_cost or 0.0) * self.shed},
        }

    def energies(self) -> dict[str, Any]:
        available, taken, given = self._available(), defaultdict[str, Any](float), defaultdict[str, Any](float)
        spare = [np.maximum(most - output, 0.0) for most, output in zip(available, self.outputs, strict=True)]
        curtailed = self._yearly(self._by_technology([1.0] * len(spare), spare))
        varying = {pool.whole.technology for pool, most in zip(self.block.pools, available, strict=True) if most.any()}
        for technology, charge, discharge in self.storages:
            taken[technology] += charge
            given[technology] += discharge
        return {
            "periods": len(self.hours),
            "demand": pyo.value(self.block.demand),
            "shed": self.shed,
            "energy": self._yearly(self._generated()),
            "curtailment": {name: amount for name, amount in curtailed.items() if name in varying},
            "charged": self._yearly(taken),
            "discharged": self._yearly(given),
        }

    def emissions(self, marginal_costs: Mapping[str, float]) -> dict[str, Any]:
        """The price is `emission_cost` plus the shadow price of the limit, or None if that is not known."""
        limit, emitted = self.data.emission_limit, self._emitted()
        total, shadow = sum(emitted.values()), marginal_costs.get(self.block.emission_limit.name)
        if shadow is None and (marginal_costs or limit is None or total < limit - SLACK * abs(limit)):
            shadow = 0.0
        price = None if shadow is None else self.data.emission_cost + abs(shadow)
        return {
            "total": total,
            "limit": limit,
            "price": price,
            "by_technology": {n: x for n, x in emitted.items() if x},
        }

    def week(self) -> dict[str, Any]:
        """Return the week of dispatched periods around the highest load less wind, sun and other profiles."""
        calendar, load = self.data.system.calendar, np.maximum(self.data.load, 0.0).sum(axis=1)
        length, peak = week_length(calendar), int(np.argmax(load - sum(self._available())))
        first = max(min(peak - length // 2, len(load) - length), 0)
        shown, rows = slice(first, first + length), self.data.periods.rows
        costs = {pool.whole.technology: pool.whole.cost for pool in self.block.pools}
        output = dict(sorted(self._generated().items(), key=lambda pair: costs[pair[0]]))
        for technology, _, discharge in self.storages:
            output[technology] = output.get(technology, 0.0) + discharge
        return {
            "start": None if calendar.stamps is None else time_text(calendar.stamps[rows[first]]),
            "periods": (rows[shown] + 1).tolist(),
            "step_hours": calendar.hours,
            "load": load[shown].tolist(),
            "charging": sum((charge for _, charge, _ in self.storages), 0 * load)[shown].tolist(),
            "shed": self.unserved[shown].tolist(),
            "output": {name: values[shown].tolist() for name, values in output.items() if values[shown].any()},
        }
