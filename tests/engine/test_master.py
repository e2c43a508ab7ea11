import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochnet_pyomo as sn
from stochnet_pyomo.engine.generated import as_master
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.lp.program import LinearProgram


def random_model(rng, integers, sense):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), bounds=(-5, 10), within=lambda _, at: pyo.Integers if integers and at < 3 else pyo.Reals)
    m.weight = pyo.Param(initialize=1, mutable=True)
    m.x[5].fix(2)
    total = lambda: sum(int(c) * x for c, x in zip(rng.integers(1, 6, 6), m.x.values(), strict=True))  # noqa: E731
    m.cost = pyo.Objective(expr=total() - 7 * m.weight * m.x[0] + 3, sense=sense)
    m.ranged = pyo.Constraint(expr=(1, total(), 40.5))
    m.equal = pyo.Constraint(expr=m.x[3] + m.weight * m.x[4] == 2.5)
    m.both_sides = pyo.Constraint(expr=m.x[1] + 4 >= m.x[2] * m.x[5])
    m.weight = 1.5
    return m


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([pyo.minimize, pyo.maximize]))
def test_the_mirror_agrees_with_pyomos_highs_after_rows_and_columns(seed, integers, sense):
    rng = np.random.default_rng(seed)
    m = random_model(rng, integers, sense)
    master = Master(m)
    for step in range(3):
        master.add_rows("test", [sn.Row(f"r{step}", m.x[step] + 2 * m.x[4] <= float(rng.uniform(3, 9)))])
        entries = {f"r{step}": -1.0, "r0": -0.5}
        master.add_columns("test", [sn.Column(f"c{step}", cost=float(rng.normal()), upper=3, rows=entries)])
        ours = master.program.solve()
        with as_master(m):
            copy = m.clone()
        pyo.SolverFactory("highs").solve(copy, options={"mip_rel_gap": 0})
        theirs = pyo.value(next(copy.component_data_objects(pyo.Objective, active=True)))
        assert master.sign * ours.objective == pytest.approx(theirs, abs=1e-5)


def small_model(coefficient=1.0):
    m = pyo.ConcreteModel()
    m.x, m.y, m.unused = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None)), pyo.Var(bounds=(2, 3))
    m.cost = pyo.Objective(expr=2 * m.x + 3 * m.y)
    m.need = pyo.Constraint(expr=coefficient * m.x >= coefficient * 4)
    return m


@pytest.mark.parametrize("coefficient", [1e-13, 1e-10, 1e15, 1e18])
def test_extreme_coefficients_are_scaled_not_dropped(coefficient):
    m = small_model(coefficient)
    assert (sn.solve(m).cost, m.x.value, m.unused.value) == pytest.approx((8, 4, 2))


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), 1e40])
def test_a_number_that_highs_would_mishandle_is_refused_by_name(bad):
    m = small_model()
    m.odd = pyo.Constraint(expr=bad * m.x + m.y >= 1)
    with pytest.raises(sn.InputError, match="odd"):
        sn.solve(m)


def test_a_dual_is_the_slope_in_the_bound_however_the_row_is_written():
    m = small_model()
    m.floor = pyo.Constraint(expr=-m.y <= -1)
    assert sn.solve(m).marginal_costs == {"need": pytest.approx(2), "floor": pytest.approx(-3)}


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_unbounded_is_an_error_and_infeasible_names_the_conflict(domain):
    m = small_model()
    m.y.domain, m.cost.sense = domain, pyo.maximize
    with pytest.raises(sn.InputError, match="unbounded"):
        sn.solve(m)
    m.cap = pyo.Constraint(expr=m.x <= 3)
    result = sn.solve(m)
    assert result.status == "infeasible"
    assert "need" in result.message
    assert "cap" in result.message


def test_the_time_limit_of_an_lp_counts_from_each_solve():
    program = LinearProgram()
    program.add_columns([1, 2], 0, np.inf)
    program.add_rows([[1, 1], [1, -1]], [3, -1])
    program.solve()
    spent = program._solver.highs.getRunTime()
    program.solve(seconds=5)
    assert program._solver.highs.getOptionValue("time_limit")[1] == spent + 5 > 5


def test_repeated_rows_are_dropped_and_a_second_solve_starts_clean():
    m = small_model()
    master = Master(m)
    assert master.add_rows("test", [sn.Row("a", m.x + m.y >= 9), sn.Row("b", [(m.y, 1), (m.x, 1)], 9)]) == 1
    assert master.program.solve().objective == 18
    assert sn.solve(m).cost == 8


def test_the_solved_master_can_be_written_and_solved_elsewhere(data, tmp_path):
    m = sn.load(data / "five_node.dat")
    sn.solve(m)
    m.write(str(tmp_path / "master.lp"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "master.lp"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(95.5)
