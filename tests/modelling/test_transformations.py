import highspy
import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochnet_pyomo as sn


def plain(m, form, **options):
    twin = pyo.TransformationFactory(f"stochnet.{form}").create_using(m, **options)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(twin))
    return twin


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_the_exported_form_solved_by_plain_highs(covering, tmp_path, ending):
    m = covering([1, 2, 3], np.random.default_rng(0).gamma(4, size=(60, 3)))
    expected = sn.solve(m).cost
    pyo.TransformationFactory("stochnet.big_m").apply_to(m)
    m.write(str(tmp_path / f"form.{ending}"))
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / f"form.{ending}"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(expected, rel=1e-4)


def test_few_outcomes_are_listed_with_their_probabilities(covering):
    m = covering([1, 2], [stats.binom(6, 0.4), stats.binom(5, 0.5)], within=pyo.Reals)
    assert plain(m, "big_m").cost() == pytest.approx(sn.solve(m).cost)


def test_samples_and_seed(covering):
    m = covering([1, 1], stats.norm(10, 2))
    first, again, other = (plain(m, "big_m", samples=40, seed=seed) for seed in (1, 1, 2))
    assert len(first.service_big_m.skip) == 40
    assert first.cost() == again.cost() != other.cost()
    with pytest.raises(sn.InputError, match="Did you mean 'samples'"):
        plain(m, "cvar", sample=40)
    with pytest.raises(sn.InputError, match="samples is 0"):
        plain(m, "cvar", samples=0)


def test_cvar_of_one_row_is_the_mean_of_its_tail(covering):
    scenarios = np.column_stack([np.arange(1.0, 21), np.full(20, 3)])
    assert plain(covering([1, 1], scenarios, 0.8), "cvar").cost() == pytest.approx(18.5 + 3)


def ring(seed, directed, outage_rate):
    rng = np.random.default_rng(seed)
    graph = nx.cycle_graph(3, nx.DiGraph if directed else nx.Graph)
    graph.edges[0, 1]["outage_rate"] = outage_rate
    m = pyo.ConcreteModel()
    m.node, m.arc = pyo.Var(range(3), bounds=(0, None)), pyo.Var(range(3), bounds=(0, None))
    m.cost = pyo.Objective(expr=sum(rng.uniform(2, 6) * m.node[at] + rng.uniform(0, 1) * m.arc[at] for at in range(3)))
    demand = pd.DataFrame(rng.integers(-2, 12, (6, 3)))
    m.grid = sn.NetworkConstraint(
        graph=graph, node_capacity=m.node, arc_capacity=list(m.arc.values()), demand=demand, p=0.7
    )
    return m


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([0, 0.25]))
def test_flows_in_each_scenario_agree_with_the_cuts(seed, directed, outage_rate):
    m = ring(seed, directed, outage_rate)
    exact, safe = plain(m, "big_m"), plain(m, "cvar")
    assert sn.solve(m).cost == pytest.approx(exact.cost(), rel=2e-4)
    assert safe.cost() >= exact.cost() * (1 - 2e-4)
    safe.grid.activate()
    assert sn.evaluate(safe).estimate >= 0.7


def test_a_builder_on_its_listed_outcomes(data):
    m = sn.load(data / "five_node.dat", overrides={"p": 0.9995})
    assert plain(m, "big_m").cost() == pytest.approx(sn.solve(m).cost, rel=2e-4)


@pytest.mark.parametrize("constraint", ["KOutOfNConstraint", "ConsecutiveKOutOfNConstraint"])
def test_k_out_of_n_on_scenarios(constraint):
    demand = np.random.default_rng(1).uniform(0, 10, (40, 5))
    m = pyo.ConcreteModel()
    m.size = pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=m.size)
    m.intake = getattr(sn, constraint)(capacity=m.size, supply=8.5, demand=demand, k=2, p=0.8)
    least = sn.solve(m).cost
    assert plain(m, "big_m").cost() == pytest.approx(least, rel=1e-6)
    assert least <= plain(m, "cvar").cost() <= 8.5


def test_reservoirs_are_refused_by_name_and_left_alone(data):
    m = sn.load(data / "serial_reservoirs.dat")
    with pytest.raises(sn.InputError, match="chance_constraint has no linear scenario form"):
        pyo.TransformationFactory("stochnet.big_m").apply_to(m)
    assert m.chance_constraint.active


def test_a_network_needs_lower_bounds_for_its_big_m():
    m = ring(0, False, 0)
    m.node[1].setlb(None)
    with pytest.raises(sn.InputError, match=r"node\[1\] in grid has no lower bound"):
        plain(m, "big_m")
