"""Least-cost plans of random networks against PyPSA's own optimiser, there and back.

STOCHNET_TEST_NETWORKS=200 runs that many networks in place of one.
"""

import json
import os

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import stochnet_pyomo as sn
from stochnet_pyomo.cli.main import app

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore")

LENGTH = 6
NOMINALS = {"generators": "p_nom", "storage_units": "p_nom", "links": "p_nom", "stores": "e_nom"}
NOMINALS |= {"lines": "s_nom", "transformers": "s_nom"}
WEIGHTINGS = [  # The hours that each snapshot lasts, and how often it occurs.
    (2, [300, 300, 300, 1160, 1160, 1160]),
    (3, 1),
    (1, 1460),
    ([1, 2, 4, 1, 3, 2], 1),
    (1, [20.5, 3, 3, 47.25, 0, 9]),
    (4, 0.25),
    (24, [100, 100, 100, 100, 165, 165]),  # Two years.
]


class RandomPlan:
    """A ring of lines, with a fuel bus, a far bus behind links, and each form of storage."""

    def __init__(self, seed):
        self.random, self.network = np.random.default_rng(seed), pypsa.Network()
        network = self.network
        lasts, occurs = (np.broadcast_to(values, LENGTH) * 1.0 for values in WEIGHTINGS[seed % len(WEIGHTINGS)])
        network.set_snapshots(pd.date_range("2031-01-01", periods=LENGTH, freq="h"))
        weights = {"stores": lasts, "objective": lasts * occurs, "generators": self.pick(1, 1, 2) * lasts * occurs}
        network.snapshot_weightings = pd.DataFrame(weights, network.snapshots)
        self.hours, self.is_even = weights["objective"].sum(), np.ptp(lasts) == 0
        self.is_regular = self.is_even and np.ptp(occurs) == 0
        self.years, self.has_period = max(round(self.hours / 8760), 1), seed % 5 == 3
        if self.has_period:
            network.investment_periods = [2031]
        network.add("Carrier", ["gas", "coal", "wind"], co2_emissions=[0.2, 0.35, 0])
        network.add("Bus", [*"abc", "far"], v_nom=110)
        self.add_supply_and_load()
        self.add_branches()
        if seed % 4 != 2:
            self.add_storage()
        if seed % 6 != 5:
            limit = self.random.uniform(1, 12) * weights["generators"].sum()
            network.add("GlobalConstraint", "co2", sense="<=", constant=limit)

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def profile(self, least, most):
        return self.random.uniform(least, most, LENGTH).round(2)

    def share(self, *choices):
        """One of these for all periods, or one for each."""
        return self.random.choice(choices, LENGTH) if self.pick(False, True) else self.pick(*choices)

    def sized(self, nominal, size, cost, *, grows=None):
        """`cost` is for an hour, so that capital and fuel compete under any weightings."""
        size, cost = round(self.random.uniform(0.3, 1) * size, 1), self.random.uniform(0.5, 1.5) * cost * self.hours
        if not (self.pick(False, True, True) if grows is None else grows):
            return {nominal: size}
        limits = {f"{nominal}_min": self.pick(0, size / 2), f"{nominal}_max": self.pick(np.inf, np.inf, 3 * size)}
        return {nominal: size, f"{nominal}_extendable": True, "capital_cost": cost} | limits

    def add_supply_and_load(self):
        add, sheds = self.network.add, self.pick(False, True)
        for bus in (*"abc", "far"):
            load = self.profile(5, 30)
            add("Load", bus, bus=bus, p_set=load)
            wind = {"p_max_pu": self.profile(0, 1.2), "marginal_cost": self.pick(0, 1), "sign": self.pick(1, 0.5)}
            add("Generator", f"{bus} wind", bus=bus, carrier="wind", **wind, **self.sized("p_nom", 40, 12))
            if sheds:
                lost = {"carrier": "load shedding", "marginal_cost": 150, "p_nom": 30, "p_max_pu": load / 30}
                add("Generator", f"{bus} lost", bus=bus, **lost)
            else:
                add("Generator", f"{bus} wood", bus=bus, marginal_cost=120, p_nom_extendable=True, capital_cost=50)
        coal = {"carrier": "coal", "efficiency": 0.4, "marginal_cost": 15, "sign": self.pick(1, 2)}
        add("Generator", "steam", bus="a", **coal, **self.sized("p_nom", 50, 5))
        add("Bus", "gas", carrier="gas")
        add("Generator", "well", bus="gas", carrier="gas", marginal_cost=12, p_nom=90)
        add("Link", "turbine", bus0="gas", bus1="b", efficiency=0.5, marginal_cost=2, **self.sized("p_nom", 60, 2))

    def add_branches(self):
        add = self.network.add
        for start, end in ("ab", "bc", "ca"):
            line = {"x": self.pick(5, 12, 30), "s_max_pu": self.share(0.7, 1)}
            add("Line", start + end, bus0=start, bus1=end, **line, **self.sized("s_nom", 15, 2))
        shift = self.pick({}, {"phase_shift": 0.1}, {"phase_shift_min": -0.5, "phase_shift_max": 0.2})
        add("Transformer", "ab", bus0="a", bus1="b", x=0.05, s_nom=self.pick(10, 40), **shift)
        for start, end in (("c", "far"), ("far", "a")):
            lossy = {
                "efficiency": self.share(0.7, 0.95),
                "p_max_pu": self.share(0.8, 1),
                "marginal_cost": self.pick(0, 3),
            }
            add("Link", f"{start} to {end}", bus0=start, bus1=end, **lossy, **self.sized("p_nom", 15, 2))
        ways = [
            {"p_min_pu": -self.share(0.4, 0.9), "p_max_pu": self.share(0.6, 0.9)} | self.sized("p_nom", 8, 6),
            {"p_min_pu": self.pick(-0.5, -1), "p_nom": 4},
            {"p_min_pu": -0.8, "p_max_pu": 0} | self.sized("p_nom", 8, 6),
        ]
        add("Link", "ab", bus0="b", bus1="far", **self.pick(*ways))

    def level(self, initial, cyclic, sizes, held):
        least = next((size for name, size in sizes.items() if name.endswith("_min")), next(iter(sizes.values())))
        start = self.pick({cyclic: True}, {initial: self.pick(0, 0.5, 1) * least * held})
        return sizes | start | {"standing_loss": self.share(0, 0.02) * self.is_even}

    def add_storage(self):
        add = self.network.add
        unit = self.level("state_of_charge_initial", "cyclic_state_of_charge", self.sized("p_nom", 10, 2), 4)
        unit |= {"efficiency_store": self.share(0.8, 0.9), "efficiency_dispatch": self.share(0.7, 0.85)}
        unit["inflow"] = self.profile(0, self.pick(0, 4))
        limits = {"p_max_pu": self.share(0.8, 1), "p_min_pu": -self.share(0, 0.5, 1), "max_hours": 4}
        add("StorageUnit", "twin", bus="c", marginal_cost=self.pick(0, 4), **unit, **limits)
        add("Bus", "cave", carrier="H2")
        for name, bus, cost in (("twin", "far", 3), ("cavern", "cave", 0.1)):
            store = self.level("e_initial", "e_cyclic", self.sized("e_nom", 40, cost), 0.9)
            may_vary = self.is_regular and not np.any(store["standing_loss"])
            most = [0.9, 0.9, 0.6, 0.5, 0.5, 0.8] if may_vary else 0.9
            add("Store", name, bus=bus, e_max_pu=most, **store)
        add("Bus", "tank", carrier="oil")
        add("Store", "oil", bus="tank", e_nom=80, e_initial=self.pick(10, 80), marginal_cost=self.pick(5, 40))
        add("Link", "engine", bus0="tank", bus1="far", efficiency=0.4, p_nom=10)
        for name, start, end in (("in", "a", "cave"), ("out", "cave", "a")):
            link = {"marginal_cost": self.pick(0, 2), "p_max_pu": self.share(0.8, 1)}
            link["efficiency"] = (self.pick if name == "out" and link["marginal_cost"] else self.share)(0.7, 0.9)
            add("Link", name, bus0=start, bus1=end, **link, **self.sized("p_nom", 15, 1))

    def optimum(self):
        options = {"multi_investment_periods": self.has_period, "include_objective_constant": False}
        self.network.optimize.create_model(**options)
        return self._solved()

    def cost_at(self, solved):
        """Solve PyPSA's program again, with its sizes fixed at those of another network."""
        for kind, nominal in NOMINALS.items():
            if (name := f"{solved.c[kind].name}-{nominal}") in self.network.model.variables:
                size = self.network.model.variables[name]
                self.network.model.add_constraints(
                    size == solved.c[kind].static[f"{nominal}_opt"][size.indexes["name"]]
                )
        return self._solved()

    def _solved(self):
        assert self.network.model.solve("highs", io_api="direct", log_to_console=False)[1] == "optimal"
        return self.network.model.objective.value

    def capital_of_the_least_sizes(self):
        tables = ((self.network.c[kind].static, nominal) for kind, nominal in NOMINALS.items())
        return sum(own["capital_cost"] @ (own[f"{name}_min"] * own[f"{name}_extendable"]) for own, name in tables)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.mark.parametrize("seed", range(int(os.environ.get("STOCHNET_TEST_NETWORKS", "1"))))
