"""`solve`, `credit` and `AdequacyConstraint` on systems that mix the features, against the exact chain."""

import copy
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from problems.network.sequential.small_systems import system
from problems.network.varying.mixed_systems import Mixed
from scipy import optimize

import stochnet_pyomo as sn

pytestmark = pytest.mark.filterwarnings("ignore")


def with_firm(mixed, amount):
    more = copy.copy(mixed)
    more.units = mixed.units | {"firm": {"node": "a", "capacity": amount}}
    return more


@pytest.mark.parametrize(("seed", "stored"), [(1, False), (2, False), (5, False), (3, True), (8, True)])
def test_the_design_is_the_least_that_meets_the_standard_and_no_bound_passes_it(tmp_path, seed, stored):
    mixed = Mixed(seed, nodes=1, length=4, failing=2 - stored, stored=stored, error=not stored)
    limit = mixed.overall()[1] / 4
    least = optimize.brentq(lambda amount: with_firm(mixed, amount).overall()[1] - limit, 0, 80, xtol=1e-4)
    result = sn.solve(mixed.model(tmp_path, f"param eue := {limit};", NODES={"a": {"node_cost": 1}}))
    assert least - 1e-3 <= result.cost <= least * (1.03 if stored else 1.001)
    assert all(bound.value <= least + 1e-3 for bound in (result.lower_bound, result.confidence_bound) if bound)
    assert any("since this system has" in note for note in result.notes)


def test_an_exact_design_does_not_rest_on_rounding(tmp_path):
    fleet = {"g": {"unit_node": "a", "unit_capacity": 3000, "unit_outage_rate": 0.01}}
    extra = "param lole := 0.1; param periods_per_year := 2; param operating_reserve := 100;"
    result = sn.solve(system(tmp_path, {"a": [3000, 2000]}, extra=extra, NODES={"a": {"node_cost": 1}}, UNITS=fleet))
    assert result.design["node_capacity"]["a"] == 100


@pytest.mark.parametrize(
    ("payback", "firm", "power"), [({"response_payback_periods": 2}, 0, 10), ({"response_energy": 4}, 6, 4)]
)
def test_a_response_is_sized_beside_firm_capacity(tmp_path, payback, firm, power):
    sets = {"NODES": {"a": {"node_cost": 5}}, "UNITS": {"g": {"unit_node": "a", "unit_capacity": 50}}}
    sets["RESPONSES"] = {"flex": {"response_node": "a", "response_power_cost": 1} | payback}
    model = system(tmp_path, {"a": [40, 60, 45, 40]}, extra="param eue := 0.001; param periods_per_year := 4;", **sets)
    result = sn.solve(model)
    assert result.cost == pytest.approx(5 * firm + power, rel=0.002)
    assert result.design["response_power"]["flex"] == pytest.approx(power, rel=0.01) and "response" in result.to_html()
    assert sn.evaluate(pickle.loads(pickle.dumps(model)), design=result).meets_p


def test_a_response_is_built_in_the_year_that_needs_it(tmp_path):
    sets = {"UNITS": {"g": {"unit_node": "a", "unit_capacity": 60}}}
    sets["RESPONSES"] = {"flex": {"response_node": "a", "response_power_cost": 1, "response_payback_periods": 2}}
    sets["YEARS"] = {"2030": {"year_demand_scale": 1}, "2031": {"year_demand_scale": 1.1}}
    result = sn.solve(
        system(tmp_path, {"a": [40, 60, 45, 40]}, extra="param eue := 0.001; param periods_per_year := 4;", **sets)
    )
    assert [own["response_power"]["flex"] for own in result.built.values()] == pytest.approx([0, 6], abs=0.02)


@pytest.mark.parametrize(("seed", "resource", "group"), [(2, "g0", "units"), (27, "flex", "responses")])
def test_the_firm_equivalent_is_that_of_the_exact_chain(tmp_path, seed, resource, group):
    mixed = Mixed(
        seed, nodes=1, length=4, failing=2 * (group == "units"), stored=group != "units", error=group == "units"
    )
    rest = copy.deepcopy(mixed)
    del getattr(rest, group)[resource], rest.assets[resource]
    rest.failing = [name for name in rest.failing if name != resource]
    right = optimize.brentq(lambda amount: with_firm(rest, amount).overall()[1] - mixed.overall()[1], 0, 60)
    found = sn.credit(mixed.model(tmp_path), resource=resource)
    assert right > 0.5 and found.efc.exact and found.efc.estimate == pytest.approx(right, rel=1e-5)


def test_load_that_a_firm_unit_carries_has_no_forecast_error(tmp_path):
    fleet = {name: {"unit_node": "a", "unit_capacity": size} for name, size in (("g", 100), ("firm", 10))}
    model = system(tmp_path, {"a": [90, 100]}, extra="param p := 0.9; param demand_forecast_error := 0.1;", UNITS=fleet)
    assert sn.credit(model, resource="firm").elcc.estimate == pytest.approx(10)


@pytest.mark.parametrize("seed", range(6))
def test_an_adequacy_constraint_takes_every_feature(seed):
    mixed, m = Mixed(seed, failing=0, error=False), pyo.ConcreteModel()

    def table(assets):
        names = {"existing": "capacity", "power_existing": "power", "energy_existing": "energy"}
        return {name: {names.get(key, key): value for key, value in own.items()} for name, own in assets.items()}

    m.adequacy = sn.AdequacyConstraint(
        demand=pd.DataFrame(mixed.load),
        **{group: table(getattr(mixed, group)) for group in ("units", "arcs", "storages", "responses")},
        weather_years=np.repeat(range(mixed.years), mixed.length),
        weights=np.repeat(mixed.weights, mixed.length),
        operating_reserve=[mixed.reserve] * mixed.rows,
        carry_over=mixed.carry,
        periods_per_year=mixed.length,
        eue=0.001,
    )
    found = sn.evaluate(m)
    assert [found.lole.estimate, found.eue.estimate] == pytest.approx(mixed.overall())


def test_an_adequacy_constraint_sizes_a_response_and_names_its_own_fields():
    def model(**unit):
        m = pyo.ConcreteModel()
        m.power = pyo.Var(within=pyo.NonNegativeReals)
        m.cost = pyo.Objective(expr=m.power)
        m.adequacy = sn.AdequacyConstraint(
            demand=[40, 60, 20, 20],
            units={"g": dict(capacity=50, **unit)},
            responses={"flex": dict(power=m.power, payback_periods=2)},
            demand_forecast_error=0.05,
            eue=0.382 * 1 + 0.242 * 4 + 0.061 * 7 + 0.006 * 10,
            periods_per_year=4,
        )
        return m

    assert sn.solve(model()).cost == pytest.approx(9, rel=0.02)
    with pytest.raises(sn.InputError, match="the outage_factor of unit g is 10 in row 2"):
        sn.solve(model(outage_rate=0.1, outage_factor=[1, 10, 1, 1]))
