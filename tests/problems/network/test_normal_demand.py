"""The fixed-sequence test and the confidence bound, on networks whose reliability is an integral in one dimension."""

import networkx as nx
import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import optimize, special, stats

import stochnet_pyomo as sn
from stochnet_pyomo.probability.betting import allowance
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.tails import Tails
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(80)


def instance(p, means, sds, costs, ties=(), /, **more):
    """`ties` holds the cost of an arc between nodes 0 and 1, 2 and 3, and so on. Only the first of those may build."""
    nodes, arcs = range(len(means)), [f"tie{at}" for at in range(len(ties))]
    data = {"p": {None: p}, "NODES": {None: list(nodes)}, "ARCS": {None: arcs}}
    data |= {"demand_mean": dict(enumerate(means)), "demand_sd": dict(enumerate(sds))}
    data |= {"node_cost": dict(enumerate(costs)), "node_max": {2 * at + 1: 0 for at in range(len(ties))}}
    data |= {"arc_cost": dict(zip(arcs, ties, strict=True))}
    data |= {
        f"arc_{end}": {arc: 2 * at + side for at, arc in enumerate(arcs)} for side, end in enumerate(("from", "to"))
    }
    return sn.network_design_model().create_instance({None: data | more})


def expectation(function, below=8.0):
    """Of a function of a standard normal score, over the scores below a limit."""
    scores = (below - 8) / 2 + (below + 8) / 2 * POINTS
    return (below + 8) / 2 * WEIGHTS @ (function(scores) * stats.norm.pdf(scores))


def least_cost(costs, reliability, start, p):
    meets = {"type": "ineq", "fun": lambda x: special.ndtri(reliability(x)) - special.ndtri(p)}
    found = optimize.minimize(lambda x: costs @ x, start, method="SLSQP", constraints=meets, tol=1e-9)
    assert found.success
    return found.fun


class Pairs:
    """Three independent towns, each with a suburb behind a tie."""

    means, sds = np.array([100, 30, 60, 50, 200, 20.0]), np.array([10, 6, 12, 5, 15, 4.0])
    costs, start = np.array([2, 3, 2.5, 1, 0.5, 2]), np.array([160, 145, 260, 45, 65, 30.0])

    def model(self, p, unit=1.0):
        costs = np.repeat(self.costs[:3], 2) / unit
        return instance(
            p, *(part.tolist() for part in (unit * self.means, unit * self.sds, costs, self.costs[3:] / unit))
        )

    def reliability(self, x):
        def pair(supply, tie, mean, sd):
            # The town may also be short alone, should the suburb's demand be far below 0, which it never is.
            town = lambda z: special.ndtr((supply - mean.sum() - sd[1] * z) / sd[0])  # noqa: E731
            return expectation(town, (tie - mean[1]) / sd[1])

        return np.prod(list(map(pair, x[:3], x[3:], self.means.reshape(3, 2), self.sds.reshape(3, 2))))

    def design(self, result, unit=1.0):
        return (
            np.array([*list(result.design["node_capacity"].values())[::2], *result.design["arc_capacity"].values()])
            / unit
        )


class Apart:
    """Nodes with no arcs and a common correlation."""

    def __init__(self, size, rho):
        self.rho, self.means, self.sds = rho, np.linspace(50, 150, size), np.linspace(20, 5, size)
        self.costs, self.start = np.linspace(1, 3, size), self.means + 2.5 * self.sds

    def model(self, p, unit=1.0, **more):
        figures = (part.tolist() for part in (unit * self.means, unit * self.sds, self.costs / unit))
        return instance(p, *figures, demand_common_correlation={None: self.rho}, **more)

    def reliability(self, x):
        own, limits = np.sqrt(1 - self.rho), (x - self.means) / self.sds
        return expectation(lambda z: special.ndtr((limits - np.sqrt(self.rho) * z[:, None]) / own).prod(axis=1))

    def design(self, result, unit=1.0):
        return np.array(list(result.design["node_capacity"].values())) / unit


class FailingTie(Pairs):
    def model(self, p, unit=1.0):
        model = super().model(p, unit)
        model.arc_outage_rate["tie1"] = 0.01
        return model

    def reliability(self, x):
        return 0.99 * super().reliability(x)


class FailingUnits(Apart):
    """Each node has a unit that is out a tenth of the time, and the first has one more that never is."""

    def __init__(self, size, rho, share):
        super().__init__(size, rho)
        self.sizes = share * self.sds

    def model(self, p, unit=1.0):
        nodes, sizes = [*range(len(self.sizes)), 0], [*self.sizes, 7.0]
        units = {"UNITS": {None: list(range(len(nodes)))}, "unit_node": dict(enumerate(nodes))}
        units |= {"unit_capacity": dict(enumerate(sizes)), "unit_outage_rate": dict.fromkeys(nodes[:-1], 0.1)}
        return super().model(p, unit, **units)

    def reliability(self, x):
        def given(z):
            room = (x + 7 * (np.arange(len(x)) == 0) - self.means) / self.sds - np.sqrt(self.rho) * z[:, None]
            up, down = (special.ndtr((room + gain) / np.sqrt(1 - self.rho)) for gain in (self.sizes / self.sds, 0))
            return (0.9 * up + 0.1 * down).prod(axis=1)

        return expectation(given)


