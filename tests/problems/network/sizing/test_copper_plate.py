"""Year by year and outage for outage, what the bounds count is no more than what the real system loses."""

from itertools import pairwise

import numpy as np
import pytest
from problems.network.sequential.small_systems import store, system, two_days

from stochnet_pyomo.api.options import problems_and_doubts
from stochnet_pyomo.grid.sequential.annual import Measure, annual
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Years
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate_years import CopperPlateYears
from stochnet_pyomo.problems.network.sizing.relaxations.lost_hours import LostHours
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice

SEEDS = range(24)
pytestmark = pytest.mark.filterwarnings("ignore:.*columns are not used")


def random_system(folder, rng):
    """Up to three areas and three stores. Ties are often full, and now and then a store leaks, fails or has a river."""
    nodes, hours = "abc"[: rng.integers(1, 4)], np.arange(60)
    table = {node: 45 + 25 * np.sin(hours / 3 + rng.random()) + rng.normal(0, 6, 60) for node in nodes}
    table |= {"sun": np.maximum(np.sin(hours / 4), 0), "river": rng.uniform(0, 6, 60)}
    fails = {"outage_rate": 0.15, "repair_time": 4}
    oddities = [{}, {}, {}, {"retention": 0.95}, fails, {"inflow_file": "table.csv", "inflow_column": "river"}]
    rates = ("charge_efficiency", "discharge_efficiency", "charge_share", "initial_fill")
    storages = {
        f"s{at}": store(2, 4, rng.choice(list(nodes)), power_cost=1, energy_cost=1, **oddities[rng.integers(6)])
        | {f"storage_{name}": rng.choice([1, 0.8]) for name in rates}
        for at in range(rng.integers(1, 4))
    }
    unit = {"unit_capacity": 22, "unit_outage_rate": 0.15, "unit_repair_time": 6}
    tie = {
        "arc_cost": 1,
        "arc_outage_rate": 0.1,
        "arc_repair_time": 3,
        "arc_efficiency": 0.8 if len(storages) % 2 else 1,
    }
    return system(
        folder,
        table,
        extra="param lole := 1; param periods_per_year := 30; param candidate_availability_file := table.csv;",
        NODES={node: {"node_cost": 1} for node in nodes},
        UNITS={f"{node}{at}": {"unit_node": node, **unit} for node in nodes for at in range(3)},
        ARCS={
            a + b: {"arc_from": a, "arc_to": b, "arc_existing": rng.choice([4, 15, 60]), "arc_one_way": rng.integers(2)}
            | tie
            for a, b in pairwise(nodes)
        },
        CANDIDATES={"sun": {"candidate_node": nodes[-1], "candidate_cost": 1}},
        STORAGES=storages,
    )


def parts_of(model, years):
    problem = problems_and_doubts(model)[0][0]
    system, options = problem.system, problem.options
    choice = Choice(options.existing, np.flatnonzero(options.most > options.existing))
    return system, choice, Years.drawn(Block(0, "test", 0, years), system.calendar)


def random_design(system, choice, rng):
    sizes = np.repeat([6, 6, 10, 30, 90], [len(part) for part in system.split(choice.least)])
    return choice.least + sizes * rng.random(len(sizes)) ** 2 * np.isin(np.arange(len(sizes)), choice.free)


def really_lost(system, design, years, name):
    return annual(SimulationInputs(FixedInputs(system), design), years, [Measure(name)]).values[:, 0]


def tangents_at(run, joined, touching, other, years):
    found = run.run([joined.weights @ touching], years)[0]
    return found[:, 0] + found[:, 1:] @ joined.weights @ (touching - other)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tangent_is_below_the_unserved_energy_of_every_design(tmp_path, seed):
    rng = np.random.default_rng(seed)
    system, choice, years = parts_of(random_system(tmp_path, rng), 100)
    joined = CopperPlate(system, choice, at_mean=True)
    run = CopperPlateYears(joined, random_design(system, choice, rng), np.full(len(joined.weights), np.inf))
    for share in (0, 0.01, 0.1, 1):
        touching = random_design(system, choice, rng)
        other = touching + share * (random_design(system, choice, rng) - touching)
        below, real = tangents_at(run, joined, touching, other, years), really_lost(system, other, years, "eue")
        assert real.any()
        assert (below <= real + 1e-6).all()
        if share == 0 and len(system.nodes) == len(system.storages) == 1 and not system.storages[0].outage.rate:
            assert below == pytest.approx(real, abs=1e-6)


def test_new_units_fail_in_the_tangents(tmp_path):
    gas = {"node": "a", "cost": 1, "unit_size": 15, "outage_rate": 0.3, "repair_time": 6}
    model = two_days(tmp_path, CANDIDATES={"gas": {f"candidate_{name}": value for name, value in gas.items()}})
    system, choice, years = parts_of(model, 30_000)
    joined = CopperPlate(system, choice, at_mean=True)
    designs = [choice.least + 15 * count * (np.arange(system.dimension) == 1) for count in range(3)]
    real = [really_lost(system, design, years, "eue").mean() for design in designs]
    run = CopperPlateYears(joined, designs[2], joined.weights @ designs[2])
    below = [tangents_at(run, joined, designs[2], design, years).mean() for design in designs]
    assert below[2] == pytest.approx(real[2], rel=0.06)
    assert below[0] < real[0] and below[1] < real[1]
    steady = CopperPlateYears(joined, designs[2], np.array([np.inf]))
    assert tangents_at(steady, joined, designs[2], designs[2], years).mean() < 0.8 * real[2]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_design_in_a_box_loses_fewer_hours_than_are_counted(tmp_path, seed):
    rng = np.random.default_rng(seed)
    system, choice, years = parts_of(random_system(tmp_path, rng), 400)
    joined = CopperPlate(system, choice, at_mean=False)
    hours = LostHours(joined, 1.0, choice.least, Sampler(), 0.0, 0.01)
    hours.keep(hours.deficits(years), len(years.keys))
    counted = 0
    for width in (0, 0, 0, 0, 0.02, 0.3):
        design = random_design(system, choice, rng)
        at = joined.weights @ design
        fewest = hours.by_year(at * (1 - width), at * (1 + width))
        assert (fewest <= really_lost(system, design, years, "lole") + 1e-9).all()
        counted += fewest.sum()
    assert counted > 0


def test_a_lone_store_that_is_full_when_needed_loses_just_the_hours_counted(tmp_path):
    full = {"battery": store(20, 50, initial_fill=1, charge_share=100, energy_cost=1)}
    load = 3 * ([0] * 18 + [60, 85, 105, 95, 83, 55])
    sure = {"unit_node": "a", "unit_repair_time": 8}
    power_system, choice, years = parts_of(
        system(
            tmp_path,
            {"a": load},
            STORAGES=full,
            UNITS={
                "base": sure | {"unit_capacity": 52, "unit_outage_rate": 0},
                "peak": sure | {"unit_capacity": 28, "unit_outage_rate": 0.3, "unit_repair_time": 1e9},
            },
        ),
        200,
    )
    joined = CopperPlate(power_system, choice, at_mean=False)
    hours = LostHours(joined, 1.0, choice.least, Sampler(), 0.0, 0.01)
    hours.keep(hours.deficits(years), 200)
    at = joined.weights @ choice.least
    real = really_lost(power_system, choice.least, years, "lole")
    assert len(set(real)) == 2
    assert hours.by_year(at, at) == pytest.approx(real)
