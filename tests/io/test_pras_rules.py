"""Random tiny PRAS files against every history of their outages, dispatched by the rules that PRAS documents."""

from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np
import pytest
from pras_files import run, write
from scipy.optimize import linprog

import stochnet_pyomo as sn

LENGTH = 5
# Each flow: where it comes from, where it goes, and its place in PRAS's order of merit.
FLOWS = {
    "steam": (None, "A", 0),
    "gas": (None, "B", 0),
    "short A": (None, "A", 1000),
    "short B": (None, "B", 1000),
    "forward": ("A", "B", 0.01),
    "backward": ("B", "A", 0.01),
    "inflow": (None, "river", 0),
    "passed on": ("river", "outlet", 0),
    "kept": ("river", "intake", 0),
    "discharge": (None, "outlet", 10),
    "injection": ("outlet", "B", 0),
    "withdrawal": ("B", "intake", 0),
    "charge": ("intake", None, -5),
    "borrow": (None, "B", 50),
    "payback": ("B", None, -8),  # In PRAS it is worth more than a discharge costs. We pay back only from a surplus.
}
PLACES = ("A", "B", "river", "outlet", "intake")
BALANCE = [[(end == place) - (start == place) for start, end, _ in FLOWS.values()] for place in PLACES]


class RandomSystem:
    """Two regions with a generator each, two lines, and one storage or generator-storage, so that no ties arise."""

    def __init__(self, seed, failing, responds):
        self.random, self.is_plant = np.random.default_rng(seed), seed % 3 > 0
        self.loads = {"A": self.sizes(8), "B": self.sizes(14)}
        self.interface = {"forwardcapacity": self.sizes(14), "backwardcapacity": self.sizes(9)}
        store = {f"{size}capacity": self.sizes(9) for size in ("charge", "discharge", "energy")}
        store |= {f"{way}efficiency": self.of(0, 0.6, 0.9, 1, 1, 1) for way in ("charge", "discharge", "carryover")}
        if self.is_plant:
            store |= {name: self.sizes(12) for name in ("inflow", "gridinjectioncapacity", "gridwithdrawalcapacity")}
        self.assets = {"steam": {"capacity": self.sizes(24)}, "gas": {"capacity": self.sizes(9)}, "store": store}
        for line in ("there", "back"):
            self.assets[line] = {"forwardcapacity": self.sizes(8), "backwardcapacity": self.sizes(8)}
        self.assets["flex"] = {
            **{f"{size}capacity": self.sizes(9) * responds for size in ("borrow", "payback", "energy")},
            "borrowedenergyinterest": self.of(0, 0, 0.1, 0.5),
            "allowablepaybackperiod": self.sizes(3),
        }
        self.failing = self.random.permutation(["steam", "store", "flex" if responds else "there"])[:failing].tolist()
        for name, asset in self.assets.items():
            fails = name in self.failing
            asset["failureprobability"] = self.of(0, 0.1, 0.4, 1) * fails
            asset["repairprobability"] = np.append(0.5, self.of(0, 0.3, 0.7, 1)[1:])

    def of(self, *choices):
        return self.random.choice(choices, LENGTH)

    def sizes(self, most):
        varying = self.random.integers(0, most + 1, LENGTH)
        return varying if self.random.random() < 0.8 else np.full(LENGTH, varying.max())

    def groups(self):
        own = self.assets
        return {
            "regions": [(name, {"load": load}) for name, load in self.loads.items()],
            "generators": [("steam", "A", own["steam"]), ("gas", "B", own["gas"])],
            "generatorstorages" if self.is_plant else "storages": [("store", "B", own["store"])],
            "demandresponses": [("flex", "B", own["flex"])],
            "interfaces": [("A", "B", self.interface)],
            "lines": [("there", "A", "B", own["there"]), ("back", "B", "A", own["back"])],
        }

    def chance(self, at, before, after):
        """Return the chance that the assets in `after` are out in a period, given those that were."""
        chance = 1.0
        for name in self.failing:
            failure, repair = (self.assets[name][f"{event}probability"][at] for event in ("failure", "repair"))
            out = failure / (failure + repair) if at == 0 else 1 - repair if name in before else failure
            chance *= out if name in after else 1 - out
        return chance

    def period(self, at, out, level, debt, counter):
        """Return the unserved energy of a period, and the level, the debt and its counter after it."""
        now = {name: {key: values[at] for key, values in own.items()} for name, own in self.assets.items()}
        store, works = now["store"], {name: name not in out for name in now}
        level = min(level * store["carryoverefficiency"], store["energycapacity"])
        inward, outward = store["chargeefficiency"], store["dischargeefficiency"]
        room = (store["energycapacity"] - level) / inward if inward else 0
        limits = {name: works[name] * now[name]["capacity"] for name in ("steam", "gas")}
        limits |= {f"short {name}": load[at] for name, load in self.loads.items()}
        for way, other in (("forward", "backward"), ("backward", "forward")):
            lines = works["there"] * now["there"][f"{way}capacity"] + now["back"][f"{other}capacity"]
            limits[way] = min(lines, self.interface[f"{way}capacity"][at])
        limits |= {way: store.get(f"grid{way}capacity") for way in ("injection", "withdrawal")}
        limits["inflow"] = works["store"] * store.get("inflow", 0)
        limits["discharge"] = works["store"] * min(store["dischargecapacity"], level * outward)
        limits["charge"] = works["store"] * min(store["chargecapacity"], room)
        flex = now["flex"]
        debt *= 1 + flex["borrowedenergyinterest"]
        lost, debt = max(debt - flex["energycapacity"], 0), min(debt, flex["energycapacity"])
        counter = -1 if debt <= 0 else flex["allowablepaybackperiod"] - 1 if counter == -1 else counter - 1
        may_borrow = works["flex"] and flex["allowablepaybackperiod"] > 0
        limits["borrow"] = may_borrow * min(flex["borrowcapacity"], flex["energycapacity"] - debt)
        limits["payback"] = works["flex"] * min(flex["paybackcapacity"], debt)
        demands = [self.loads[place][at] if place in self.loads else 0 for place in PLACES]
        costs, bounds = [cost for *_, cost in FLOWS.values()], [(0, limits.get(name)) for name in FLOWS]
        flows = dict(zip(FLOWS, linprog(costs, A_eq=BALANCE, b_eq=demands, bounds=bounds).x, strict=True))
        level += flows["charge"] * inward - flows["discharge"] / (outward or 1)
        debt += flows["borrow"] - flows["payback"]
        if counter == 0 or at == LENGTH - 1:
            lost, debt = lost + debt, 0.0
        return lost + flows["short A"] + flows["short B"], round(level, 10), round(debt, 10), counter

    def indices(self):
        """Return LOLE and EUE, by carrying the chance of every state forward."""
        outcomes = [
            frozenset(name for name, is_out in zip(self.failing, flags, strict=True) if is_out)
            for flags in product((False, True), repeat=len(self.failing))
        ]
        states, period, lole, eue = {(frozenset(), 0.0, 0.0, -1): 1.0}, cache(self.period), 0.0, 0.0
        for at in range(LENGTH):
            following = defaultdict(float)
            for ((before, *held), reached), out in product(states.items(), outcomes):
                if chance := reached * self.chance(at, before, out):
                    short, *left = period(at, out, *held)
                    lole, eue = lole + chance * (short > 1e-6), eue + chance * short
                    following[out, *left] += chance
            states = following
        return lole, eue


def compare(folder, seed, failing, responds=False):
    system = RandomSystem(seed, failing, responds)
    model = run(write(folder / "case.pras", system.groups(), LENGTH))[0]
    found = sn.evaluate(model, samples=200_000 if failing else 2)
    for ours, right in zip((found.lole, found.eue), system.indices(), strict=True):
        assert ours.estimate == pytest.approx(right, abs=1e-6 + bool(failing) * (ours.high - ours.low) / 2)
        assert not failing or ours.high - ours.low < 0.03 * max(right, 1)


@pytest.mark.parametrize("seed", range(12))
def test_limits_and_efficiencies_that_vary(tmp_path, seed):
    compare(tmp_path, seed, failing=0)


@pytest.mark.parametrize("seed", range(20, 26))
def test_outages_whose_probabilities_vary(tmp_path, seed):
    compare(tmp_path, seed, failing=2)


@pytest.mark.parametrize(("seed", "failing"), [*product(range(30, 40), [0]), (40, 2), (41, 2)])
def test_demand_response(tmp_path, seed, failing):
    compare(tmp_path, seed, failing, responds=True)
