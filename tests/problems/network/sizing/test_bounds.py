"""Bounds on sizing, against optima that are known from enumeration or from the exact chain."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems.network.sequential.small_systems import DAY, UNITS, carried_forward, store, system, two_days, units
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.api.options import problems_and_doubts
from stochnet_pyomo.engine.contracts import Candidate, Proposal
from stochnet_pyomo.modelling.methods import FunctionGenerator
from stochnet_pyomo.probability.betting import BettingTest, allowance
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.sizing.box_bound import BoxBound
from stochnet_pyomo.problems.network.sizing.firm_bound import FirmBound
from stochnet_pyomo.problems.network.sizing.relaxations.envelope import lines_under
from stochnet_pyomo.problems.network.sizing.relaxations.shortfalls import Shortfalls
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice
from stochnet_pyomo.problems.network.sizing.relaxations.tails import Tails

SUN = np.maximum(np.sin((np.arange(24) - 6) / 4.5), 0).round(3)
YEAR = "param periods_per_year := 24; param candidate_availability_file := table.csv;"


@given(st.sets(st.integers(0, 30), min_size=1), st.lists(st.integers(-3, 33), min_size=3, max_size=3), st.randoms())
def test_the_envelope_is_the_highest_line_below_the_stairs(edges, points, random):
    edges, (low, at, high) = np.array(sorted(edges), float), sorted(points)
    heights = np.sort([random.random() for _ in range(len(edges) + 1)])[::-1].copy()
    ((height, fall),) = lines_under(edges, heights, np.array([[low, at, high]], float))
    stairs = {x: heights[(edges <= x).sum()] for x in range(low, high + 1)}
    assert all(height - fall * (x - at) <= y + 1e-12 for x, y in stairs.items())
    chords = [np.interp(at, [a, b], [stairs[a], stairs[b]]) for a in range(low, at + 1) for b in range(at, high + 1)]
    assert height == pytest.approx(min(chords))


@pytest.mark.parametrize("size", [lambda rng, shape: 1.0, lambda rng, shape: rng.lognormal(-0.5, 1, shape)])
def test_a_betting_test_seldom_rules_out_a_mean_at_its_limit_and_mostly_one_well_above(size):
    rng, test, shape = np.random.default_rng(0), BettingTest.planned(0.2, 500, 2.0), (3000, 500)
    draws = (rng.random(shape) < 0.2) * size(rng, shape)
    assert (test.gains(draws).sum(axis=1) > allowance([test])).mean() <= 0.01
    assert (test.gains(2 * draws).sum(axis=1) > allowance([test])).mean() >= 0.9


def states_of(system):
    """The output of independent units of (size, outage rate) in each of their states, and its chance."""
    states = np.array(list(itertools.product(*([(0, rate), (size, 1 - rate)] for size, rate in system))))
    return states[:, :, 0].sum(axis=1), states[:, :, 1].prod(axis=1)


def index_of(name, short, chances):
    return float((short if name == "eue" else short > 1e-9).sum(axis=-1).ravel() @ chances.ravel())


def least(meets, most):
    """By bisection; infinite if even `most` will not do."""
    low, high = 0.0, most
    for _ in range(36):
        low, high = (low, (low + high) / 2) if meets((low + high) / 2) else ((low + high) / 2, high)
    return high if meets(high) else np.inf


def plain_units(node, system):
    names = ("unit_node", "unit_capacity", "unit_outage_rate")
    return {f"{node}{at}": dict(zip(names, (node, *unit), strict=True)) for at, unit in enumerate(system)}


def gas(node, cost):
    return {"candidate_node": node, "candidate_cost": cost, "candidate_unit_size": 10, "candidate_outage_rate": 0.1}


@pytest.mark.parametrize(("name", "limit", "seed"), [("lole", 0.3, 0), ("eue", 3, 1)])
def test_the_proved_bound_is_just_below_the_optimum_of_one_area(tmp_path, name, limit, seed):
    rng = np.random.default_rng(seed)
    load, fleet = DAY + rng.normal(0, 4, 24), [(int(size), 0.08) for size in rng.integers(15, 30, 4)]
    candidates = {"sun": {"candidate_node": "a", "candidate_cost": 0.25}, "gas": gas("a", 1)}
    extra = f"{YEAR} param {name} := {limit};"
    model = system(tmp_path, {"a": load, "sun": SUN}, extra=extra, UNITS=plain_units("a", fleet), CANDIDATES=candidates)

    def cost_with(count):
        output, chances = states_of(fleet + [(10, 0.1)] * count)
        lack = load - output[:, None]
        panels = least(lambda sun: index_of(name, np.maximum(lack - sun * SUN, 0), chances) <= limit, 400)
        return 10 * count + 0.25 * panels

    best, result = min(map(cost_with, range(7))), sn.solve(model)
    assert result.lower_bound.proved and result.confidence_bound is None
    assert 0.97 * best <= result.lower_bound.value <= best * (1 + 1e-6)


def bounds_by_seed(model, generous, seeds, effort):
    """The bound's proposal from each seed, in a solve whose design is the dear one given, so that none is cut off."""
    found = []

    def change(generators):
        bound = next(own for own in generators if isinstance(own, BoxBound))

        def each_seed(view):
            for seed in range(seeds * (view.incumbent is not None and not found)):
                bound.done, bound.effort = False, effort
                found.append(bound.generate(replace(view, sampler=Sampler(seed))))
            return Proposal(candidate=Candidate(generous, effort=0.05))

        return [FunctionGenerator(each_seed), *(own for own in generators if isinstance(own, FirmBound))]

    assert solve_adjusted(model, change=change).status == "feasible"
    assert len(found) == seeds
    return found


