"""Labels win over position, in every component and every form of the data."""

import warnings
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochnet_pyomo as sn
from stochnet_pyomo.errors import InputWarning

DAYS = pd.DataFrame({"a": [40, 30, 20, 10], "b": [4, 3, 2, 1]}, index=["drought", "dry", "normal", "wet"])
WEIGHTS = {"wet": 0.6, "normal": 0.32, "dry": 0.05, "drought": 0.03}  # The two driest may be given up.
TWO_NORMALS = 240.51749  # Against N(100, 15) and N(50, 5) at p = 0.9, from the optimality conditions.
MEAN, SD = pd.Series({"b": 50, "a": 100}), pd.Series({"a": 15, "b": 5})


def two_stocks(demand, weights=None):
    """The arguments may be functions of the model, to make Params in it."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(["a", "b"], within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x["a"] + 2 * m.x["b"])
    demand, weights = (each(m) if type(each).__name__ == "function" else each for each in (demand, weights))
    m.service = sn.ChanceConstraint(supply=m.x, demand=demand, weights=weights, p=0.9)
    return m


def param(m, values, **options):
    made = pyo.Param(list(values), initialize=dict(values), mutable=True, **options)
    m.add_component(f"param{len(m.component_map())}", made)
    return made


@pytest.mark.parametrize(
    "demand",
    [
        DAYS[["b", "a"]],
        DAYS.to_dict(),
        DAYS.to_dict("index"),
        dict(DAYS[["b", "a"]].items()),
        {"b": DAYS["b"][::-1], "a": DAYS["a"]},
        DAYS.stack(),
        DAYS.T.stack().to_dict(),
        {day: row.tolist() for day, row in DAYS.iterrows()},
        lambda m: param(m, DAYS.stack().to_dict()),
    ],
)
@pytest.mark.parametrize("weights", [WEIGHTS, pd.Series(WEIGHTS), lambda m: param(m, WEIGHTS)])
def test_scenarios_and_weights_in_every_form(demand, weights):
    assert sn.solve(two_stocks(demand, weights)).cost == 24


@pytest.mark.parametrize(
    ("demand", "weights"),
    [
        (DAYS.to_dict("list"), [3, 5, 32, 60]),
        (DAYS.to_dict("records"), {4: 60, 3: 32, 2: 5, 1: 3}),
        (DAYS.to_numpy(), pd.Series(WEIGHTS)[::-1]),
        (DAYS.reset_index(drop=True)[::-1], pd.Series([3, 5, 32, 60])),
        (DAYS.set_axis([2001, 2002, 2003, 2004]), {"2004": 60, "2001": 3, "2002": 5, "2003": 32}),
        (pd.concat([DAYS, DAYS]), pd.concat([pd.Series(WEIGHTS)[::-1]] * 2)),
    ],
)
def test_numbered_and_unlabelled_scenarios(demand, weights):
    assert sn.solve(two_stocks(demand, weights)).cost == 24


@pytest.mark.parametrize(
    "demand",
    [
        stats.norm(MEAN, SD),
        stats.norm(scale=SD, loc=MEAN),
        stats.norm(MEAN, [5, 15]),
        stats.norm([100, 50], [15, 5]),
        lambda m: stats.norm(param(m, MEAN.to_dict()), param(m, SD.to_dict())),
        lambda m: [stats.norm(2 * param(m, {1: 50})[1], 15), stats.norm(50, 5)],
        [stats.Normal(mu=100, sigma=15), 5 * stats.Normal() + 50],
    ],
)
def test_laws_with_series_and_params_as_arguments(demand):
    result = sn.solve(two_stocks(demand))
    assert (result.status, result.cost) == ("optimal", pytest.approx(TWO_NORMALS, rel=1e-5))


def test_the_newer_classes_keep_no_labels():
    with pytest.warns(InputWarning, match="in the order a, b"):
        by_position = two_stocks(stats.Normal(mu=[100, 50], sigma=[15, 5])).service.problem()
    assert by_position.demand.sd.tolist() == [15, 5]


def test_a_param_in_a_law_is_read_at_each_solve_and_in_a_clone():
    m = two_stocks(lambda m: [stats.poisson(5, loc=param(m, {1: 0})[1]), 0]).clone()
    next(m.component_objects(pyo.Param))[1] = 1.2
    assert sn.solve(m).cost == pytest.approx(9.2)


@pytest.mark.parametrize(
    ("demand", "weights", "words"),
    [
        (DAYS, WEIGHTS | {"flood": 0.1}, "'flood', which its scenarios lack"),
        (DAYS, pd.Series(WEIGHTS).rename({"wet": "wett"}), "Did you mean 'wet'"),
        (DAYS, pd.Series(WEIGHTS)[1:], "lack the label 'wet'"),
        (DAYS.to_numpy(), WEIGHTS, "'wet', which is not declared"),
        (DAYS.rename({"dry": "wet"}), WEIGHTS, "'wet' 2 times"),
        (DAYS.assign(c=5), None, "column 'c', which is not declared"),
        (DAYS.rename(columns={"b": "B"}), None, "'B' matches nothing. Did you mean 'b'"),
        (DAYS[["a", "b", "b"]], None, "'b' twice"),
        (DAYS.stack()[1:], None, "no value for 'a' in scenario 'drought'"),
        ({"a": [1, 2], "c": [3, 4]}, None, "'c' matches nothing"),
        ({"dry": {"a": 1, "b": 2}, "wet": {"a": 1}}, None, r"\[wet\] has no entry for 'b'"),
        (pd.Series([1, 2, 3], index=["a", "b", "a"]), None, "'a' twice"),
        (stats.norm(MEAN.rename({"b": "c"}), 1), None, "'c', which is not declared"),
        (stats.norm(MEAN, SD.rename({"b": "c"})), None, "'c', which is not declared"),
        (lambda m: stats.norm(m.x["a"], 1), None, "cannot be the variable"),
    ],
)
def test_a_label_that_matches_nothing_is_an_error(demand, weights, words):
    with pytest.raises(sn.InputError, match=words):
        sn.solve(two_stocks(demand, weights))


@pytest.mark.parametrize(
    ("demand", "weights", "words"),
    [
        (DAYS[["a"]], None, "no column for b"),
        ({"a": stats.norm(9, 1)}, None, "no entry for b"),
        (DAYS.assign(kind="day", w=1), [1, 1, 1, 1], "not read as its values: kind, w"),
    ],
)
def test_what_is_left_out_is_named(demand, weights, words):
    with pytest.warns(InputWarning, match=words):
        two_stocks(demand, weights).service.problem()


@pytest.mark.skipif(np.asarray(MEAN).flags.writeable, reason="this pandas leaves no trace in the arrays it hands out")
def test_a_multivariate_normal_made_from_a_series_has_lost_its_labels():
    with pytest.warns(InputWarning, match="in the order a, b"):
        two_stocks(stats.multivariate_normal(MEAN.astype(float), np.eye(2))).service.problem()


def test_indexed_constraints_may_share_a_table():
    m = two_stocks(DAYS)
    m.service.deactivate()
    m.each = sn.ChanceConstraint(["a", "b"], supply=lambda m, k: {k: m.x[k]}, demand=DAYS, weights=WEIGHTS, p=0.9)
    assert sn.solve(m).cost == 24


def intake(constraint=sn.KOutOfNConstraint, **arguments):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=m.x)
    m.service = constraint(capacity=m.x, **{"supply": None, "k": 0, "p": 0.9, **arguments})
    return m


@pytest.mark.parametrize(
    "arguments",
    [
        {"demand": DAYS.stack().to_dict()},
        {"demand": DAYS.to_dict("index")},
        {"demand": DAYS.to_dict(), "periods": ["a", "b"]},
        {"demand": DAYS + 1, "extra_supply": {"b": 0, "a": 1}, "periods": 2},
        {"demand": 2 * DAYS, "extra_supply": DAYS.iloc[::-1, ::-1], "periods": 2},
    ],
)
def test_periods_take_the_same_forms(arguments):
    assert sn.solve(intake(weights=WEIGHTS, **arguments)).cost == 20


def test_tables_over_periods_must_have_the_same_scenarios():
    with pytest.raises(sn.InputError, match="'flood', which those of demand lack"):
        sn.solve(intake(demand=DAYS, supply=DAYS.rename({"wet": "flood"})))
    with pytest.raises(sn.InputError, match="Give the weights by label"):
        sn.solve(intake(demand=DAYS, supply=DAYS[::-1], weights=[1, 2, 3, 4]))


def test_numbered_periods_run_in_the_order_of_time_and_may_wrap_round():
    def least(demand):
        return sn.solve(intake(sn.ConsecutiveKOutOfNConstraint, demand=demand, k=2)).cost

    assert least({1: 9, 3: 8, 2: 1, 4: 2}) == 2
    assert least({3: 1, 4: 9, 1: 8, 2: 2}) == 8


def shuffled(rng, table):
    return table.iloc[rng.permutation(len(table)), rng.permutation(table.shape[1])]


def stocks(rng, table, weights, prices):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(rng.permutation(table.columns).tolist(), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(prices[name] * m.x[name] for name in m.x))
    m.service = sn.ChanceConstraint(supply=m.x, demand=shuffled(rng, table), weights=weights, p=0.7)
    return m


def stocks_with_laws(rng, table, weights, prices):
    m = stocks(rng, table, weights, prices)
    m.service.deactivate()
    law = stats.poisson(shuffled(rng, table).max().round(), loc=shuffled(rng, table).min())
    m.by_law = sn.ChanceConstraint(supply=m.x, demand=law, p=0.7)
    return m


def periods(rng, table, weights, prices):
    numbered = table.set_axis(range(1, 5), axis=1)
    demand, extra = shuffled(rng, numbered), shuffled(rng, numbered**0.5)
    arguments = {"demand": demand, "extra_supply": extra, "weights": weights, "k": 2, "p": 0.7}
    return intake(sn.ConsecutiveKOutOfNConstraint, periods=[1, 2, 3, 4], **arguments)


def network(rng, table, weights, prices):
    m, graph = stocks(rng, table, weights, prices), nx.Graph()
    m.service.deactivate()
    graph.add_nodes_from(rng.permutation(table.columns).tolist())
    graph.add_edges_from([rng.permutation(list(edge)).tolist() for edge in ("ab", "bc", "cd")], capacity=1.5)
    m.flows = sn.NetworkConstraint(graph=graph, node_capacity=m.x, demand=shuffled(rng, table), weights=weights, p=0.7)
    return m


@pytest.mark.parametrize("make", [stocks, stocks_with_laws, periods, network])
@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_reordering_changes_neither_status_cost_nor_design(make, seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(2, 9, (8, 4)), index=list("stuvwxyz"), columns=list("abcd"))
    weights, prices = pd.Series(rng.uniform(1, 3, 8), table.index), pd.Series(rng.uniform(1, 3, 4), table.columns)
    models = [make(rng, table, weights.sample(frac=1, random_state=rng), prices) for _ in range(2)]
    with warnings.catch_warnings(action="error", category=InputWarning):
        first, second = map(sn.solve, models)
    assert (first.status, first.cost) == (second.status, pytest.approx(second.cost, rel=1e-7))
    assert models[0].x.extract_values() == pytest.approx(models[1].x.extract_values(), abs=1e-6)
    if make is stocks:
        kept = (np.array(flags) for flags in product([False, True], repeat=8))
        costs = [prices @ table[flags].max() for flags in kept if weights[flags].sum() >= 0.7 * weights.sum()]
        assert first.cost == pytest.approx(min(costs))
