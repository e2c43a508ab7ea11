import json

import numpy as np
import pytest
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Sampler


def study(tmp_path, text, **tables):
    for name, columns in tables.items():
        rows = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / f"{name}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    (tmp_path / "study.dat").write_text("param problem := network_design;\n" + text)
    return sn.load(tmp_path / "study.dat")


def test_units_with_derated_and_listed_states_and_wind(tmp_path):
    text = """param lole := 0.5; param periods_per_year := 4; param periods_per_day := 2; param demand_file := load.csv;
    param : NODES : node_cost := A 1;
    param : UNITS : unit_node unit_capacity unit_outage_rate unit_derated_capacity unit_derated_rate unit_file :=
      coal A 10 0.1 6 0.2 .
      gas A . . . . .
      wind A . . . . wind.csv;
    param : UNIT_STATES : unit_state_probability := gas 0 0.25  gas 4 0.75;"""
    load, wind = np.array([9, 12, 15, 11]), np.array([0, 3, 2, 1])
    model = study(tmp_path, text, load={"A": load}, wind={"wind": wind})
    supply, chances = np.add.outer([0, 6, 10], [0, 4]).ravel(), np.outer([0.1, 0.2, 0.7], [0.25, 0.75]).ravel()
    lack = (load - wind)[:, None] - supply
    found = sn.evaluate(model)
    assert found.lole.exact
    assert found.lole.estimate == pytest.approx(((lack > 0) @ chances).sum())
    assert found.eue.estimate == pytest.approx((lack.clip(0) @ chances).sum())
    assert found.lole_days.estimate == pytest.approx(((lack[[1, 2]] > 0) @ chances).sum())
    least = min(x for x in range(20) if ((lack > x) @ chances).sum() <= 0.5)
    result = sn.solve(model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least))


def test_new_units_that_fail(tmp_path):
    text = """param p := 0.999;
    param : NODES : node_cost node_unit_size node_outage_rate demand_mean := A 1 10 0.1 45;"""
    result = sn.solve(study(tmp_path, text))
    needed = min(count for count in range(20) if stats.binom.sf(4, count, 0.9) >= 0.999)
    assert result.cost == 10 * needed
    assert result.reliability.estimate == pytest.approx(stats.binom.sf(4, needed, 0.9))


def test_new_capacity_with_an_availability_profile(tmp_path):
    rng = np.random.default_rng(0)
    load, sun = rng.uniform(20, 40, 200).round(2), rng.uniform(0.1, 0.9, 200).round(2)
    text = """param p := 0.95; param demand_file := load.csv; param node_availability_file := sun.csv;
    param : NODES : node_cost node_existing := A 2 15;"""
    result = sn.solve(study(tmp_path, text, load={"A": load}, sun={"A": sun}))
    assert result.cost == pytest.approx(2 * np.sort((load - 15) / sun)[189], rel=1e-6)


def test_a_second_line_is_built_because_the_first_can_fail(tmp_path):
    text = """param p := 0.99;
    param : NODES : node_cost node_max demand_mean demand_sd := plant 1 . 0 0  town 1 0 50 5;
    param : ARCS : arc_from arc_to arc_cost arc_outage_rate := north plant town 1 0.05  south plant town 1.1 0.05;"""
    result = sn.solve(study(tmp_path, text))
    plant, (north, south) = result.design["node_capacity"]["plant"], result.design["arc_capacity"].values()
    served = stats.norm(50, 5).cdf(np.minimum([north + south, north, south], plant)) @ [0.9025, 0.0475, 0.0475]
    assert 0.99 <= served < 0.991


def test_rare_failures_of_three_areas_are_sampled_conditionally(tmp_path):
    rng = np.random.default_rng(0)
    load = {area: rng.uniform(520, 890, 1500).round() for area in "ABC"}
    sizes = {area: rng.integers(20, 90, 18) for area in "ABC"}
    units = " ".join(f"{a}{at} {a} {size} 0.05" for a in "ABC" for at, size in enumerate(sizes[a]))
    text = f"""param p := 0.9999; param demand_file := load.csv; set NODES := A B C;
    param : ARCS : arc_from arc_to arc_existing := x A B 5000  y B C 5000;
    param : UNITS : unit_node unit_capacity unit_outage_rate := {units};"""
    model = study(tmp_path, text, load=load)
    available = np.ones(1)
    for size in np.concatenate(list(sizes.values())):
        available = np.convolve(available, np.r_[0.05, np.zeros(size - 1), 0.95])
    truth = np.cumsum(available)[sum(load.values()).astype(int) - 1].mean()
    problem = model.chance_constraint.problem()
    found = problem.oracle.sampled(problem.existing, Sampler(), "test", 200_000, 0.01).complement()
    assert sn.evaluate(model).lolp.estimate == pytest.approx(truth, rel=0.3)
    assert 1e-7 < truth < 1e-4
    assert found.low <= truth <= found.high <= 2 * truth


def test_rts79(third_party):
    model = sn.load(third_party / "instances" / "rts79.dat")
    found = sn.evaluate(model)
    assert found.reliability.exact
    assert (found.lole.estimate, found.lole_days.estimate) == pytest.approx((9.39418, 1.36886), abs=1e-5)
    assert round(found.eue.estimate) == 1176
    result = sn.solve(model)
    assert (result.status, result.cost) == ("optimal", pytest.approx(163.05))


@pytest.mark.parametrize("name", ["threenode", "test1"])
def test_the_small_systems_of_pras(third_party, tmp_path, name):
    system = json.loads((third_party / "public" / "pras_small" / "systems.json").read_text())[name]
    units = " ".join(f"u{k} {u['area']} {u['forced_outage_rate']} units.csv" for k, u in enumerate(system["units"]))
    arcs = " ".join(
        f"a{k} {' '.join(line['ends'])} {line['mw']} {line['forced_outage_rate']}"
        for k, line in enumerate(system["lines"])
    )
    text = f"""param p := 0.9; param periods_per_year := {len(system["load_mw"]["A"])};
    param demand_file := load.csv; set NODES := {" ".join(system["load_mw"])};
    param : ARCS : arc_from arc_to arc_existing arc_outage_rate := {arcs};
    param : UNITS : unit_node unit_outage_rate unit_file := {units};"""
    outputs = {f"u{k}": unit["mw"] for k, unit in enumerate(system["units"])}
    found = sn.evaluate(study(tmp_path, text, load=system["load_mw"], units=outputs))
    assert found.lole.exact
    assert (found.lole.estimate, found.eue.estimate) == pytest.approx((system["lole"], system["eue"]), abs=1e-5)
    assert sum(node["eue"]["estimate"] for node in found.nodes.values()) == pytest.approx(system["eue"], abs=1e-5)
