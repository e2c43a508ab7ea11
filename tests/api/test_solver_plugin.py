import subprocess
import sys

import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

LAW = stats.norm(10, 2)
PAIR = 2 * LAW.ppf(0.9**0.5)
CORRELATED = stats.multivariate_normal([10, 10], [[4, 2], [2, 4]])
needs_glpk = pytest.mark.skipif(not pyo.SolverFactory("glpk").available(False), reason="GLPK is not installed")


def test_an_optimal_solve(covering, capsys):
    m = covering([1, 1], LAW)
    with pyo.SolverFactory("stochnet") as solver:
        results = solver.solve(m, tee=True)
    pyo.assert_optimal_termination(results)
    assert results.problem.lower_bound <= PAIR <= results.problem.upper_bound == pytest.approx(pyo.value(m.cost))
    assert solver.result.reliability == m.service.reliability
    log = capsys.readouterr().out
    assert "bound" in log
    assert "optimal (converged)" in log


def test_a_verified_design_is_feasible_and_loads_quietly(covering, caplog):
    m = covering([1, 1], CORRELATED)
    results = pyo.SolverFactory("stochnet").solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.feasible
    assert not pyo.check_optimal_termination(results)
    assert CORRELATED.cdf([m.x[0].value, m.x[1].value]) >= 0.9
    assert not caplog.records


def test_loading_later(covering):
    m = covering([1, 1], LAW)
    m.x[0].value = 3
    results = pyo.SolverFactory("stochnet").solve(m, load_solutions=False)
    assert (m.x[0].value, m.x[1].value) == (3, None)
    m.solutions.load_from(results)
    assert pyo.value(m.cost) == pytest.approx(PAIR, rel=1e-5)


def test_infeasible(covering):
    m = covering([1, 1], LAW, most=11)
    results = pyo.SolverFactory("stochnet").solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert "<= 11" in results.solver.message
    assert m.x[0].value is None


def test_a_time_limit_is_not_called_optimal(covering):
    m = covering([1, 3], LAW)
    results = pyo.SolverFactory("stochnet").solve(m, timelimit=0)
    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert LAW.cdf(m.x[0].value) * LAW.cdf(m.x[1].value) >= 0.9 - 1e-12


def test_options(covering):
    m, solver = covering([1, 1], LAW), pyo.SolverFactory("stochnet", options={"seed": 3})
    for keywords, seed in (({}, 3), ({"options": {"rng": 4}}, 4), ({"options_string": "seed=5"}, 5), ({}, 3)):
        solver.solve(m, **keywords)
        assert solver.result.seed == seed
    with pytest.raises(sn.InputError, match="Did you mean 'method'"):
        solver.solve(m, options={"metod": "auto"})


@pytest.mark.parametrize("name", ["highs", "appsi_highs", pytest.param("glpk", marks=needs_glpk)])
@pytest.mark.parametrize("solved", [False, True])
def test_an_ordinary_solver_refuses(covering, name, solved):
    m = covering([1, 1], LAW)
    if solved:
        sn.solve(m)
    with pytest.raises(sn.StochnetError, match="service is a chance constraint"):
        pyo.SolverFactory(name).solve(m)


@needs_glpk
@pytest.mark.parametrize("demand", [LAW, stats.poisson(4), [[1, 9], [2, 2], [5, 1], [3, 3]]])
def test_glpk_as_the_master(covering, demand, monkeypatch):
    expected, calls = sn.solve(covering([1, 2], demand, 0.75)), []
    glpk = type(pyo.SolverFactory("glpk"))
    run = glpk._apply_solver
    monkeypatch.setattr(glpk, "_apply_solver", lambda self: calls.append(self) or run(self))
    result = sn.solve(covering([1, 2], demand, 0.75), solver="glpk")
    assert calls
    assert result.status == "optimal"
    assert result.cost == pytest.approx(expected.cost, rel=1e-4)


@pytest.mark.parametrize(
    "imports",
    [
        "import stochnet_pyomo; assert not {'pyomo', 'numba', 'numpy'} & set(sys.modules); import pyomo.environ as pyo",
        "import pyomo.environ as pyo; import stochnet_pyomo; assert 'numba' not in sys.modules",
    ],
)
def test_importing_registers_in_either_order(imports):
    check = "assert 'stochnet' in pyo.SolverFactory and 'stochnet.cvar' in pyo.TransformationFactory"
    subprocess.run([sys.executable, "-c", f"import sys; {imports}; {check}"], check=True)
