"""The dispatch with factors, maintenance, weather years and demand response, against a program written apart."""

import itertools
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.network.planning.small_plans import Program
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.modelling.weather_years import only_weather_years

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.InputWarning")
LENGTH, YEARS, NODES, SHEDDING = 6, 3, "abc", 400
ROWS = LENGTH * YEARS


def random_system(seed):
    """Each asset has its .dat entries, less their prefix."""
    rng = np.random.default_rng(seed)

    def factors(**choices):
        return {f"{name}_factor": rng.choice(values, ROWS) for name, values in choices.items() if rng.random() < 0.7}

    def failing():
        own = {"outage_rate": 0.1} | factors(outage=[0.5, 1, 3])
        return own | ({"repair_time": 2} | factors(repair=[1, 2]) if rng.random() < 0.6 else {})

    case = SimpleNamespace(dc=seed % 2, carry_over=int(seed % 3 == 0), hours=float(rng.choice([0.5, 1, 2])))
    case.load, case.weights = rng.uniform(5, 45, (ROWS, 3)), rng.choice([1.0, 3], YEARS)
    old = {"node": "a", "capacity": 90, "marginal_cost": 5, "maintenance_periods": 2, "maintenance_start": 3}
    new = {"node": "b", "cost": 150, "marginal_cost": 40, "unit_size": 5}
    store = {
        "node": "c",
        "power_cost": 10,
        "energy_cost": 3,
        "marginal_cost": 1,
        "charge_share": 0.7,
        "retention": 0.98,
    }
    store |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.95, "cyclic": int(rng.random() < 0.3)}
    store |= {"wraps_around": 1} if rng.random() < 0.3 else {"initial_fill": 0.6}
    store |= factors(power=[0.5, 1], charge=[0, 1, 2], energy=[0.2, 1, 1], retention=[0.8, 1])
    store |= factors(charge_efficiency=[0.7, 1], discharge_efficiency=[0.8, 1])
    later = {"node": "b", "power_cost": 12, "marginal_cost": 2, "payback_periods": int(rng.integers(1, 4))}
    later |= {"payback_share": 0.8, "interest": 0.1} | [{}, {"hours": 1.2}, {"energy": 9}][rng.integers(3)]
    later |= factors(power=[0, 1, 1], payback=[0.5, 1], energy=[0, 0.5, 1, 1], interest=[0, 2])
    shed = {"node": "c", "power_cost": 5, "marginal_cost": 8} | [{"hours": 1.5}, {"energy": 12}][rng.integers(2)]
    arcs = {}
    for tail, head in itertools.combinations(NODES, 2):
        arc = {"from": tail, "to": head, "existing": 15, "reactance": rng.uniform(0.1, 0.5)} | failing()
        arc |= {"cost": 20} if rng.random() < 0.5 else {"max": 15}
        arc |= factors(capacity=[0, 0.6, 1, 1]) | ({"one_way": 1} if rng.random() < 0.15 else {})
        arc |= {} if "one_way" in arc else {"back_share": 0.5} | factors(back=[0, 1, 1.5])
        lossy = not case.dc and rng.random() < 0.6
        arcs[tail + head] = arc | ({"efficiency": rng.choice([0.9, 1])} | factors(efficiency=[0.8, 1]) if lossy else {})
    case.assets = {
        "unit": {"old": old | failing() | factors(capacity=[0.7, 1])},
        "candidate": {"new": new | factors(capacity=[0.6, 1]) | failing()},
        "storage": {"s": store | failing()},
        "response": {"s": later | failing(), "shed": shed | factors(power=[0, 1])},
        "arc": arcs,
    }
    return case


