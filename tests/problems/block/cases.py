"""Textbook blocks, and small random ones with an independent big-M program."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import optimize, stats

import stochnet_pyomo as sn


def cattle_feed(p=0.95, unit=1.0):
    m = pyo.ConcreteModel()
    m.FEEDS = pyo.RangeSet(0, 3)
    m.x = pyo.Var(m.FEEDS, within=pyo.NonNegativeReals)
    mean, variance = np.array([12, 11.9, 41.8, 52.1]) * unit, np.array([0.28, 0.19, 20.5, 0.62]) * unit**2
    m.protein = sn.RandomParam(m.FEEDS, law=stats.multivariate_normal(mean, np.diag(variance)))
    m.cost = pyo.Objective(expr=sum(c * m.x[f] for f, c in enumerate([24.55, 26.75, 39, 40.5])))
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.fat = pyo.Constraint(expr=sum(c * m.x[f] for f, c in enumerate([2.3, 5.6, 11.1, 1.3])) >= 5)
    m.enough = pyo.Constraint(expr=sum(m.protein[f] * m.x[f] for f in m.FEEDS) >= 21 * unit)
    m.service = sn.ChanceBlock(m.enough, p=p)
    return m


def portfolio(p=0.95):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), within=pyo.NonNegativeReals)
    covariance = [[0.0001, 0, 0], [0, 0.01, 0.006], [0, 0.006, 0.04]]
    m.growth = sn.RandomParam(range(3), law=stats.multivariate_normal([1.02, 1.06, 1.10], covariance))
    m.wealth = pyo.Expression(expr=sum(m.growth[at] * m.x[at] for at in range(3)))
    m.cost = pyo.Objective(expr=m.wealth, sense=pyo.maximize)
    m.whole = pyo.Constraint(expr=sum(m.x.values()) == 1)
    m.enough = pyo.Constraint(expr=m.wealth >= 0.95)
    m.service = sn.ChanceBlock(m.enough, p=p)
    return m


def blending(p=0.95, unit=1.0):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    m.a, m.b = sn.RandomParam(law=stats.uniform(1, 3)), sn.RandomParam(law=stats.uniform(1 / 3, 2 / 3))
    m.cost = pyo.Objective(expr=m.x / unit + m.y)
    m.first = pyo.Constraint(expr=m.a * m.x / unit + m.y >= 7)
    m.second = pyo.Constraint(expr=unit * (m.b * m.x / unit + m.y) >= 4 * unit)
    m.service = sn.ChanceBlock([m.first, m.second], p=p)
    return m


def five_node(p=0.8, laws=None):
    """The network of data/five_node.dat."""
    tables = {
        1: ([5, 10, 15], [0.2, 0.6, 0.2]),
        2: ([3, 6, 9], [0.3, 0.4, 0.3]),
        3: ([4, 8, 12], [0.2, 0.6, 0.2]),
        4: ([3, 6, 9], [0.3, 0.6, 0.1]),
        5: ([5, 10, 15], [0.1, 0.8, 0.1]),
    }
    arcs, costs = [(1, 2), (2, 5), (2, 3), (2, 4), (4, 5)], {1: 2, 2: 3, 3: 4, 4: 2, 5: 1}
    m = pyo.ConcreteModel()
    m.node, m.arc = pyo.Var(list(costs), bounds=(0, None)), pyo.Var(arcs, bounds=(0, None))
    m.demand = sn.RandomParam(list(costs), law=laws or {n: stats.rv_discrete(values=own) for n, own in tables.items()})
    m.cost = pyo.Objective(expr=sum(c * m.node[n] for n, c in costs.items()) + sum(m.arc.values()))
    m.run = run = pyo.Block()
    run.flow, run.made = pyo.Var(arcs), pyo.Var(list(costs), bounds=(0, None))
    run.forward = pyo.Constraint(arcs, rule=lambda b, *a: b.flow[a] <= m.arc[a])
    run.backward = pyo.Constraint(arcs, rule=lambda b, *a: -b.flow[a] <= m.arc[a])
    run.limit = pyo.Constraint(list(costs), rule=lambda b, n: b.made[n] <= m.node[n])
    net = {n: sum(run.flow[a] * ((a[1] == n) - (a[0] == n)) for a in arcs if n in a) for n in costs}
    run.meet = pyo.Constraint(list(costs), rule=lambda b, n: b.made[n] + net[n] == m.demand[n])
    m.service = sn.ChanceBlock(m.run, p=p)
    return m


def scenario_case(seed, kind, *, count=12, integer=False, unit=1.0):
    """T x + W y >= h in each scenario, with terms of both signs. `kind` lists the random ones of T, W and h."""
    rng = np.random.default_rng(seed)
    n, rows, later = rng.integers(2, 5), rng.integers(1, 4), 0 if "plain" in kind else rng.integers(1, 4)

    def data(letter, centre):
        return centre + (0.5 * rng.normal(size=(count, *centre.shape)) if letter in kind else np.zeros((count, 1, 1)))

    t, w = data("T", rng.uniform(-0.5, 1.5, (rows, n))), data("W", rng.uniform(-1, 1, (rows, later)))
    h = data("h", rng.uniform(0, 3, (rows, 1)))[:, :, 0]
    cost, p = rng.uniform(-0.2, 2, n), float(rng.choice([0.5, 0.7, 0.8, 0.9]))
    weights = rng.uniform(1, 3, count) if seed % 3 == 0 else np.ones(count)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(0, 6 * unit))
    if integer:
        m.x[0].domain = pyo.Integers
    m.cost = pyo.Objective(expr=sum(cost[j] * m.x[j] / unit for j in range(n)))
    for name, table in (("t", t), ("w", w), ("h", h)):
        flat = pd.DataFrame(table.reshape(count, -1))
        if flat.shape[1]:
            m.add_component(name, sn.RandomParam(range(flat.shape[1]), law=flat, weights=weights))
    m.run = pyo.Block()
    m.run.y = pyo.Var(range(later), bounds=(0, 2))
    m.run.need = pyo.Constraint(
        range(rows),
        rule=lambda b, i: (
            sum(m.t[i * n + j] * m.x[j] / unit for j in range(n))
            + sum(m.w[i * later + k] * b.y[k] for k in range(later))
            >= m.h[i]
        ),
    )
    if later:
        m.run.limit = pyo.Constraint(expr=sum(m.run.y.values()) <= m.x[n - 1] / unit)
    m.service = sn.ChanceBlock(m.run, p=p)

    # The columns are x, a binary for each scenario, and each scenario's y.
    width = n + count + count * later
    matrix, lower = [np.r_[np.zeros(n), -weights / weights.sum(), np.zeros(count * later)]], [p - 1 - 1e-9]
    for s in range(count):
        own = slice(n + count + s * later, n + count + (s + 1) * later)
        for i in range(rows + bool(later)):
            row = np.zeros(width)
            row[:n], row[n + s], row[own] = (t[s, i], 60, w[s, i]) if i < rows else (np.eye(n)[-1], 0, -1)
            matrix.append(row)
            lower.append(h[s, i] if i < rows else 0)
    best = optimize.milp(
        np.r_[cost, np.zeros(width - n)],
        constraints=optimize.LinearConstraint(np.array(matrix), lower),
        integrality=np.r_[integer, np.zeros(n - 1), np.ones(count), np.zeros(count * later)],
        bounds=optimize.Bounds(0, np.r_[np.full(n, 6), np.ones(count), np.full(count * later, 2)]),
        options={"mip_rel_gap": 1e-7},
    )
    return m, best.fun