def test_the_least_cost_is_pypsas_and_so_is_the_cost_of_the_exported_sizes(tmp_path, seed):
    source, case, result, solved = (tmp_path / name for name in ("net.nc", "case.dat", "result.json", "solved.nc"))
    with pypsa.option_context("general.allow_network_requests", False):
        plan = RandomPlan(seed)
        plan.network.export_to_netcdf(source)
        said = command("import", "pypsa", source, "-o", case, "--dispatch", "--no-standard").stderr
        assert "are not used" not in said
        command("solve", case, "--json", result)
        ours = plan.years * json.loads(result.read_text())["cost"] + plan.capital_of_the_least_sizes()
        assert ours == pytest.approx(plan.optimum(), rel=1e-4)

        assert "warning" not in command("export", "pypsa", result, "--network", source, "-o", solved).stderr
        assert ours == pytest.approx(plan.cost_at(pypsa.Network(solved)), rel=1e-4)


def test_firm_capacity_runs_like_the_dearest_plant(tmp_path):
    source, case = tmp_path / "net.nc", tmp_path / "case.dat"
    with pypsa.option_context("general.allow_network_requests", False):
        network = pypsa.Network()
        network.add("Bus", "town")
        network.add("Load", "homes", bus="town", p_set=10)
        network.add("Generator", ["coal", "oil"], bus="town", p_nom=4, marginal_cost=[20, 70])
        network.export_to_netcdf(source)
        said = command("import", "pypsa", source, "-o", case, "--dispatch", "--no-standard", "--node-cost", 5).stderr
    assert "like the dearest plant, oil" in " ".join(said.split())
    costs = sn.solve(sn.load(case)).costs
    assert sum(costs["capital"].values()) == pytest.approx(2 * 5)
    assert sum(costs["operation"].values()) == pytest.approx(4 * 20 + 6 * 70)
