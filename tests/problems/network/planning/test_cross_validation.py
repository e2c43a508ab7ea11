"""Plans without each weather year in turn, against separate files that hold only the other years."""

import numpy as np
import pyomo.environ as pyo
import pytest

import stochnet_pyomo as sn

CASE = """
param problem := network_design; param demand_file := weather.csv; param candidate_availability_file := weather.csv;
param weather_year_column := winter; param periods_per_year := 24; param eue := 2;
param : NODES : node_max := grid 0;
param : UNITS : unit_node unit_capacity unit_marginal_cost := old grid 30 1;
param : CANDIDATES : candidate_node candidate_cost candidate_marginal_cost := wind grid 9 0  gas grid 20 2;
"""
BATTERY = "param : STORAGES : storage_node storage_power_cost storage_energy_cost := battery grid 3 1;"
YEARS = ("mild", "cold", "still")
RNG = np.random.default_rng(5)
WEATHER = {
    name: (RNG.uniform(20, top, 24), RNG.uniform(0.1, wind, 24))
    for name, top, wind in zip(YEARS, (45, 60, 50), (1, 0.9, 0.3), strict=True)
}


def case(folder, years, extra=""):
    rows = (f"{name},{load},{wind}" for name in years for load, wind in zip(*WEATHER[name], strict=True))
    (folder / "weather.csv").write_text("\n".join(["winter,grid,wind", *rows]))
    (folder / "case.dat").write_text(CASE + extra)
    return sn.load(folder / "case.dat")


@pytest.mark.parametrize("extra", ["", BATTERY], ids=["hours apart", "in order"])
def test_each_plan_is_that_of_the_other_years_and_is_judged_on_its_own(tmp_path, extra):
    model = case(tmp_path, YEARS, extra)
    result = sn.solve(model, cross_validate=True)
    assert pyo.value(model.cost) == pytest.approx(result.cost) and sn.evaluate(model).design == result.design
    table = result.to_frame("out_of_sample").fillna("mean").set_index(["measure", "side", "weather_year"])["estimate"]
    for year, plan in result.out_of_sample["plans"].items():
        others = sn.solve(case(tmp_path, [other for other in YEARS if other != year], extra))
        assert plan["cost"] == pytest.approx(others.cost, rel=2e-3)
        for side, design in (("in_sample", result.design), ("out_of_sample", plan["design"])):
            found = sn.evaluate(case(tmp_path, [year], extra), design)
            assert table["eue", side, year] == pytest.approx(found.eue.estimate, abs=1e-9)
    assert list(result.out_of_sample["plans"]) == list(YEARS)
    assert table["eue", "in_sample", "mean"] <= 2 < table["eue", "out_of_sample", "mean"]
    assert "the plans miss the standard on EUE" in result.to_html() and "out_of_sample" in result.to_dict()


def test_with_one_weather_year_nothing_can_be_known(tmp_path):
    result = sn.solve(case(tmp_path, YEARS[:1]), cross_validate=True)
    assert result.out_of_sample is None and any("nothing can be known" in note for note in result.notes)


def test_a_users_model_is_told_that_its_own_rows_saw_every_year():
    m, load = pyo.ConcreteModel(), np.concatenate([own[0] for own in WEATHER.values()])
    m.firm = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.firm)
    m.adequacy = sn.AdequacyConstraint(demand=load, units={"firm": {"capacity": m.firm}}, eue=0, periods_per_year=24)
    result = sn.solve(m, cross_validate=True)
    peaks = load.reshape(3, 24).max(axis=1)
    costs = [plan["cost"] for plan in result.out_of_sample["plans"].values()]
    assert costs == pytest.approx([np.delete(peaks, at).max() for at in range(3)], rel=1e-3)
    assert any("own rows still hold it" in note for note in result.notes)
