"""After any of Pyomo's own tools, a model means what it says or is refused by name."""

import logging
import multiprocessing
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.util.infeasible import log_infeasible_constraints
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.engine import checkpoint

LAW = stats.norm(10, 2)
PAIR = 2 * LAW.ppf(0.9**0.5)


def shop(block=None, *, by_rule=False):
    m = pyo.ConcreteModel() if block is None else block
    m.x, m.bought = pyo.Var(["a", "b"], bounds=(0, 50)), pyo.Var(bounds=(0, 40))
    m.p = pyo.Param(initialize=0.9, mutable=True)
    m.link, m.least = pyo.Constraint(expr=m.x["a"] == m.bought), pyo.Constraint(expr=m.bought + m.x["b"] >= 1)
    m.cost = pyo.Objective(expr=m.bought + m.x["b"])
    m.service = sn.ChanceConstraint(supply=(lambda m: m.x) if by_rule else m.x, demand=LAW, p=m.p)
    return m


def by_highs(m):
    pyo.SolverFactory("highs").solve(m)
    return pyo.value(m.cost)


@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
@pytest.mark.parametrize("drop", [lambda m: m.service.deactivate(), lambda m: m.del_component("service")])
def test_no_generated_row_outlives_its_constraint(copy, drop, tmp_path):
    m = shop()
    sn.solve(m)
    m = copy(m)
    drop(m)
    assert by_highs(m) == 1
    m.write(str(tmp_path / "plain.lp"), io_options={"symbolic_solver_labels": True})
    assert "generated" not in (tmp_path / "plain.lp").read_text()


def test_the_objective_is_the_users_after_a_generator_priced_columns():
    class Discount(sn.Generator):
        def start(self, view):
            return sn.Proposal(columns=[sn.Column("coupon", cost=-1, upper=3)])

    m = shop()
    assert sn.solve(m, generators=[Discount]).cost == pytest.approx(PAIR - 3, rel=1e-5)
    assert [objective.name for objective in m.component_data_objects(pyo.Objective, active=True)] == ["cost"]


def test_a_master_is_not_exported_once_its_data_has_changed(tmp_path):
    m = shop()
    sn.solve(m)
    twin = m.clone()
    m.p = 0.5
    with pytest.raises(sn.StochnetError, match="service is a chance constraint"):
        m.write(str(tmp_path / "stale.lp"))
    twin.write(str(tmp_path / "master.lp"), io_options={"symbolic_solver_labels": True})
    assert "generated" in (tmp_path / "master.lp").read_text()


HARMLESS = [
    "core.relax_integer_vars",
    "core.fix_integer_vars",
    "core.logical_to_linear",
    "core.scale_model",
    "gdp.bigm",
]
HARMLESS += [f"contrib.{name}" for name in ("detect_fixed_vars", "propagate_eq_var_bounds", "propagate_fixed_vars")]


@pytest.mark.parametrize("name", HARMLESS)
def test_a_transformation_that_keeps_the_variables_keeps_the_answer(name):
    m = shop()
    sn.solve(m)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.bought] = m.scaling_factor[m.least] = 1000
    assert sn.solve(pyo.TransformationFactory(name).create_using(m)).cost == pytest.approx(PAIR, rel=1e-5)


@pytest.mark.parametrize("by_rule", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("core.scale_model", {}),
        ("core.scale_model", {"rename": False}),
        ("contrib.aggregate_vars", {}),
        ("contrib.deactivate_trivial_constraints", {}),
        ("core.lp_dual", {}),
    ],
)
def test_any_other_is_refused_by_name(name, options, by_rule):
    m = shop(by_rule=by_rule)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.x] = 100
    for run in (sn.solve, sn.evaluate):
        with pytest.raises(sn.StochnetError, match="service"):
            run(pyo.TransformationFactory(name).create_using(m, **options))


