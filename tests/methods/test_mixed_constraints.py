"""Several risk constraints in one model, of any kinds, against their separate solves and against closed forms."""

import itertools
import os
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")

LOAD = np.arange(500.0, 700.0, 10)
GAS_UNITS = "candidate_unit_size candidate_outage_rate := gas town 80 50 0.05"
GAS_AND_SOLAR = ":= gas town 80 solar town 30; param candidate_availability_file := sun.csv"


def loaded(folder, text, **tables):
    folder.mkdir(exist_ok=True)
    for name, columns in tables.items():
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    (folder / "case.dat").write_text(f"param problem := network_design; {text}")
    return sn.load(folder / "case.dat")


def planning_year(folder, growth, standard, candidates):
    """Seven old units of 100 that are out 6% of the time, against twenty hours of load."""
    units = " ".join(f"old{k} town 100 0.06" for k in range(7))
    text = f"""param {standard}; param periods_per_year := 20; param demand_file := load.csv;
        param demand_scale := {growth}; set NODES := town; param node_max := town 0;
        param : UNITS : unit_node unit_capacity unit_outage_rate := {units};
        param : CANDIDATES : candidate_node candidate_cost {candidates};"""
    return loaded(folder, text, load={"town": LOAD}, sun={"solar": np.tile([0.1, 0.6, 0.3, 0.8], 5)})


def fewest_units(growth, measure, limit):
    """By listing the outages."""
    for units in range(30):
        old, new = np.arange(8), np.arange(units + 1)
        chance = np.outer(stats.binom.pmf(old, 7, 0.94), stats.binom.pmf(new, units, 0.95)).ravel()
        lack = growth * LOAD[:, None] - np.add.outer(100 * old, 50 * new).ravel()
        if ((lack > 1e-6 if measure == "lole" else lack.clip(0)) @ chance).sum() <= limit:
            break
    return units


def together(parts):
    model = pyo.ConcreteModel()
    for number, part in enumerate(parts):
        part.cost.deactivate()
        model.add_component(f"part{number}", part)
    model.total = pyo.Objective(expr=sum(part.cost.expr for part in parts))
    model.links = pyo.ConstraintList()
    return model


@pytest.mark.parametrize(("measure", "limit", "growths"), [("lole", 0.05, (1, 1.08)), ("eue", 0.3, (1.1, 1, 1.2))])
def test_years_that_keep_the_units_built_before(tmp_path, measure, limit, growths):
    years = [planning_year(tmp_path / str(growth), growth, f"{measure} := {limit}", GAS_UNITS) for growth in growths]
    model = together(years)
    for before, after in itertools.pairwise(years):
        model.links.add(after.candidate_capacity["gas"] >= before.candidate_capacity["gas"])
    built = np.maximum.accumulate([fewest_units(growth, measure, limit) for growth in growths])
    assert sn.solve(model).cost == pytest.approx(80 * 50 * built.sum())


def test_a_standard_beside_a_chance_constraint_under_a_slack_link(tmp_path):
    model = planning_year(tmp_path, 1, "lole := 0.05", GAS_UNITS)
    model.fuel = pyo.Var(within=pyo.NonNegativeReals)
    model.cost.expr += model.fuel
    model.fuelled = sn.ChanceConstraint(supply=model.fuel, demand=stats.norm(100, 10), p=0.9)
    model.link = pyo.Constraint(expr=model.fuel + model.candidate_capacity["gas"] <= 5000)
    right = 80 * 50 * fewest_units(1, "lole", 0.05) + stats.norm(100, 10).ppf(0.9)
    assert sn.solve(model).cost == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize(("most", "cost"), [(40, 5 * (4 + 3)), (27, 5 * (4 + 3)), (26.9, None)])
def test_two_limits_on_energy_under_a_shared_limit(tmp_path, most, cost):
    text = (
        "param demand_file := load.csv; param periods_per_year := 4; param : NODES : node_existing node_cost := a 10 5;"
    )
    parts = [loaded(tmp_path, f"param eue := {limit}; {text}", load={"a": [5, 5, 14, 16]}) for limit in (2, 4)]
    model = together(parts)
    model.links.add(sum(part.node_capacity["a"] for part in parts) <= most)
    assert sn.solve(model).cost == (cost and pytest.approx(cost, rel=1e-3))