LOADS = DAY + np.random.default_rng(1).normal(0, 8, (2, 24))
FLEETS = [(31, 0.1), (27, 0.1), (23, 0.1), (18, 0.1)], [(40, 0.1), (33, 0.1), (29, 0.1), (21, 0.1)]


def two_areas(folder, name, limit, share=1):
    tie = {"arc_from": "a", "arc_to": "b", "arc_cost": 0.7, "arc_existing": 5, "arc_outage_rate": 0.05}
    return system(
        folder,
        {"a": LOADS[0], "b": LOADS[1]},
        extra=f"param periods_per_year := 24; param {name} := {limit};",
        NODES={"a": {"node_max": 0}, "b": {"node_max": 0}},
        UNITS=plain_units("a", FLEETS[0]) | plain_units("b", FLEETS[1]),
        ARCS={"tie": tie | {"arc_efficiency": share}},
        CANDIDATES={"gas": gas("a", 1)},
    )


def index_of_two(name, count, tie, share=1):
    (own, chances), (other, others) = states_of(FLEETS[0] + [(10, 0.1)] * count), states_of(FLEETS[1])
    own, place = np.unique(own, return_inverse=True)
    a, b, both = LOADS[0] - own[:, None, None], LOADS[1] - other[:, None], np.outer(np.bincount(place, chances), others)
    need, spare = a.clip(0) + b.clip(0), -np.minimum(a, b).clip(None, 0)
    up, down = ((need - share * np.minimum(spare, carried)).clip(0) for carried in (tie, 0))
    return 0.95 * index_of(name, up, both) + 0.05 * index_of(name, down, both)


@pytest.mark.parametrize(("name", "share"), [("lole", 0.9), ("eue", 1)])
def test_cuts_keep_a_design_that_just_meets_its_limit_and_cut_off_a_lesser_one(tmp_path, name, share):
    problem = problems_and_doubts(two_areas(tmp_path, name, index_of_two(name, 1, 9, share), share))[0][0]
    system, choice = problem.system, Choice(problem.options.existing, np.array([2, 3]))
    design, lesser, rng = np.array([9.0, 10.0]), np.array([5.0, 8.0]), np.random.default_rng(0)
    proof = Tails(system, problem.standards, choice)
    wrong = missed = 0
    for seed in range(50):
        sample = Shortfalls(system, problem.standards[0], choice, np.array([0, 0, *design]), Sampler(seed), 8000, 0.01)
        low, high = design - [4, 10] * rng.integers(2, size=2) * rng.random(2), design + 10 * rng.random(2)
        at = rng.uniform(low, high)
        assert all(cut.slopes @ design >= cut.needed for cut in proof.cuts(low, at, high))
        cuts = sample.cuts(design, design, design) + sample.cuts(low, at, high)
        wrong += any(cut.slopes @ design < cut.needed for cut in cuts)
        missed += all(cut.slopes @ lesser >= cut.needed for cut in sample.cuts(lesser, lesser, lesser))
    assert wrong <= 1
    assert missed <= 5


