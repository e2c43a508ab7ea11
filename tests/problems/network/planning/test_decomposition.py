"""Subproblems for each year, against the whole program: on threads, on a cluster, and from a checkpoint."""

import json
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems.network.planning.small_pathways import least_cost, loaded, random_pathway
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.api.options import make_sampler
from stochnet_pyomo.engine.master import Decomposition, Master
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.sizing.box_bound import BoxBound

pytestmark = pytest.mark.filterwarnings("ignore:these can fail")
USERS_ROWS = {"ramp": 4, "share": 0.3}


def decomposed(model, **options):
    return solve_adjusted(model, fewest_operating=0, **options)


def operation_of(model, fewest=0):
    problems = read_problems(model)
    years = [own for problem in problems for own in problem.operating_years()]
    return Master(model, [own.constraint for own in problems], decomposition=Decomposition(fewest, years, Sampler()))


def worst_violation(model):
    rows = [row for row in model.component_data_objects(pyo.Constraint, active=True) if row.local_name != "guard"]
    return max(-row.slack() for row in rows)


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), with_rows=st.booleans())
def test_the_decomposed_and_the_whole_program_agree(tmp_path_factory, seed, with_rows):
    plan = random_pathway(seed, **USERS_ROWS if with_rows else {})
    model, best = loaded(plan, tmp_path_factory.mktemp("pathway")), least_cost(plan)
    for result in (solve_adjusted(model, fewest_operating=10**9), decomposed(model)):
        assert result.status == ("infeasible" if best is None else "optimal")
        assert result.cost == (best and pytest.approx(best, rel=1e-4))
    assert best is None or worst_violation(model) <= 1e-4 * plan.scale


def test_rows_across_years_bind_and_get_a_budget_for_each_but_the_first(tmp_path):
    plan = random_pathway(1, weather=2, emissions=None, share=0.5, ramp=2)
    model, best = loaded(plan, tmp_path), least_cost(plan)
    master = operation_of(model)
    assert len(master.operation.parts) == 6
    assert master.design_width - master.user_width == 5 + 3  # The share, and each ramp into a second weather year.
    assert all(
        best > 1.001 * least_cost(random_pathway(1, weather=2, emissions=None, **one))
        for one in ({"ramp": 2}, {"share": 0.5})
    )
    result = decomposed(model)
    assert result.cost == pytest.approx(best, rel=1e-4) and worst_violation(model) <= 1e-4 * plan.scale
    assert result.marginal_costs["share"] > 0


def own_model(years=3, periods=30):
    """Each year has hours that only its limit on fuel joins, and a limit on all the fuel joins the years."""
    m, rng = pyo.ConcreteModel(), np.random.default_rng(0)
    load, sun = rng.uniform(5, 10, (years, periods)), rng.uniform(0.1, 1, periods)
    m.solar = pyo.Var(range(years), within=pyo.NonNegativeReals)
    m.burnt, m.shone = (pyo.Var(range(years), range(periods), within=pyo.NonNegativeReals) for _ in range(2))
    m.served = pyo.Constraint(m.burnt.index_set(), rule=lambda m, y, t: m.burnt[y, t] + m.shone[y, t] == load[y, t])
    m.lit = pyo.Constraint(m.burnt.index_set(), rule=lambda m, y, t: m.shone[y, t] <= sun[t] * m.solar[y])
    m.yearly = pyo.Constraint(range(years), rule=lambda m, y: sum(m.burnt[y, :]) <= 3 * periods)
    m.in_all = pyo.Constraint(expr=sum(m.burnt.values()) <= 2 * periods * years)
    m.cost = pyo.Objective(expr=sum((30 - 5 * y) * m.solar[y] + sum(m.burnt[y, :]) for y in range(years)))
    m.adequacy = sn.AdequacyConstraint(
        range(years),
        demand=lambda m, y: load[y],
        units=lambda m, y: {"old": {"capacity": 20}, "solar": {"capacity": m.solar[y], "availability": sun}},
        eue=1,
        periods_per_year=periods,
    )
    return m


def test_a_users_own_years_are_found_from_the_rows_alone():
    master = operation_of(own_model(), fewest=40)
    assert [len(part.columns) for part in master.operation.parts] == [60] * 3
    whole, apart = (solve_adjusted(own_model(), fewest_operating=fewest) for fewest in (10**9, 40))
    assert apart.cost == pytest.approx(whole.cost, rel=5e-4) and apart.lower_bound.value <= whole.cost * (1 + 1e-7)


