"""Random networks, made of every attribute that is carried, against PyPSA's own optimiser."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.import_ import app
from stochnet_pyomo.io.importers.pypsa import attributes

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

SEEDS = range(5)
LENGTH = 6
DEAR = 1e4  # Far above what a MW could save, so the optimiser builds only what it must.


class RandomNetwork:
    """Islands of three buses. Foresight cannot matter: each has one store, or none if its lines form a loop."""

    def __init__(self, seed):
        self.random, self.has_period = np.random.default_rng(seed), seed % 2 == 1
        self.turns = defaultdict(lambda: 2 * seed)
        self.flow_model = "dc" if seed % 5 == 4 else "transport"
        with pypsa.option_context("general.allow_network_requests", False):
            self.network = network = pypsa.Network()
        hours = self.pick(1, 2, 3)
        network.set_snapshots(pd.date_range("2031-01-01", periods=LENGTH, freq=f"{hours}h"))
        network.snapshot_weightings.loc[:, :] = float(hours)
        if self.has_period:
            network.investment_periods = [2031]
        self.load, self.forced = (defaultdict(lambda: np.zeros(LENGTH)) for _ in range(2))
        for at, store in enumerate((self.add_unit, self.add_store, self.add_plant, self.add_unit)):
            self.add_island(*(f"{bus}{at}" for bus in "abc"), store)
        self.add("StorageUnit", "idle", bus="a0", p_nom=50, state_of_charge_initial=50, active=False)
        self.add("Store", "idle", bus="a0", e_nom=50, e_initial=50, active=False)

    def add_island(self, a, b, c, add_store):
        is_meshed = self.flow_model == "dc"
        current = "DC" if is_meshed and self.chance(0.3) else "AC"
        self.add("Bus", [a, b, c], v_nom=self.pick(110, 220), carrier=current)
        for bus in (a, b, c):
            self.add_loads(bus)
            self.add_generators(bus)
        for start, end in [(a, b), (b, c), *[(c, a), (a, b)] * is_meshed]:
            self.add_branch(start, end, current)
        for start, end in ((a, c), (c, b)):
            limits = {"p_max_pu": self.share(0, 0.7, 1), "p_min_pu": -self.share(0, 0, 0.4, 1)}
            limits["efficiency"] = 1 if np.any(limits["p_min_pu"]) else self.share(0.6, 0.8)
            sizes, _ = self.sized("p_nom", 10)
            self.add("Link", f"{start}{end} link", bus0=start, bus1=end, **limits, **sizes, **self.life())
        if not is_meshed:
            add_store(b)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def in_turn(self, key, *choices):
        """So that a few seeds meet them all."""
        self.turns[key] += 1
        return choices[self.turns[key] % len(choices)]

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def profile(self, least, most):
        return self.random.uniform(least, most, LENGTH).round(2)

    def share(self, *choices):
        """One of these for all periods, or one for each."""
        return self.random.choice(choices, LENGTH) if self.chance(0.5) else self.pick(*choices)

    def life(self, may_be_gone=True):
        gone = may_be_gone and self.chance(0.2)
        choices = [{"active": not gone}, {"build_year": 2040 if gone and self.has_period else 2020, "lifetime": 30}]
        return self.pick(*choices) | {"carrier": "coal"}

    def sized(self, nominal, most):
        """The attributes, and the size that the optimiser must arrive at."""
        size = round(self.random.uniform(0.3, 1) * most, 1)
        cost = self.pick({"capital_cost": DEAR}, {"overnight_cost": 40 * DEAR, "discount_rate": 0.05, "fom_cost": 3})
        growing = {nominal: most, f"{nominal}_extendable": True, f"{nominal}_max": 9 * most} | cost
        ways = [
            ({nominal: size}, size),
            (growing | {f"{nominal}_min": size}, size),
            (growing | {f"{nominal}_set": size}, size),
            (growing | {f"{nominal}_min": size, f"{nominal}_mod": 4}, 4 * np.ceil(size / 4)),
        ]
        return self.in_turn((nominal, most), *ways)

    def add(self, kind, name, **given):
        if "overnight_cost" in given:
            given = {"build_year": 2020, "lifetime": 30} | given
        if not given.get("active", True) or given.get("build_year", 0) > 2031:  # PyPSA cannot set the size of these.
            given = {key: value for key, value in given.items() if not key.endswith("_nom_set")}
        self.network.add(kind, name, **given)

    def add_loads(self, bus):
        for at, sign in enumerate((-1, self.pick(-2, 1))):
            power, active = self.profile(0, 20 if at else 45), not at or self.chance(0.7)
            self.add("Load", f"{bus} {at}", bus=bus, carrier="home", p_set=power, sign=sign, active=active)
            self.load[bus] -= sign * power * active

    def add_generators(self, bus):
        profile = {"p_max_pu": self.profile(0, 1.1), "sign": self.pick(1, 1, 0.5)}
        self.add("Generator", f"{bus} wind", bus=bus, **self.sized("p_nom", 80)[0], **profile, **self.life())
        power, way = self.profile(-1, 1), self.pick("bounds", "sink", "set")
        fixed = {
            "bounds": {"p_min_pu": power, "p_max_pu": power},
            "sink": {"p_min_pu": -power, "p_max_pu": -power, "sign": -1},
            "set": {"p_min_pu": -1, "p_set": 10 * power},
        }
        self.add("Generator", f"{bus} exchange", bus=bus, p_nom=10, **fixed[way])
        self.load[bus] += 10 * np.maximum(-power, 0)
        self.forced[bus] += 10 * np.maximum(power, 0)

    def add_branch(self, start, end, current):
        kind = "Line" if current == "DC" else self.pick("Line", "Transformer")
        name = f"{start}{end} {len(self.network.lines) + len(self.network.transformers)}"
        sizes = self.sized("s_nom", 25 if kind == "Line" else 30)[0]
        if kind == "Line":
            typed = {"type": "149-AL1/24-ST1A 110.0", "length": self.pick(20, 70), "num_parallel": 2}
            given = self.pick({"x": self.pick(8, 30), "r": self.pick(1, 4)}, typed) | sizes
            given["carrier"] = current
        else:
            typed = {"type": "100 MVA 220/110 kV", "tap_position": 2, "num_parallel": 2}
            plain = {"x": 0.1, "r": 0.01, "tap_ratio": self.pick(0.9, 1.1), **sizes}
            given = typed if sizes.keys() == {"s_nom"} and self.chance(0.6) else plain
        limits = {"s_max_pu": self.pick(0.7, 1), "v_ang_max": self.pick(np.inf, 1)}
        if limits["v_ang_max"] == np.inf or "s_nom_extendable" not in sizes:
            limits["s_max_pu"] = self.share(0.4, 0.7, 1)
        if kind == "Transformer" and "type" not in given and limits["v_ang_max"] == np.inf:
            limits |= self.in_turn("shift", {"phase_shift": 0.02}, {"phase_shift_min": -0.3, "phase_shift_max": 0.1})
        life = {name: value for name, value in self.life("s_nom_set" not in sizes).items() if name != "carrier"}
        self.add(kind, name, bus0=start, bus1=end, **given, **limits, **life)

    def start(self, initial, cyclic):
        return self.in_turn(
            initial,
            {f"{cyclic}_per_period": True, "standing_loss": 0.1},
            {"standing_loss": self.share(0.05, 0.2, 1), f"{initial}_per_period": True},
            {},
            {cyclic: True, "standing_loss": self.share(0, 0.1)},
            {},
        )

    def add_unit(self, bus):
        (sizes, size), hours = self.sized("p_nom", 15), self.pick(1, 4)
        start = self.start("state_of_charge_initial", "cyclic_state_of_charge")
        start["state_of_charge_initial"] = self.pick(0, 0.6, 1) * size * hours
        limits = {"p_max_pu": self.share(0.3, 0.8, 1), "p_min_pu": -self.share(0, 0.5, 1), "max_hours": hours}
        flows = {"efficiency_store": self.share(0.7, 0.9), "efficiency_dispatch": 0.8}
        flows["inflow"] = self.profile(0, self.pick(0, 9))
        self.add("StorageUnit", bus, bus=bus, **sizes, **start, **limits, **flows, **self.life(False))

    def add_store(self, bus):
        (sizes, size), start = self.sized("e_nom", 60), self.start("e_initial", "e_cyclic")
        least, most = 0 if start else self.pick(0.2, -0.5), self.pick(0.9, 1)
        start["e_initial"] = size * self.random.uniform(least, most)
        self.add("Store", bus, bus=bus, e_min_pu=least, e_max_pu=most, **sizes, **start, **self.life(False))

    def add_plant(self, bus):
        self.add("Bus", "cave", carrier="H2")
        self.add_store("cave")
        for name, start, end in (("in", bus, "cave"), ("out", "cave", bus)):
            efficiency = self.share(0.6, 0.9) if name == "in" else self.pick(0.6, 0.9)
            limits = {"efficiency": efficiency, "p_max_pu": self.share(0.3, 0.8, 1)}
            self.add("Link", name, bus0=start, bus1=end, **limits, **self.sized("p_nom", 20)[0])

    def least_unserved(self):
        """Load may be shed, and what must be injected may be spilled."""
        network, load = self.network, pd.DataFrame(self.load, self.network.snapshots)
        spill = pd.DataFrame(self.forced, network.snapshots) - load.clip(upper=0)
        for suffix, limit, more in (
            (" shed", load.clip(lower=0), {"marginal_cost": 1}),
            (" spill", spill, {"sign": -1}),
        ):
            network.add("Generator", load.columns, suffix, bus=load.columns, p_nom=1, p_max_pu=limit, **more)
        options = {"multi_investment_periods": self.has_period, "mip_rel_gap": 0, "log_to_console": False}
        assert network.optimize(**options)[1] == "optimal"
        return network.generators_t.p.filter(like="shed").sum(axis=1) @ network.snapshot_weightings["stores"]


@pytest.mark.parametrize("seed", SEEDS)
def test_unserved_energy_is_that_of_the_optimiser(tmp_path, seed):
    case = RandomNetwork(seed)
    case.network.export_to_csv_folder(tmp_path / "network")
    words = [
        "pypsa",
        tmp_path / "network",
        "-o",
        tmp_path / "case.dat",
        "--flow-model",
        case.flow_model,
    ]
    said = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stderr
    assert "are not used" not in said
    ours = sn.evaluate(sn.load(tmp_path / "case.dat")).indices["eue"]["estimate"]
    assert ours == pytest.approx(case.least_unserved(), rel=1e-5, abs=1e-5)


def test_the_random_networks_use_every_attribute_that_is_carried():
    unused = {
        (kind, name) for kind, own in attributes.ATTRIBUTES.items() for name in own.carried.split() if name != "name"
    }
    for seed in SEEDS:
        for component in RandomNetwork(seed).network.components:
            for name, default in attributes.inputs_of(component).items():
                values = component.static.get(name, pd.Series(dtype=float)).dropna()
                if (values != default).any() or not component.dynamic.get(name, pd.DataFrame()).empty:
                    unused.discard((component.list_name, name))
    assert not unused


def test_every_input_of_pypsa_is_classed_once():
    for component in pypsa.Network().components.values():
        if component.list_name not in (*attributes.HARMLESS, *attributes.LOST):
            for classes in (attributes.ATTRIBUTES, attributes.WITH_DISPATCH):
                assert sorted(classes[component.list_name].classed) == sorted(attributes.inputs_of(component))
