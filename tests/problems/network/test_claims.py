"""Cases in which a status or a proof could claim too much."""

import networkx as nx
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn


def table(values, chances):
    return stats.rv_discrete(values=(values, chances))


def pair(**line):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], bounds=(0, 100))
    m.cost = pyo.Objective(expr=m.x["a"] + m.x["b"])
    return m, nx.Graph([("a", "b", line)])


def test_a_failing_arc_beside_a_negative_node_capacity():
    m, graph = pair(capacity=50, outage_rate=0.06)
    m.x["b"].setub(30)
    m.cost.expr = 0.1 * m.x["a"] - 2 * m.x["b"]
    capacities, demand = {"a": m.x["a"], "b": -m.x["b"]}, {"a": table([1, 20], [0.94, 0.06])}
    m.served = sn.NetworkConstraint(graph=graph, node_capacity=capacities, demand=demand, p=0.9)
    result = sn.solve(m)
    assert result.lower_bound.value <= -55 + 1e-6
    assert result.cost == pytest.approx(-55, abs=0.1)


def test_an_arc_capacity_is_never_negative():
    m, graph = pair()
    m.y = pyo.Var(bounds=(-5, 5))
    m.cost.expr += 3 * m.y
    demand = table([1, 2], [0.5, 0.5])
    m.served = sn.NetworkConstraint(graph=graph, node_capacity=m.x, arc_capacity=[m.y], demand=demand, p=0.9)
    assert (sn.solve(m).cost, m.y.value) == pytest.approx((4, 0))


def test_a_huge_injection_hides_no_shortage():
    m, graph = pair(capacity=5)
    demand = {"a": -1e12, "b": table([8, 12], [0.5, 0.5])}
    m.served = sn.NetworkConstraint(graph=graph, node_capacity=m.x, demand=demand, p=0.9)
    assert sn.solve(m).cost == pytest.approx(7)


def test_priced_shortfall_with_failing_units_proves_no_false_bound():
    graph = nx.empty_graph(0)
    graph.add_node("a", demand=table([0, 101], [0.7, 0.3]), cost=0.1, unit_size=100, outage_rate=0.4)
    result = sn.solve(sn.network_from_graph(graph, p=0.5, shortfall_cost=1))
    one_unit = 10 + 0.3 * (0.4 * 101 + 0.6 * 1)
    assert result.lower_bound.value <= one_unit <= result.cost + 1e-9


def test_a_failure_rarer_than_rounding_still_misses_certainty():
    graph = nx.empty_graph(0)
    graph.add_node("a", demand=table([1, 50], [1 - 1e-14, 1e-14]), cost=1, existing=2)
    model = sn.network_from_graph(graph, p=1)
    assert not sn.evaluate(model).meets_p
    assert sn.solve(model).cost == 48


def test_p_cannot_be_a_variable():
    m, _ = pair()
    m.q = pyo.Var(bounds=(0.5, 0.999), initialize=0.9)
    m.served = sn.ChanceConstraint(supply=m.x, demand=stats.norm(10, 2), p=m.q)
    with pytest.raises(sn.InputError, match="p is data"):
        sn.solve(m)


def test_a_users_restriction_proves_no_infeasibility():
    class Restrict(sn.Generator):
        def start(self, view):
            return [sn.Row("small", view.model.x["a"] + view.model.x["b"] <= 5, validity="restriction")]

    m, _ = pair()
    m.served = sn.KOutOfNConstraint(capacity=m.x["a"], supply=None, demand=stats.norm(10, 2), k=1, p=0.9, periods=6)
    assert sn.solve(m, generators=[Restrict]).status == "no_design"


def test_a_late_column_generator_recovers_an_infeasible_master():
    class Suppliers(sn.Generator):
        needs_duals, recovers, stage = True, True, 70

        def start(self, view):
            link = sn.Row("bought", [(view.model.x["a"], 1), ("near", -1)], upper=0)
            return sn.Proposal(columns=[sn.Column("near", cost=1, upper=5)], rows=[link])

        def generate(self, view):
            return None if view.feasible else sn.Proposal(columns=[sn.Column("far", cost=2, rows={"bought": -1})])

    m, _ = pair()
    m.served = sn.ChanceConstraint(supply=m.x["a"], demand=table([3, 9], [0.5, 0.5]), p=0.9)
    assert sn.solve(m, generators=[Suppliers]).cost == pytest.approx(9 + 5 + 2 * 4)