def loaded(case, folder, extra=""):
    columns = dict(zip(NODES, case.load.T, strict=True)) | {"year": 2001 + np.arange(ROWS) // LENGTH}
    scalars = {"problem": "network_design", "demand_file": "t.csv", "weather_year_column": "year", "base_power": 100}
    scalars |= {"flow_model": "dc" if case.dc else "transport", "carry_over": case.carry_over}
    scalars |= {"hours_per_period": case.hours, "periods_per_year": LENGTH, "shedding_cost": SHEDDING}
    lines = [f"param {name} := {value};" for name, value in scalars.items()]
    lines += ["param : NODES : node_max := a 0 b 0 c 0;", "param : WEATHER_YEARS : weather_year_weight :="]
    lines += [*(f"{2001 + at} {weight}" for at, weight in enumerate(case.weights)), ";"]
    for kind, assets in case.assets.items():
        entries = defaultdict(list)
        for name, own in assets.items():
            for key, value in own.items():
                if key.endswith("_factor"):
                    columns[column := f"{kind}_{name}_{key}"] = value
                    key, value = f"{key}_column", column
                entries[key].append(f"{name} {value}")
        lines += [f"set {kind.upper()}S := {' '.join(assets)};"]
        lines += [f"param {kind}_{key} := {' '.join(values)};" for key, values in entries.items()]
    columns |= getattr(case, "columns", {})
    np.savetxt(folder / "t.csv", np.c_[*columns.values()], "%.17g", ",", header=",".join(columns), comments="")
    (folder / "case.dat").write_text("\n".join([*lines, extra]))
    return sn.load(folder / "case.dat")


def factor(own, name, default=1.0):
    return own.get(f"{name}_factor", default * np.ones(ROWS))


def working(case, own):
    """Run the two-state chain forward from the long-run state of each draw's first period."""
    rate = own.get("outage_rate", 0) * factor(own, "outage")
    out = rate.copy()
    for t in range(1, ROWS * ("repair_time" in own)):
        if case.carry_over or t % LENGTH:
            repair = 1 / (own["repair_time"] * factor(own, "repair")[t])
            out[t] = out[t - 1] * (1 - repair) + (1 - out[t - 1]) * rate[t] / (1 - rate[t]) * repair
    return 1 - out


class Reference(Program):
    """The least cost of a case over some of its weather years."""

    def __init__(self, case, years=range(YEARS)):
        super().__init__()
        self.case, self.into = case, defaultdict(list)
        self.years = [list(range(LENGTH * year, LENGTH * (year + 1))) for year in years if case.weights[year]]
        self.periods = [t for year in self.years for t in year]
        weights = np.repeat(case.weights, LENGTH)
        self.hours = case.hours * LENGTH * weights / weights[self.periods].sum()
        self.angles = defaultdict(lambda: self.variable(low=-np.inf))
        for kind, assets in case.assets.items():
            for own in assets.values():
                getattr(self, kind)(own, working(case, own))
        for t, (at, node) in itertools.product(self.periods, enumerate(NODES)):
            shed = self.variable(SHEDDING * self.hours[t], high=case.load[t, at])
            self.row([*self.into[node, t], (shed, 1)], case.load[t, at], case.load[t, at])

    def power(self, own, size, shares, sign=1):
        found = {t: self.variable(own["marginal_cost"] * self.hours[t] * (sign > 0)) for t in self.periods}
        for t, variable in found.items():
            self.row([(variable, 1), (size, -shares[t])], high=0)
            self.into[own["node"], t].append((variable, sign))
        return found

    def unit(self, own, up):
        since = np.arange(ROWS) % LENGTH + 1 - own["maintenance_start"]
        shares = up * factor(own, "capacity") * ((since < 0) | (since >= own["maintenance_periods"]))
        self.power(own, self.variable(low=own["capacity"], high=own["capacity"]), shares)

    def candidate(self, own, up):
        count = self.variable(own["cost"] * own["unit_size"], integer=True)
        self.power(own, count, own["unit_size"] * up * factor(own, "capacity"))

    def arc(self, own, up):
        added = self.variable(own.get("cost", 0), high=np.inf if "cost" in own else 0)
        there = factor(own, "capacity")
        back = own.get("back_share", 0) * factor(own, "back", there)
        for t in self.periods:
            flows, kept = [self.variable(), self.variable()], own.get("efficiency", 1) * factor(own, "efficiency")[t]
            for flow, share, ends in zip(flows, (there, back), (("from", "to"), ("to", "from")), strict=True):
                self.row([(flow, 1), (added, -share[t] * up[t])], high=own["existing"] * share[t] * up[t])
                self.into[own[ends[0]], t].append((flow, -1)), self.into[own[ends[1]], t].append((flow, kept))
            if self.case.dc and (there[t] or back[t]):
                angles, x = [(self.angles[own["from"], t], -1), (self.angles[own["to"], t], 1)], own["reactance"]
                self.row([(flows[0], x), (flows[1], -x), *angles], 0, 0)

    def storage(self, own, up):
        power, energy, step = self.variable(own["power_cost"]), self.variable(own["energy_cost"]), self.case.hours
        given = self.power(own, power, up * factor(own, "power"))
        taken = self.power(own, power, up * own["charge_share"] * factor(own, "charge", factor(own, "power")), -1)
        room, (charging, discharging, kept) = (
            factor(own, "energy"),
            (own[name] * factor(own, name) for name in ("charge_efficiency", "discharge_efficiency", "retention")),
        )
        for cycle in [self.periods] if self.case.carry_over else self.years:
            closing = {t: self.variable() for t in cycle}
            cyclic = own["cyclic"] or "wraps_around" in own
            before, share = (closing[cycle[-1]], 1) if cyclic else (energy, own["initial_fill"])
            for t in cycle:
                opening = self.variable()  # Spilling is free, and never pays.
                self.row([(opening, 1), (before, -share * kept[t])], high=0)
                moves = [(taken[t], step * charging[t]), (given[t], -step / discharging[t])]
                self.row([(opening, 1), *moves, (closing[t], -1)], 0, 0)
                for level in (opening, closing[t]):
                    self.row([(level, 1), (energy, -room[t])], high=0)
                before, share = closing[t], 1

    def response(self, own, up):
        """Each period's debt is followed apart, with a variable for what is left of it after each later period."""
        if "marginal_cost" not in own:
            return
        power, step = self.variable(own["power_cost"]), self.case.hours
        given = self.power(own, power, up * factor(own, "power"))

        def within_room(terms, share):
            most = own.get("energy", 0 if "hours" in own else 1e6)
            self.row([*terms, (power, -own.get("hours", 0) * share)], high=most * share)

        if "payback_periods" not in own:
            for year in self.years:
                within_room([(given[t], step) for t in year], 1)
            return
        taken = self.power(own, power, up * own["payback_share"] * factor(own, "payback", factor(own, "power")), -1)
        growth = 1 + own["interest"] * factor(own, "interest")
        for year in self.years:
            left = {}
            for t in year:
                opening = {since: (variable, growth[t]) for since, variable in left.items()}
                within_room(list(opening.values()), factor(own, "energy")[t])
                left, paid = {}, []
                for since, owed in (opening | {t: (given[t], step)}).items():
                    is_due = t >= min(since + own["payback_periods"], year[-1])
                    left[since], payment = self.variable(high=0 if is_due else np.inf), self.variable()
                    self.row([owed, (left[since], -1), (payment, -1)], 0, 0)
                    paid.append((payment, 1))
                self.row([*paid, (taken[t], -step)], 0, 0)
                within_room([(variable, 1) for variable in left.values()], factor(own, "energy")[t])


@pytest.mark.parametrize("seed", [0, 1, 3, 6])
def test_a_plan_costs_what_the_program_does_whole_or_decomposed(tmp_path, seed):
    case = random_system(seed)
    result = solve_adjusted(loaded(case, tmp_path), fewest_operating=0 if seed % 4 < 2 else 10**9)
    assert (result.status, result.cost) == ("optimal", pytest.approx(Reference(case).least(), rel=1e-4))
    assert sum(sum(own.values()) for own in result.costs.values()) == pytest.approx(result.cost)


def test_no_energy_is_carried_over_from_weather_that_is_left_out(tmp_path):
    case = random_system(3)
    for assets in case.assets.values():
        for own in assets.values():
            own.pop("repair_time", None), own.pop("repair_factor", None)
    with only_weather_years([0, 2]):
        assert sn.solve(loaded(case, tmp_path)).cost == pytest.approx(Reference(case, [0, 2]).least(), rel=1e-4)


def test_weather_weights_multiply_those_of_the_dispatch(tmp_path):
    case = random_system(2)
    case.weights, case.columns = np.array([2.0, 5, 1]), {"own": np.repeat([3.0, 0, 1], LENGTH)}
    model = loaded(case, tmp_path, "param dispatch_weight_column := own;")
    case.weights = np.array([6.0, 0, 1])
    assert sn.solve(model).cost == pytest.approx(Reference(case).least(), rel=1e-4)


def test_the_dispatch_follows_every_change(tmp_path):
    case = random_system(4)
    costs, assets = [sn.solve(model := loaded(case, tmp_path)).cost], case.assets
    for kind, name, key, value in [
        ("unit", "old", "maintenance_start", 1),
        ("arc", "ac", "back_share", 0.1),
        ("arc", "ac", "outage_rate", 0.15),
        ("response", "s", "payback_share", 3),
        ("response", "shed", "marginal_cost", 20),
        (None, None, "carry_over", 1),
    ]:
        (assets[kind][name] if kind else vars(case))[key] = value
        model.component(f"{kind}_{key}" if kind else key)[name] = value
        costs.append(sn.solve(model).cost)
        assert costs[-1] == pytest.approx(Reference(case).least(), rel=1e-4) != costs[-2]


PEAK = """param problem := network_design; param demand_file := t.csv; param periods_per_year := 6;
param : NODES : node_max := a 0;
param : UNITS : unit_node unit_capacity unit_marginal_cost := base a 10 1  peaker a 10 100;
param : RESPONSES : response_node response_power_existing response_payback_periods := flexible a 5 1;
"""


@pytest.mark.parametrize(
    ("extra", "cost"),
    [
        ("", 56 + 400),
        ("param response_marginal_cost := flexible 3;", 60 + 2 * 4 * 3),  # It is put off twice.
        ("param response_marginal_cost := flexible 3; param response_payback_periods_factor_column := flexible f;", 72),
    ],
)
def test_a_response_takes_part_at_a_price_and_keeps_its_deadlines(tmp_path, extra, cost):
    (tmp_path / "t.csv").write_text("a,f\n10,1\n14,2\n10,1\n6,1\n10,1\n10,0")
    (tmp_path / "case.dat").write_text(PEAK + extra)
    assert sn.solve(sn.load(tmp_path / "case.dat")).cost == pytest.approx(cost)


def test_maintenance_is_no_curtailment(tmp_path):
    (tmp_path / "t.csv").write_text("a\n" + "5\n" * 6)
    (tmp_path / "case.dat").write_text(PEAK + "param : unit_maintenance_periods unit_maintenance_start := base 2 3;")
    result = sn.solve(sn.load(tmp_path / "case.dat"))
    assert (result.dispatch["energy"], result.dispatch["curtailment"]) == ({"base": 20, "peaker": 10}, {})


def test_an_older_model_with_a_dispatch_keeps_its_own_price_of_a_response(data):
    model = sn.network_design_model()
    model.del_component("response_marginal_cost")
    model.response_marginal_cost = pyo.Param(initialize=3)
    assert len(sn.load(data / "island_fuel.dat", model).dispatch.PERIODS)