def covering(random, demand, count=2):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(count), within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=sum(random.uniform(20, 60) * model.x[at] for at in range(count)))
    if demand is not None:
        model.service = sn.ChanceConstraint(supply=model.x, demand=demand, p=0.9)
    return model


def block(random, folder):
    model = covering(random, None)
    model.crop = sn.RandomParam(range(2), law=[stats.uniform(0.6, 0.4), stats.gamma(30, scale=0.02)])
    model.enough = pyo.Constraint(expr=sum(model.crop[at] * model.x[at] for at in range(2)) >= 100)
    model.service = sn.ChanceBlock(model.enough, p=0.9)
    return model


def network(random, folder):
    text = f"""param p := 0.95;
        param : NODES : node_cost demand_mean demand_sd := a 40 50 8  b 45 {random.integers(30, 70)} 9;
        param : ARCS : arc_from arc_to arc_cost := tie a b 6;"""
    return loaded(folder, text)


def storage(random, folder):
    text = """param eue := 3; param demand_file := load.csv; param periods_per_year := 8;
        param : NODES : node_existing node_cost := a 100 90;
        param : STORAGES : storage_node storage_power_cost storage_hours := battery a 40 1;"""
    return loaded(folder, text, load={"a": [60, 60, 130, 150, 60, 60, random.integers(110, 140), 60]})


def periods(random, folder, kind=sn.KOutOfNConstraint):
    model = covering(random, None, 1)
    demand = [stats.norm(random.uniform(80, 100), 10) for _ in range(4)]
    model.service = kind(capacity=model.x[0], supply=500, demand=demand, k=3, p=0.9)
    return model


def reservoir(random, folder):
    model = covering(random, None, 1)
    inflow = stats.gamma(9, scale=random.uniform(9, 11))
    model.service = sn.ReservoirConstraint(
        capacity=model.x, inflow=inflow, demand=110, periods=4, initial_fill=1, k=1, p=0.9
    )
    return model


def days(random, folder):
    text = f"""param lole_days := 0.05; param demand_file := load.csv; param periods_per_year := 48;
        param : NODES : node_cost := a {random.integers(50, 90)};
        param : UNITS : unit_node unit_capacity unit_outage_rate unit_repair_time := u a 50 0.05 8  v a 40 0.05 8;"""
    return loaded(folder, text, load={"a": np.tile(np.linspace(50, 100, 24), 2)})


def dc_flow(random, folder):
    text = f"""param p := 0.75; param flow_model := dc; param : NODES : node_cost node_max := a 20 .  b 0 0  c 0 0;
        param : ARCS : arc_from arc_to arc_reactance arc_existing arc_cost := ab a b 1 5 9  bc b c 1 5 9  ac a c 1 5 9;
        set SCENARIOS := s t u v;
        param demand_scenario : b c := s 0 90  t 5 {random.integers(60, 80)}  u 50 0  v 9 20;"""
    return loaded(folder, text)


def two_sided(random, folder):
    model = covering(random, None)
    model.cost.expr = 300 * model.x[0] + 200 * model.x[1]
    model.strength = sn.RandomParam(range(2), law=[stats.uniform(0.95, 0.1), stats.uniform(0.8, 0.4)])
    model.blend = pyo.Constraint(expr=(9, sum(model.strength[at] * model.x[at] for at in range(2)), 11))
    model.service = sn.ChanceBlock(model.blend, p=0.9)
    return model


def recourse(random, folder):
    model = covering(random, None)
    model.need = sn.RandomParam(range(2), law=pd.DataFrame(random.uniform(20, 80, (20, 2))))
    later = model.later = pyo.Block()
    later.sent = pyo.Var(bounds=(-10, 10))
    later.met = pyo.Constraint(range(2), rule=lambda _, at: model.x[at] + (-1) ** at * later.sent >= model.need[at])
    model.service = sn.ChanceBlock(later, p=0.9)
    return model