@pytest.mark.parametrize(("name", "limit"), [("lole", 0.8), ("eue", 12)])
def test_the_confidence_bound_covers_the_optimum_of_two_areas(tmp_path, name, limit):
    ties = [least(lambda tie, n=count: index_of_two(name, n, 5 + tie) <= limit, 100) for count in range(6)]
    count = np.argmin(10 * np.arange(6) + 0.7 * np.array(ties))
    best, model = 10 * count + 0.7 * ties[count], two_areas(tmp_path, name, limit)
    generous = [(model.candidate_capacity["gas"], 10 * count), (model.arc_capacity["tie"], 12 + ties[count])]
    found = np.array([proposal.confidence_bound for proposal in bounds_by_seed(model, generous, 8, 0.04)])
    assert (0.75 * best <= found).all() and (found <= best).all()


# With 20 MW and 60 MWh the exact chain gives an EUE of 44.93808 and an LOLE of 1.884528. Less energy gives more.
@pytest.mark.parametrize(
    ("standard", "share", "seeds", "effort"),
    [("eue := 44.93809", 0.85, 30, 0.004), ("lole := 1.884529", 0.75, 10, 0.03)],
)
def test_the_confidence_bound_covers_the_optimum_of_a_store(tmp_path, standard, share, seeds, effort):
    extra = f"param periods_per_year := 48; param {standard};"
    model = two_days(tmp_path, extra=extra, STORAGES={"battery": store(20, 0, energy_cost=1)})
    generous = [(model.storage_energy["battery"], 150)]
    found = bounds_by_seed(model, generous, seeds, effort)
    assert all(proposal.bound is None for proposal in found)
    values = np.array([proposal.confidence_bound for proposal in found])
    assert (values > 60).sum() <= 1
    assert np.median(values) >= share * 60


def test_the_confidence_bound_covers_the_optimum_in_days_with_new_units_that_fail(tmp_path):
    limit = carried_forward(2 * DAY)["lole_days"] * (1 + 1e-9)
    least_energy = [next((e for e in range(0, 61, 5) if days_with(count, e) <= limit), math.inf) for count in (0, 1)]
    best = min(energy + 70 * count for count, energy in enumerate(least_energy))
    new = gas("a", 7) | {"candidate_repair_time": 5}
    extra = f"param periods_per_year := 48; param lole_days := {limit!r};"
    model = two_days(tmp_path, extra=extra, STORAGES={"battery": store(20, 0, energy_cost=1)}, CANDIDATES={"gas": new})
    generous = [(model.storage_energy["battery"], 150), (model.candidate_capacity["gas"], 20)]
    values = np.array([proposal.confidence_bound for proposal in bounds_by_seed(model, generous, 12, 0.01)])
    assert 0.5 * best <= values.min() and values.max() <= best


def days_with(count, energy):
    return carried_forward(2 * DAY, UNITS + [(10, 0.1, 5)] * count, 20, energy)["lole_days"]


@pytest.mark.parametrize(("standard", "energy"), [("eue := 10", 50), ("lole := 1", 45), ("lole_days := 0.5", 60)])
def test_without_outages_the_bound_with_a_store_is_proved(tmp_path, standard, energy):
    """The four hours at 95 each lack 15."""
    model = system(
        tmp_path,
        {"a": DAY},
        extra=f"param periods_per_year := 24; param {standard};",
        UNITS=units([(80, 0, 1)]),
        STORAGES={"battery": store(20, 0, energy_cost=1)},
    )
    result = sn.solve(model)
    assert result.lower_bound.proved and result.confidence_bound is None
    assert 0.98 * energy <= result.lower_bound.value <= energy <= result.cost * (1 + 1e-6)
