"""Easy problems get a design at once, and a solve gives way to its time limit."""

import itertools
import math
from concurrent.futures import Executor, Future

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from methods.test_mixed_constraints import block, loaded
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.deadline import OutOfTimeError, deadline
from stochnet_pyomo.engine.contracts import Method
from stochnet_pyomo.engine.stopping import Clock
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


class LateClock(Clock):
    """Is far past its deadline once the condition holds."""

    def __init__(self, condition):
        super().__init__(300)
        self.condition = condition

    def overrun(self):
        return 99.0 * self.condition()


def test_a_step_that_runs_out_of_time_leaves_the_design_before_it(data):
    model, log = sn.load(data / "solar_battery.dat"), []
    result = solve_adjusted(model, clock=LateClock(lambda: any(one.cost for one in log)), progress=log.append)
    assert result.meets_p
    assert result.cost == next(one.cost for one in log if one.cost) == pytest.approx(pyo.value(model.cost))


def test_a_generator_whose_start_is_cut_short_takes_no_further_step(data, caplog):
    class Slow(Method):
        defines_problem = True

        def start(self, view):
            raise OutOfTimeError

        def generate(self, view):
            pytest.fail("it was not dismissed")

        finish = generate

    with caplog.at_level("INFO", "stochnet_pyomo"):
        result = solve_adjusted(sn.load(data / "network_design.dat"), change=lambda usual: [Slow(), *usual])
    assert (result.stop_reason, result.meets_p) == ("time_limit", True)
    assert "Completing the best design so far" in caplog.text


def test_the_wait_for_a_remote_worker_gives_way_to_the_deadline():
    class Silent(Executor):
        def submit(self, *call):
            asked.append(Future())
            return asked[-1]

    asked = []
    with deadline(lambda: len(asked) >= 1), pytest.raises(OutOfTimeError):
        list(Sampler(executor=Silent(), workers=1).map(print, "test", 10, 1))
    assert all(future.cancelled() for future in asked)


def test_storage_under_dc_flow_gives_way_to_the_limit(tmp_path):
    text = """param flow_model := dc; param eue := 5; param demand_file := load.csv; param periods_per_year := 168;
        param : NODES : node_max := a 0  b 0  c 0;
        param : ARCS : arc_from arc_to arc_reactance arc_existing arc_cost :=
          ab a b 1 99 9  bc b c 1 99 9  ac a c 1 20 9;
        param : UNITS : unit_node unit_capacity unit_outage_rate unit_repair_time := u a 25 0.02 5  v b 40 0.02 5;
        param : STORAGES : storage_node storage_power_cost storage_energy_cost := s c 1 1;"""
    load = {"a": 0, "b": 0, "c": 25 + 10 * np.sin(np.arange(168) * math.pi / 12)}
    clock = Clock(0)
    clock.grace = 0.3
    assert solve_adjusted(loaded(tmp_path, text, load=load), clock=clock).stop_reason == "time_limit"


def test_a_block_has_a_verified_design_before_its_search_begins():
    model = block(np.random.default_rng(0), None)
    result = sn.solve(model)
    first = next(record for record in result.history if record.cost)
    assert first.generators == "CvarStart"
    assert result.cost <= first.cost <= 1.2 * result.cost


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