@pytest.mark.parametrize(
    ("case", "p", "unit", "seeds"),
    [
        (Pairs(), 0.9, 1.0, 2),
        (FailingTie(), 0.9, 1.0, 1),
        (FailingUnits(8, 0.4, 0.5), 0.95, 1.0, 2),
        (FailingUnits(6, 0.5, 2.0), 0.9, 1.0, 1),
        (Apart(24, 0.4), 0.95, 1e6, 10),
        (Apart(3, 0.6), 0.8, 1e-5, 4),
        (Apart(6, 0.5), 0.4, 1, 1),
    ],
)
def test_the_confidence_bound_is_below_the_known_optimum_and_near_it(case, p, unit, seeds):
    optimum = least_cost(case.costs, case.reliability, case.start, p)
    for seed in range(seeds):
        result = sn.solve(case.model(p, unit), rng=seed)
        assert result.status == "feasible"
        assert result.lower_bound.value < result.confidence_bound.value <= optimum <= result.cost <= 1.002 * optimum
        assert result.confidence_bound.value > (0.98 if p > 0.5 else 0.96) * optimum
        assert result.reliability.low <= case.reliability(case.design(result, unit)) <= result.reliability.high


@pytest.mark.parametrize("source", ["band", "evidence"])
def test_a_design_at_p_passes_its_allowance_as_often_as_is_claimed_and_a_short_one_does_not(source):
    case = Apart(5, 0.5)
    design, p = case.means + 2 * case.sds, case.reliability(case.means + 2 * case.sds)
    oracle, means, passed = network_of(case.model(p)).oracle, [], {0.0: 0, 0.15: 0}
    for seed in range(200):
        if source == "band":
            batch = oracle.band(design, 0.0, 0.2, Sampler(seed), "test", 4000).tail_batch
        else:
            batch = oracle.tail_batch(design, Sampler(seed), "test", 500)
        tails = Tails.joined([batch.tails])
        supply = np.unpackbits(tails.rows, axis=1, count=5) @ design
        assert (supply - tails.rest) / tails.unit == pytest.approx(tails.score)
        means.append((tails.stake * special.ndtr(-tails.score)).sum() / batch.test.stake / batch.test.draws)
        for lowered in passed:
            staked = np.log1p(tails.stake * special.ndtr(lowered / np.sqrt(0.6) - tails.score)).sum()
            passed[lowered] += staked <= allowance([batch.test], 0.2)
    assert np.mean(means) == pytest.approx(1 - p, abs=4 * stats.sem(means))
    assert passed[0.0] >= 160
    assert passed[0.15] <= 20


@pytest.mark.parametrize("more", [{"demand_family": {0: "lognormal"}}, {"p": {None: 1}}])
def test_there_is_no_confidence_bound_where_its_assumptions_fail(more):
    result = sn.solve(instance(0.9, [100, 30], [10, 6], [2, 2], [1], **more))
    assert result.confidence_bound is None
    assert result.status == ("infeasible" if "p" in more else "feasible")


def test_the_bound_holds_beside_a_certain_demand_and_a_side_constraint_when_maximising():
    case = Apart(6, 0.5)
    optimum = least_cost(case.costs, case.reliability, case.start, 0.9) + 2 * 40
    model = instance(0.9, [*case.means, 40], [*case.sds, 0], [*case.costs, 2], demand_common_correlation={None: 0.5})
    model.slack = pyo.Constraint(expr=sum(model.node_capacity.values()) <= 5000)
    (cost,) = model.component_data_objects(pyo.Objective)
    cost.deactivate()
    model.profit = pyo.Objective(expr=-cost.expr, sense=pyo.maximize)
    result = sn.solve(model)
    assert result.cost <= -optimum <= result.confidence_bound.value <= -0.98 * optimum


@pytest.mark.parametrize(("rho", "spare"), [(0.3, 2.0), (0.0, 3.0)])
def test_a_fixed_sequence_stops_at_the_first_design_that_plain_counting_would_pass(rho, spare):
    case = Apart(4, rho)
    low, high = case.means + (spare - 0.1) * case.sds, case.means + (spare + 0.15) * case.sds
    p, designs = case.reliability(case.means + spare * case.sds), np.linspace(low, high, 128)
    oracle = network_of(case.model(p)).oracle
    runs = [oracle.test_in_sequence(designs, Sampler(seed), "test", 5000, p, 0.2) for seed in range(200)]
    wrong = sum(case.reliability(designs[position]) < found.low for position, found in runs)
    assert 0 < wrong <= 28  # Each end of an interval may miss in a tenth of the runs.
    assert all(found.low >= p for _, found in runs)
    if rho:  # Otherwise each design has conditional draws of its own.
        plain = [oracle.sampled(design, Sampler(0), "test", 5000, 0.2) for design in designs]
        first = next(at for at, found in enumerate(plain) if found.low >= p)
        assert (runs[0].position, runs[0].reliability.estimate) == (first, plain[first].estimate)
    position, found = oracle.test_in_sequence(designs - case.sds, Sampler(0), "test", 5000, p, 0.2)
    assert position == 127
    assert found.high < p


def test_a_large_steady_load_does_not_upset_the_long_steps():
    graph = nx.balanced_tree(2, 4)
    nx.set_edge_attributes(graph, 0.3, "cost")
    for node in graph:
        steady = node % 5 == 0
        demand = stats.norm(400, 0.2) if steady else stats.norm(30, 8)
        graph.nodes[node].update(demand=demand, cost=2, max=1e5 if node == 0 else 0)
    result = sn.solve(sn.network_from_graph(graph, p=0.95))
    assert result.cost <= 1.01 * result.confidence_bound.value