KINDS = {
    "units": lambda random, folder: planning_year(folder, random.uniform(1, 1.2), "lole := 0.05", GAS_UNITS),
    "solar": lambda random, folder: planning_year(folder, random.uniform(1, 1.2), "eue := 2", GAS_AND_SOLAR),
    "storage": storage,
    "days": days,
    "normal": lambda random, folder: covering(random, [stats.norm(90, 10), stats.norm(60, 15)]),
    "correlated": lambda random, folder: covering(random, stats.multivariate_normal([90, 60], [[99, 60], [60, 200]])),
    "poisson": lambda random, folder: covering(random, [stats.poisson(40), stats.poisson(25)]),
    "scenarios": lambda random, folder: covering(random, pd.DataFrame(random.uniform(40, 90, (20, 2)))),
    "block": block,
    "two_sided": two_sided,
    "recourse": recourse,
    "network": network,
    "dc_flow": dc_flow,
    "periods": periods,
    "consecutive": partial(periods, kind=sn.ConsecutiveKOutOfNConstraint),
    "reservoir": reservoir,
}


def drawn(folder, names, seed):
    return [KINDS[name](np.random.default_rng([seed, at]), folder / str(at)) for at, name in enumerate(names)]


def mixes(rounds):
    """Each round deals all the kinds into random pairs and triples."""
    for number in range(rounds):
        dealt = np.split(np.random.default_rng(number).permutation(list(KINDS)), [3, 6, 8, 10, 12, 14])
        for seed, names in enumerate(dealt, 7 * number):
            yield pytest.param(seed, names.tolist(), id=" ".join(names))


@pytest.mark.parametrize(("seed", "names"), list(mixes(int(os.environ.get("STOCHNET_TEST_MIXES", "1")))))
def test_a_mix_costs_what_its_parts_do_and_has_a_design_within_a_budget(tmp_path, seed, names):
    apart = [sn.solve(part).cost for part in drawn(tmp_path, names, seed)]
    assert sn.solve(together(drawn(tmp_path, names, seed))).cost == pytest.approx(sum(apart), rel=0.005)
    linked = together(drawn(tmp_path, names, seed))
    linked.links.add(linked.total.expr <= 1.03 * sum(apart))
    assert sn.solve(linked).meets_p


def test_a_standard_beside_a_value_at_risk_that_only_its_random_row_bounds(tmp_path):
    model = planning_year(tmp_path, 1, "lole := 0.05", GAS_UNITS)
    model.promise, model.sales = pyo.Var(), sn.RandomParam(range(2), law=stats.uniform(0, 1000))
    model.kept = pyo.Constraint(range(2), rule=lambda _, at: model.promise <= model.sales[at])
    model.cost.expr -= model.promise
    model.trust = sn.ChanceBlock(model.kept, p=0.81)
    model.link = pyo.Constraint(expr=model.candidate_capacity["gas"] - model.promise <= 5000)
    assert sn.solve(model).cost == pytest.approx(80 * 50 * fewest_units(1, "lole", 0.05) - 100, abs=2)


def test_a_standard_beside_a_quadratic_cost(tmp_path):
    model = planning_year(tmp_path, 1, "lole := 0.05", GAS_UNITS)
    model.x = pyo.Var(range(2), within=pyo.NonNegativeReals)
    model.cost.expr += model.x[0] ** 2 + 3 * model.x[1] ** 2
    model.service = sn.ChanceConstraint(supply=model.x[0] + model.x[1], demand=stats.norm(100, 10), p=0.9)
    right = 80 * 50 * fewest_units(1, "lole", 0.05) + 0.75 * stats.norm(100, 10).ppf(0.9) ** 2
    assert sn.solve(model).cost == pytest.approx(right, rel=2e-3)


def test_a_limit_on_expected_shortfall_that_binds_is_refused():
    model = covering(np.random.default_rng(0), None)
    model.cost.expr = model.x[0]
    model.standard = pyo.Constraint(expr=model.x[1] <= 0.1)
    town = {"node_capacity": {"town": model.x[0]}, "demand": {"town": stats.norm(100, 10)}}
    model.grid = sn.NetworkConstraint(graph=nx.empty_graph(["town"]), p=0.5, shortfall=model.x[1], **town)
    with pytest.raises(sn.InputError, match=r"constraint standard limits x\[1\], which only an objective may use"):
        sn.solve(model)