def test_shed_load_is_paid_for_once_over_several_weather_years(tmp_path):
    plan = random_pathway(4, storage=False, emissions=None)
    extra = f"param lost_load_cost := {60 * plan.money}; param shedding_cost := {60 * plan.money};"
    model = loaded(plan, tmp_path, extra)
    whole, apart = solve_adjusted(model, fewest_operating=10**9), decomposed(model)
    assert apart.meets_p and apart.cost == pytest.approx(whole.cost, rel=2e-3)
    assert worst_violation(model) <= 1e-4 * plan.scale


def test_integers_in_the_dispatch_or_a_generator_mean_one_program_and_a_note(tmp_path):
    plan = random_pathway(2, weather=16)
    model = loaded(plan, tmp_path)
    result = sn.solve(model, generators=[lambda view: None])
    assert result.cost == pytest.approx(least_cost(plan), rel=1e-4)
    assert "The model is solved as one program, since a generator of yours may read its dispatch." in result.notes
    outputs = [output for own in model.dispatch.values() for output in own.unit_output.values()]
    model.running = pyo.Var(range(len(outputs)), within=pyo.Binary)
    model.committed = pyo.Constraint(
        range(len(outputs)), rule=lambda m, k: outputs[k] <= 25 * plan.scale * m.running[k]
    )
    assert "The model is solved as one program, since its dispatch has integer variables." in sn.solve(model).notes


def test_a_run_resumes_with_its_cuts(tmp_path):
    plan, path, clock = random_pathway(1, **USERS_ROWS), tmp_path / "run.json", Clock()
    undisturbed = decomposed(loaded(plan, tmp_path))

    def interrupt(record):
        clock.interrupted |= record.iteration > undisturbed.iterations // 2

    assert (
        decomposed(loaded(plan, tmp_path), checkpoint=path, clock=clock, progress=interrupt).stop_reason
        == "interrupted"
    )
    saved = json.loads(path.read_text())["generators"]["BendersCuts"]["state"]
    resumed = decomposed(loaded(plan, tmp_path), checkpoint=path)
    assert saved and json.loads(path.read_text())["generators"]["BendersCuts"]["state"][: len(saved)] == saved
    assert resumed.status == "optimal" and resumed.cost == pytest.approx(least_cost(plan), rel=1e-4)
    assert resumed.history[0].master > undisturbed.history[2].master
    again = decomposed(loaded(plan, tmp_path), checkpoint=path)
    assert again.status == "optimal" and again.iterations <= 3


def test_a_cluster_gives_the_same_bits_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    plan = random_pathway(2, **USERS_ROWS)
    alone = decomposed(loaded(plan, tmp_path), sampler=Sampler(workers=1))
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as workers, distributed.Client(workers) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(record):
            if record.iteration == 4:
                os.kill(victims.pop(), signal.SIGKILL)

        with distributed.get_task_stream(client) as stream:
            result = decomposed(loaded(plan, tmp_path), sampler=make_sampler(0, client), progress=kill_one)
    assert not victims and any(task["key"].startswith("dispatch-") for task in stream.data)
    assert (result.cost, result.built, result.iterations) == (alone.cost, alone.built, alone.iterations)


class Afresh(Executor):
    """Runs each task from its pickle, as a worker would that had never seen the system."""

    def __init__(self):
        self.names, self.lock = set(), threading.Lock()  # So a task that holds its sampler cannot be pickled.

    def submit(self, function, *arguments):
        self.names.add(function.__name__)
        (future := Future()).set_result(function(*pickle.loads(pickle.dumps(arguments))))
        return future


def test_every_dispatch_and_simulation_of_a_plan_with_storage_is_a_task(tmp_path):
    plan, executor = random_pathway(2, storage=True, eue=6, weather=1), Afresh()

    def hurried(generators):
        next(own for own in generators if isinstance(own, BoxBound)).effort = 0.01
        return generators

    result = decomposed(loaded(plan, tmp_path), sampler=Sampler(0, executor), change=hurried, gap=1e-3)
    assert result.meets_p and executor.names == {"dispatch", "simulate"}
    assert result.lower_bound.value < result.confidence_bound.value <= result.cost
