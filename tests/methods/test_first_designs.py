"""Easy problems get a design at once, and a solve gives way to its time limit."""

import itertools
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from methods.test_mixed_constraints import loaded

import stochnet_pyomo as sn
from stochnet_pyomo.deadline import OutOfTimeError, deadline
from stochnet_pyomo.probability.sampling import Sampler

pytestmark = pytest.mark.filterwarnings("ignore::stochnet_pyomo.errors.InputWarning")


def diesel_and_battery(folder, load, standard, hours, price, more=""):
    text = f"""param {standard}; param periods_per_year := {len(load)}; param demand_file := load.csv;
        param : NODES : node_max := town 0; param : CANDIDATES : candidate_node candidate_cost := diesel town 100;
        param : STORAGES : storage_node storage_power_cost storage_hours := battery town {price} {hours}; {more}"""
    return loaded(folder, text, load={"town": load})


@pytest.mark.parametrize(
    ("load", "lole", "hours", "price", "right"),
    [([10] * 24, 2.4, 4, 10, 1000), ([12] * 4 + [8] * 20, 0.5, 4, 10, 1200), ([10] * 2, 0, 1, 1, 1000)],
)
def test_a_store_that_starts_empty_does_not_hide_the_plain_design(tmp_path, load, lole, hours, price, right):
    model = diesel_and_battery(tmp_path, load, f"lole := {lole}", hours, price)
    assert sn.solve(model).cost == pytest.approx(right, rel=0.005)


def test_a_store_that_just_lasts_the_evening(tmp_path):
    steam = "param : UNITS : unit_node unit_capacity := steam town 100;"
    model = diesel_and_battery(tmp_path, [50] * 18 + [120] * 6, "lole := 0.5", 6, 30, steam)
    assert sn.solve(model).cost == pytest.approx(20 * 30, rel=0.005)


def test_the_first_design_is_no_dearer_than_one_technology_alone(tmp_path):
    units = " ".join(f"old{at} town 20 0.08 10" for at in range(4))
    units = f"param : UNITS : unit_node unit_capacity unit_outage_rate unit_repair_time := {units};"
    load = [70 + 30 * math.exp(-(((hour % 24 - 17) / 3) ** 2)) for hour in range(48)]
    model = diesel_and_battery(tmp_path, load, "lole_days := 0.05", 4, 88, units)
    # With 80 MW of diesel, load is lost only while all four units are out: under 0.002 days.
    assert sn.solve(model, time_limit=0).cost <= 80 * 100
    assert next(record.cost for record in sn.solve(model, gap=0.5).history if record.cost) <= 80 * 100


@pytest.mark.parametrize("most", ["10", "."])
def test_a_line_that_does_harm_is_left_out(tmp_path, most):
    text = f"""param flow_model := dc; param eue := 10; param periods_per_year := 4;
        param : NODES : node_existing node_max := a 200 200  b 0 0  c 0 0;
        param : ARCS : arc_from arc_to arc_reactance arc_existing arc_cost arc_max :=
          ab a b 0.1 30 1 100  bc b c 0.1 30 1 100  ac a c 0.1 0 5 {most};
        set SCENARIOS := s1 s2 s3 s4; param demand_scenario := s1 c 60  s2 c 50  s3 c 40  s4 c 20;"""
    # Without ac, 50 on ab and bc leave 10 unserved, in s1 only.
    assert sn.solve(loaded(tmp_path, text)).cost == pytest.approx(20 + 20, rel=0.02)


@pytest.mark.parametrize("threads", [1, 2])
def test_sampling_stops_at_the_deadline(threads):
    run = []
    with deadline(lambda: len(run) >= 5), pytest.raises(OutOfTimeError):
        list(Sampler(workers=threads).map(run.append, "test", 1_000_000, 1000))
    assert 5 <= len(run) < 5 + threads


def test_a_step_that_runs_out_of_time_leaves_the_design_before_it(data, monkeypatch):
    model, log = sn.load(data / "solar_battery.dat"), []
    monkeypatch.setattr("stochnet_pyomo.engine.stopping.Clock.overrun", lambda _: 99.0 * any(one.cost for one in log))
    result = sn.solve(model, time_limit=300, progress=log.append)
    assert result.meets_p
    assert result.cost == next(one.cost for one in log if one.cost) == pytest.approx(pyo.value(model.cost))


def test_a_block_with_recourse_and_binaries_has_a_design_when_no_time_is_left():
    towns, days = range(4), np.random.default_rng(1).integers(10, 80, (10, 3))
    roads = list(itertools.permutations(towns, 2))
    model = pyo.ConcreteModel()
    model.open = pyo.Var(roads, within=pyo.Binary)
    model.cost = pyo.Objective(expr=sum((100 + 7 * sum(road)) * model.open[road] for road in roads))
    model.demand = sn.RandomParam(towns[1:], law=pd.DataFrame(days, columns=towns[1:]))
    later = model.later = pyo.Block()
    later.flow = pyo.Var(roads, within=pyo.NonNegativeReals)
    later.room = pyo.Constraint(roads, rule=lambda _, *road: later.flow[road] <= 70 * model.open[road])
    later.meet = pyo.ConstraintList()
    for town in towns[1:]:
        gain = sum(later.flow[other, town] - later.flow[town, other] for other in towns if other != town)
        later.meet.add(gain >= model.demand[town])
    model.service = sn.ChanceBlock(later, p=0.7)
    assert sn.solve(model, time_limit=0).meets_p
