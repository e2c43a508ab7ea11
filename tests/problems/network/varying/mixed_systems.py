"""Random systems of two nodes that mix every feature, and their indices from the chance of every state.

The rules are written from the manual, in energy as stored, and share no code with the package.
"""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from problems.network.sequential.small_systems import system

STEPS = list(zip(range(-3, 4), [0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006], strict=True))
TINY = 1e-9


class Mixed:
    """Each asset is a dict of its .dat fields less their prefix. A factor is a list, with a value for each row."""

    def __init__(self, seed, *, length=5, failing=3, stored=True, nodes=2, error=True, lossy=True, wraps=False):
        self.rng = rng = np.random.default_rng(seed)
        self.length, self.years, self.nodes = length, int(rng.integers(1, 3)), "ab"[:nodes]
        self.rows = rows = length * self.years
        self.load = {node: rng.choice([0, 10, 20, 30, 40], rows).tolist() for node in self.nodes}
        self.weights = rng.choice([1, 1, 3], self.years).tolist()
        self.error = float(rng.choice([0, 0.1])) * error
        self.reserve, self.carry = int(rng.choice([0, 0, 8])), stored and rng.random() < 0.4
        self.units = {f"g{at}": self._unit(node) for at, node in enumerate((self.nodes * 2)[:3])}
        self.arcs = {"tie": self._arc(lossy)} if nodes > 1 else {}
        self.storages = {"battery": self._storage(wraps)} if stored else {}
        self.responses = {"flex": self._response()} if stored and not wraps and rng.random() < 0.7 else {}
        self.assets = self.units | self.arcs | self.storages | self.responses
        self.failing = rng.permutation(list(self.assets))[:failing].tolist()
        lasting = stored or rng.random() < 0.5
        for asset in map(self.assets.get, self.failing):
            asset |= {"outage_rate": 0.2} | self._factors(outage=[0, 1, 2.5])
            asset |= {"repair_time": 2} | self._factors(repair=[0.5, 1, 3]) if lasting else {}

    def _factors(self, **choices):
        drawn = {f"{name}_factor": self.rng.choice(own, self.rows).tolist() for name, own in choices.items()}
        return {name: own for name, own in drawn.items() if self.rng.random() < 0.5}

    def _pick(self, **choices):
        return {name: own[self.rng.integers(len(own))] for name, own in choices.items()}

    def _unit(self, node):
        unit = {"node": node} | self._pick(capacity=[10, 25, 40]) | self._factors(capacity=[0.5, 1])
        planned = self._pick(maintenance_periods=[1, 2], maintenance_start=[1, 2, 3])
        return unit | (planned if self.rng.random() < 0.4 else {})

    def _arc(self, lossy):
        arc = {"from": "a", "to": "b"} | self._pick(existing=[10, 20], back_share=[1, 0.5, 2])
        losses = self._pick(efficiency=[1, 0.8]) | self._factors(efficiency=[0.5, 1]) if lossy else {}
        return arc | losses | self._factors(capacity=[0, 0.5, 1], back=[0, 1, 1.5])

    def _storage(self, wraps):
        own = self._pick(node=self.nodes, power_existing=[5, 15], energy_existing=[10, 30], charge_share=[1, 0.5])
        own |= self._pick(charge_efficiency=[1, 0.8], discharge_efficiency=[1, 0.8], retention=[1, 0.9])
        own |= {"wraps_around": 1} if wraps else self._pick(initial_fill=[0, 0.5, 1])
        own |= self._factors(power=[0, 0.5, 1], charge=[0, 1, 2], energy=[0.25, 1])
        return own | self._factors(charge_efficiency=[0.5, 1], discharge_efficiency=[0.5, 1], retention=[0.5, 1])

    def _response(self):
        own = self._pick(node=self.nodes, power_existing=[5, 10], energy=[8, 20]) | self._factors(power=[0, 1])
        if self.rng.random() < 0.3:
            return own
        own |= self._pick(payback_periods=[1, 2, 9], payback_share=[1, 0.5], interest=[0, 0.25])
        return own | self._factors(payback=[0.5, 1], energy=[0.5, 1], interest=[0, 2], payback_periods=[0, 1, 2])

    def model(self, folder, extra="param eue := 0.001;", **more):
        table = self.load | {"year": np.repeat(2001 + np.arange(self.years), self.length).tolist()}
        sets = {"NODES": {node: {"node_max": 0} for node in self.nodes}}
        for prefix in ("unit", "arc", "storage", "response"):
            sets[f"{prefix.upper()}S"] = rows = defaultdict(dict)
            for name, asset in getattr(self, f"{prefix}s").items():
                for field, value in asset.items():
                    if isinstance(value, list):
                        table[f"{name}_{field}"], field, value = value, f"{field}_column", f"{name}_{field}"
                    rows[name][f"{prefix}_{field}"] = value
        sets["WEATHER_YEARS"] = {str(2001 + at): {"weather_year_weight": w} for at, w in enumerate(self.weights)}
        extra += f"param weather_year_column := year; param periods_per_year := {self.length};"
        extra += f"param demand_forecast_error := {self.error}; param operating_reserve := {self.reserve};"
        return system(folder, table, extra=f"{extra} param carry_over := {self.carry:d};", **sets | more)

    def indices(self):
        """Return LOLE and EUE, with a row for each weather year."""
        found, battery = np.zeros((self.years, 2)), self.storages.get("battery", {})
        for run in [range(self.years)] if self.carry else ([year] for year in range(self.years)):
            level = battery.get("initial_fill", 0) * battery.get("energy_existing", 0)
            for _ in range(200 * battery.get("wraps_around", 0)):
                level, before = next(iter(self._run(run, level, 0 * found)))[1], level
                if abs(level - before) < 1e-12:
                    break
            self._run(run, level, found)
        return found

    def overall(self):
        return np.average(self.indices(), axis=0, weights=self.weights)

    def _run(self, years, level, found):
        states = {(None, level, 0.0, 0): 1.0}
        for year in years:
            after = defaultdict(float)
            for step, weight in STEPS if self.error else [(0, 1.0)]:
                own = {state: weight * chance for state, chance in states.items()}
                for row in range(year * self.length, (year + 1) * self.length):
                    own = self._advance(own, row, 1 + step * self.error, found[year])
                for state, chance in own.items():
                    after[state] += chance
            states = after
        return states

    def _advance(self, states, row, scale, sums):
        after = defaultdict(float)
        for (before, *held), chance in states.items():
            for outs in itertools.product([False, True], repeat=len(self.failing)):
                odds = [self._chance_out(at, row, before) for at in range(len(outs))]
                weight = chance * np.prod([own if out else 1 - own for own, out in zip(odds, outs, strict=True)])
                if weight:
                    down = {name for name, out in zip(self.failing, outs, strict=True) if out}
                    lost, *now = self._period(row, scale, down, *held)
                    sums += weight * np.array([lost > TINY, lost])
                    after[outs, *(round(own, 12) for own in now)] += weight
        return after

    def _chance_out(self, at, row, before):
        asset = self.assets[self.failing[at]]
        rate = asset["outage_rate"] * factor(asset, "outage", row)
        if before is None or "repair_time" not in asset:
            return rate
        time = asset["repair_time"] * factor(asset, "repair", row)
        return 1 - 1 / time if before[at] else rate / (1 - rate) / time

    def _period(self, row, scale, down, level, debt, due):
        mean = np.array([self.load[node][row] for node in self.nodes], float)
        grid = Grid(-scale * mean - self.reserve * mean / max(mean.sum(), TINY))
        for name, unit in self.units.items():
            since = row % self.length + 1 - unit.get("maintenance_start", 0)
            works = name not in down and not 0 <= since < unit.get("maintenance_periods", 0)
            grid.spare[self.nodes.index(unit["node"])] += works * unit["capacity"] * factor(unit, "capacity", row)
        if (tie := self.arcs.get("tie")) and "tie" not in down:
            back = tie["back_share"] * factor(tie, "back", row, factor(tie, "capacity", row))
            grid.room = [tie["existing"] * factor(tie, "capacity", row), tie["existing"] * back]
            grid.kept = tie.get("efficiency", 1) * factor(tie, "efficiency", row)
        grid.balance()
        lapsed = np.zeros(len(self.nodes))
        if battery := self._now("battery", row, down):
            level = min(level * battery.retention, battery.energy_existing * factor(battery.data, "energy", row))
            level -= (
                grid.give(battery.at, min(battery.gives, level * battery.discharge_efficiency))
                / battery.discharge_efficiency
            )
        if flex := self._now("flex", row, down):
            periods, last = getattr(flex, "payback_periods", None), row - row % self.length + self.length - 1
            if debt < TINY:
                debt, due = 0.0, last if periods is None else min(row + periods, last)
            debt *= 1 + getattr(flex, "interest", 0)
            lapsed[flex.at], debt = max(debt - flex.energy, 0), min(debt, flex.energy)
            owed = debt
            debt += grid.give(flex.at, min(flex.gives * (periods != 0), flex.energy - debt))
            if periods is not None:
                most = (
                    flex.power * flex.payback_share * factor(flex.data, "payback", row, factor(flex.data, "power", row))
                )
                debt -= grid.take(flex.at, min(most, owed))
            if row == due:
                lapsed[flex.at], debt = lapsed[flex.at] + debt * (periods is not None), 0.0
        if battery:
            most = (
                battery.power
                * battery.charge_share
                * factor(battery.data, "charge", row, factor(battery.data, "power", row))
            )
            room = battery.energy_existing * factor(battery.data, "energy", row) - level
            level += battery.charge_efficiency * grid.take(battery.at, min(most, room / battery.charge_efficiency))
        unmet = np.minimum(np.maximum(-grid.spare, 0), scale * mean)
        return (unmet + lapsed).sum(), level, debt, due * (debt > 0)

    def _now(self, name, row, down):
        """An asset's fields, each times the factor of its name."""
        if (data := self.assets.get(name)) is None:
            return None
        own = {
            key: value * factor(data, key, row) for key, value in data.items() if np.isscalar(value) and key != "node"
        }
        power = data["power_existing"] * (name not in down)
        return SimpleNamespace(
            **own, data=data, at=self.nodes.index(data["node"]), power=power, gives=power * factor(data, "power", row)
        )


def factor(asset, name, row, default=1):
    return asset[f"{name}_factor"][row] if f"{name}_factor" in asset else default


class Grid:
    """One node or two, and what may still enter the tie at each."""

    def __init__(self, spare):
        self.spare, self.room, self.kept = spare, [0.0, 0.0], 1.0

    def balance(self):
        for at in range(2 * (len(self.spare) - 1)):
            sent = max(min(self.spare[at], self.room[at], -self.spare[1 - at] / self.kept), 0)
            self.room[at] -= sent
            self.spare[at] -= sent
            self.spare[1 - at] += sent * self.kept

    def give(self, at, most):
        if self.spare[at] > TINY:
            return 0.0
        self.spare[at] += most
        self.balance()
        unused = max(self.spare[at], 0)
        self.spare[at] -= unused
        return most - unused

    def take(self, at, most):
        if self.spare[at] < -TINY:
            return 0.0
        self.spare[at] -= most
        self.balance()
        unmet = max(-self.spare[at], 0)
        self.spare[at] += unmet
        return most - unmet