def test_a_scaled_builder_is_refused_by_name(data):
    scaled = pyo.TransformationFactory("core.scale_model").create_using(sn.load(data / "five_node.dat"))
    with pytest.raises(sn.InputError, match=r"core\.scale_model .* chance_constraint"):
        sn.solve(scaled)


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_a_disjunction_beside_it_is_solved_and_one_around_it_is_refused(name):
    m = shop()
    m.way = Disjunct([0, 1])
    m.way[0].rule, m.way[1].rule = pyo.Constraint(expr=m.bought >= 30), pyo.Constraint(expr=m.x["b"] >= 20)
    m.either = Disjunction(expr=list(m.way.values()))
    assert sn.solve(pyo.TransformationFactory(name).create_using(m)).cost == pytest.approx(20 + LAW.ppf(0.9), rel=1e-4)
    m.way[1].service = sn.ChanceConstraint(supply=m.bought, demand=35, p=0.9)
    with pytest.raises(sn.StochnetError, match=r"way\[1\].service"):
        sn.solve(pyo.TransformationFactory(name).create_using(m))


@pytest.mark.parametrize("solve", [sn.solve, pyo.SolverFactory("stochnet").solve])
def test_an_inactive_block_is_written_to_only_where_something_active_uses_it(solve):
    m = shop()
    m.old = pyo.Block()
    m.old.idle, m.old.used = pyo.Var(initialize=3), pyo.Var(initialize=3)
    m.old.odd = pyo.Var(bounds=(2, 1))
    m.old.deactivate()
    m.tie = pyo.Constraint(expr=m.old.used == 7)
    solve(m)
    assert (m.old.idle.value, m.old.odd.value, m.old.used.value) == (3, None, 7)


def test_a_block_is_solved_alone_with_the_outer_variables_that_it_uses():
    m = pyo.ConcreteModel()
    m.outer, m.other = pyo.Var(bounds=(0, 9)), pyo.Var(initialize=5)
    m.shops = pyo.Block([1, 2], rule=lambda block, _: shop(block))
    m.shops[1].tie = pyo.Constraint(expr=m.outer == 4)
    pyo.assert_optimal_termination(pyo.SolverFactory("stochnet").solve(m.shops[1]))
    assert pyo.value(m.shops[1].cost) == pytest.approx(PAIR, rel=1e-5)
    assert (m.outer.value, m.other.value, m.shops[2].bought.value) == (4, 5, None)
    with pytest.raises(sn.InputError, match="shops is an indexed component"):
        sn.solve(m.shops)
    m.shops[2].cost.deactivate()
    assert sn.solve(m).variables.keys() == {"outer", "other", "shops[1].bought", "shops[2].bought"}


def test_a_solved_model_shows_no_infeasible_constraint(caplog):
    m = shop()
    sn.solve(m)
    with caplog.at_level(logging.INFO):
        log_infeasible_constraints(m, log_expression=True, log_variables=True)
        assert not caplog.records
        m.bought.value = 0
        log_infeasible_constraints(m)
    assert ["link" in record.getMessage() for record in caplog.records] == [True]
    assert all(pyo.value(c.body) is not None for c in m.component_data_objects(pyo.Constraint, active=True))


def test_the_usual_solver_arguments(tmp_path):
    m, log = shop(), tmp_path / "solve.log"
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("stochnet").solve(m, suffixes=["dual"], logfile=str(log), threads=1, keepfiles=True)
    pyo.assert_optimal_termination(results)
    assert "bound" in log.read_text()
    assert "optimal (converged)" in log.read_text()
    with pytest.raises(sn.InputError, match="threads is -1"):
        pyo.SolverFactory("stochnet").solve(m, options={"threads": -1})


def scenario_cost(_=None):
    m = shop()
    m.days = sn.ChanceConstraint(supply=m.x, demand=np.random.default_rng(0).normal(15, 3, (100, 2)), p=0.9)
    return sn.solve(m).cost


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_process_solves_after_its_parent_has():
    right = scenario_cost()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(scenario_cost).get(120) == right
    assert scenario_cost() == right


def test_a_checkpoint_that_cannot_be_replaced_is_one_warning(tmp_path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "in use by another program")

    monkeypatch.setattr(checkpoint.Path, "replace", held)
    with pytest.warns(sn.InputWarning, match=r"run\.json: the checkpoint was not saved.*in use") as warnings:
        assert sn.solve(shop(), checkpoint=tmp_path / "run.json").status == "optimal"
    assert (len(warnings), list(tmp_path.iterdir())) == (1, [])
    with pytest.raises(sn.InputError, match="does not exist"):
        sn.solve(shop(), checkpoint=tmp_path / "no folder" / "run.json")
