import subprocess
import sys

import matplotlib
import networkx as nx
import pyomo.environ as pyo
import pytest
from scipy import stats

import stochnet_pyomo as sn

matplotlib.use("Agg")
AWKWARD = ("<b>A&B</b>", "=1+1", "$x_$", "[red]x[/red]")


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def stochnet():
    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "stochnet_pyomo", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", cwd=cwd, check=False)

    return run


@pytest.fixture(scope="session")
def one_row():
    """Its best cost is price x (100 + 10 z), for the standard normal p-quantile z, and x is at most 125."""

    def build(p=0.9):
        model = pyo.ConcreteModel()
        model.price = pyo.Param(initialize=2, mutable=True, within=pyo.PositiveReals)
        model.fixed = pyo.Param(initialize=1)
        model.x = pyo.Var(bounds=(0, 125))
        model.cost = pyo.Objective(expr=model.price * model.x)
        model.service = sn.ChanceConstraint(supply=[model.x], demand=[stats.norm(100, 10)], p=p)
        return model

    return build


def coin(low, high):
    return stats.rv_discrete(values=([low, high], [0.8, 0.2]))


def _network():
    graph = nx.path_graph(AWKWARD)
    for at, node in enumerate(graph):
        graph.nodes[node].update(cost=1 + at, existing=at, demand=coin(3 + at, 9 + at))
    for (tail, _, attributes), name in zip(graph.edges(data=True), AWKWARD, strict=False):
        attributes.update(cost=5, existing=1, name=name, one_way=int(tail == AWKWARD[0]))
    return sn.network_from_graph(graph, p=0.7)


def _several():
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1, 2], bounds=(0, 500))
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    model.rows = sn.ChanceConstraint(supply={AWKWARD[2]: model.x[0]}, demand={AWKWARD[2]: coin(1, 2)}, p=0.75)
    model.intake = sn.KOutOfNConstraint(
        capacity=model.x[1], supply=None, demand=stats.norm(10, 2), periods=AWKWARD, k=1, p=0.9
    )
    model.lake = sn.ReservoirConstraint(
        capacity={AWKWARD[2]: model.x[2]}, inflow=stats.norm(12, 1), demand=8, periods=AWKWARD, k=1, p=0.8
    )
    return model


@pytest.fixture(scope="session")
def results(data, one_row):
    """A solve of each kind, and of each status."""
    reservoirs = sn.load(data / "serial_reservoirs.dat")
    reservoirs.capacity["hill"], reservoirs.capacity["plain"] = 26, 8
    return {
        "network": sn.solve(_network()),
        "k_out_of_n": sn.solve(sn.load(data / "k_out_of_n.dat")),
        "consecutive": sn.solve(sn.load(data / "irrigation.dat")),
        "reservoirs": sn.evaluate(reservoirs, samples=5000),
        "rows": sn.solve(one_row()),
        "several": sn.solve(_several(), time_limit=0.5),
        "infeasible": sn.solve(sn.load(data / "irrigation.dat", overrides={"p": 0.95})),
        "existing": sn.evaluate(sn.load(data / "five_node.dat")),
    }
