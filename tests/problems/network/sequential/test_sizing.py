"""Sizing to yearly standards, against enumeration and the exact chain."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.network.sequential.small_systems import DAY, carried_forward, store, system, two_days, units
from scipy import optimize

import stochnet_pyomo as sn

FLEET = [(50, 0.1), (30, 0.05), (30, 0.05)]
PLAIN_UNITS = {
    f"g{at}": {"unit_node": "a", "unit_capacity": size, "unit_outage_rate": rate}
    for at, (size, rate) in enumerate(FLEET)
}


def indices(load, fleet):
    """Of hours that stand alone, from every state of the units."""
    found = {"lole": 0.0, "eue": 0.0}
    for states in itertools.product(*([(0, rate), (size, 1 - rate)] for size, rate in fleet)):
        lack, chance = np.maximum(load - sum(size for size, _ in states), 0), np.prod([c for _, c in states])
        found["lole"] += chance * (lack > 1e-7).sum()
        found["eue"] += chance * lack.sum()
    return found


@pytest.mark.parametrize("limits", [{"eue": 5}, {"eue": 20, "lole": 0.2}, {"eue": 0.5, "lole": 1}])
def test_firm_capacity_meets_every_standard_and_no_less_does(tmp_path, limits):
    extra = "param periods_per_year := 24;" + "".join(f"param {name} := {value};" for name, value in limits.items())
    result = sn.solve(system(tmp_path, {"a": DAY}, extra=extra, NODES={"a": {"node_cost": 1}}, UNITS=PLAIN_UNITS))

    def excess(firm):
        found = indices(np.array(DAY) - firm, FLEET)
        return max(found[name] / limit for name, limit in limits.items()) - 1

    assert result.meets_p
    assert result.cost == pytest.approx(optimize.bisect(excess, 0, 95), rel=1e-3)
    assert result.lower_bound.value <= result.cost


def test_technologies_in_one_area_against_enumeration(tmp_path):
    sun = np.array([0] * 8 + [0.9] * 9 + [0.3] * 3 + [0] * 4)
    candidates = {
        "sun": {"candidate_node": "a", "candidate_cost": 0.2},
        "gas": {"candidate_node": "a", "candidate_cost": 1, "candidate_unit_size": 10, "candidate_outage_rate": 0.1},
    }
    extra = "param periods_per_year := 24; param eue := 6; param candidate_availability_file := table.csv;"
    result = sn.solve(system(tmp_path, {"a": DAY, "sun": sun}, extra=extra, UNITS=PLAIN_UNITS, CANDIDATES=candidates))

    def cost_with(count):
        def excess(panels):
            return indices(np.array(DAY) - panels * sun, FLEET + [(10, 0.1)] * count)["eue"] - 6

        if excess(0) <= 0:
            return 10 * count
        return 10 * count + 0.2 * optimize.brentq(excess, 0, 1e3) if excess(1e3) < 0 else np.inf

    best = min(map(cost_with, range(6)))
    assert result.meets_p
    assert result.lower_bound.value <= best + 1e-6 <= result.cost + 2e-6
    assert result.cost <= 1.01 * best


def test_a_store_is_sized_and_truly_meets_the_standard(tmp_path):
    growing = {"battery": store(0, 0, power_cost=1, energy_cost=0.1)}
    result = sn.solve(two_days(tmp_path, extra="param periods_per_year := 48; param eue := 45;", STORAGES=growing))
    power, energy = (result.design[name]["battery"] for name in ("storage_power", "storage_energy"))
    assert result.meets_p
    assert carried_forward(2 * DAY, power=round(power, 1) + 0.1, energy=round(energy) + 1)["eue"] <= 45
    # 20 MW and 60 MWh give 44.94, exactly.
    assert result.cost <= 1.05 * (20 + 0.1 * 60)
    assert result.lower_bound.value <= result.confidence_bound.value <= 20 + 0.1 * 60


def test_a_side_constraint_binds_a_store(tmp_path):
    m = two_days(
        tmp_path,
        extra="param periods_per_year := 48; param eue := 30;",
        STORAGES={"battery": store(0, 0, power_cost=0.1, energy_cost=0.01)},
        NODES={"a": {"node_cost": 5}},
    )
    assert sn.solve(m.clone()).design["storage_energy"]["battery"] > 40
    m.site = pyo.Constraint(expr=m.storage_energy["battery"] <= 25)
    result = sn.solve(m)
    assert result.meets_p
    assert 20 < result.design["storage_energy"]["battery"] <= 25
    assert result.design["node_capacity"]["a"] > 0


def test_one_nodes_own_standard_builds_its_tie(tmp_path):
    m = system(
        tmp_path,
        {"a": [10] * 24, "b": list(range(1, 25))},
        extra="param periods_per_year := 24; param node_lole := b 4;",
        NODES={"a": {"node_max": 0}, "b": {"node_max": 0}},
        ARCS={"tie": {"arc_from": "a", "arc_to": "b", "arc_cost": 1}},
        UNITS=units([(100, 0, 1)]),
    )
    result = sn.solve(m)
    assert result.meets_p
    assert result.design["arc_capacity"]["tie"] == pytest.approx(20, rel=1e-3)
