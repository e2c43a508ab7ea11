"""Three planning models, each as a Pyomo model, as matrices for a peer, and as a judge in numpy alone."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse, stats

import stochnet_pyomo as sn
from stochnet_pyomo.probability.arrays import Flags, Floats


class Case(ABC):
    """Least cost . x, with 0 <= x <= upper and low <= rows x <= high. The first `binaries` of x are 0 or 1."""

    cost: Floats
    upper: Floats
    rows: Floats
    low: Floats
    high: Floats
    binaries = 0
    scenarios = 1000  # For the CVaR approximation.
    p: float

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return outcomes along the first axis."""

    @abstractmethod
    def holds(self, x: Floats, drawn: Floats) -> Flags:
        """Tell which outcomes a design meets."""

    @abstractmethod
    def stacked(self, drawn: Floats) -> tuple[Any, Any, Floats, Floats]:
        """Return T, W, h and g such that T x + W y + g v >= h with y >= 0, where v is each outcome's violation."""

    @abstractmethod
    def add_block(self, m: Any) -> Any:
        """Add the random rows to a model with the variables m.x, and return them."""

    def model(self) -> Any:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(
            range(len(self.cost)),
            within=lambda m, j: pyo.Binary if j < self.binaries else pyo.Reals,
            bounds=lambda m, j: (0, self.upper[j]),
        )
        m.cost = pyo.Objective(expr=sum(c * m.x[j] for j, c in enumerate(self.cost)))
        m.rows = pyo.ConstraintList()
        for row, low, high in zip(self.rows, self.low, self.high, strict=True):
            m.rows.add((low, sum(row[j] * m.x[j] for j in np.flatnonzero(row).tolist()), high))
        m.service = sn.ChanceBlock(self.add_block(m), p=self.p)
        return m

    def fixed_charges(self, fixed: Floats, variable: Floats, most: Floats) -> None:
        """Make x a binary for each fixed charge, and then an amount that only this binary allows."""
        self.binaries, self.cost, self.upper = len(fixed), np.append(fixed, variable), np.append(0 * most + 1, most)
        self.rows, self.low, self.high = np.hstack([-np.diag(most), np.eye(len(most))]), most - np.inf, 0 * most


class FacilityLocation(Case):
    """Open sites and size them. Each customer has a correlated normal demand, and is served from its 3 nearest."""

    scenarios = 300

    def __init__(self, sites: int = 8, customers: int = 20, p: float = 0.95, unit: float = 1.0, seed: int = 0) -> None:
        rng, self.p = np.random.default_rng(seed), p
        here, there = rng.random((customers, 1, 2)), rng.random((sites, 2))
        self.reach = np.argsort(np.linalg.norm(here - there, axis=2), axis=1)[:, :3]
        self.mean = unit * rng.uniform(20, 80, customers)
        correlation = np.exp(-np.linalg.norm(here - here[:, 0], axis=2) / 0.3)
        self.covariance = correlation * np.outer(0.25 * self.mean, 0.25 * self.mean)
        most = np.full(sites, 3.2 * self.mean.sum() / sites)
        self.fixed_charges(rng.uniform(200, 500, sites), rng.uniform(2, 4, sites) / unit, most)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.multivariate_normal(self.mean, self.covariance, count)

    def holds(self, x: Floats, drawn: Floats) -> Flags:
        """By Hall's theorem, each set of open sites must cover the customers who have no other."""
        sizes, demand = x[self.binaries :], np.maximum(drawn, 0)
        used = np.flatnonzero(sizes > 0)
        sets = np.ones((2 ** len(used), self.binaries), dtype=bool)
        sets[:, used] = np.arange(len(sets))[:, None] >> np.arange(len(used)) & 1
        return (demand @ sets[:, self.reach].all(axis=2).T <= sets @ sizes).all(axis=1)

    def stacked(self, drawn: Floats) -> tuple[Any, Any, Floats, Floats]:
        (count, customers), sites = drawn.shape, self.binaries
        first = np.vstack([np.zeros((customers, 2 * sites)), np.eye(sites, 2 * sites, sites)])
        later = np.vstack([np.repeat(np.eye(customers), 3, axis=1), -np.eye(sites)[:, self.reach.ravel()]])
        give = np.append(np.sqrt(np.diag(self.covariance)), np.zeros(sites))
        needed = np.pad(drawn, ((0, 0), (0, sites))).ravel()
        return np.tile(first, (count, 1)), sparse.kron(sparse.eye_array(count), later, "csr"), needed, give

    def add_block(self, m: Any) -> Any:
        customers, sites = range(len(self.mean)), np.unique(self.reach).tolist()
        routes = [(c, s) for c in customers for s in self.reach[c].tolist()]
        m.demand = sn.RandomParam(customers, law=stats.multivariate_normal(self.mean, self.covariance))
        m.later = later = pyo.Block()
        later.ship = pyo.Var(routes, within=pyo.NonNegativeReals)
        later.meet = pyo.Constraint(
            customers, rule=lambda b, c: sum(b.ship[own] for own in routes if own[0] == c) >= m.demand[c]
        )
        later.limit = pyo.Constraint(
            sites, rule=lambda b, s: sum(b.ship[own] for own in routes if own[1] == s) <= m.x[self.binaries + s]
        )
        return later


class LotSizing(Case):
    """Set up and produce ahead of a gamma demand, and never run out. Holding is charged on the planned stock."""

    def __init__(
        self, periods: int = 8, form: str = "stock", p: float = 0.95, unit: float = 1.0, seed: int = 0
    ) -> None:
        """The form is "stock" as recourse, the same with a random "yield", or "sums" of production and demand."""
        rng, self.form, self.p = np.random.default_rng(seed), form, p
        self.mean = unit * rng.uniform(60, 140, periods)
        variable = (rng.uniform(4, 6, periods) + 0.8 * np.arange(periods, 0, -1)) / unit
        self.fixed_charges(rng.uniform(150, 350, periods), variable, np.full(periods, 400 * unit))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        shape = (count, len(self.mean))
        yields = rng.uniform(0.75, 1, shape) if self.form == "yield" else np.ones(shape)
        return np.stack([rng.gamma(16, self.mean / 16, shape), yields], axis=1)

    def holds(self, x: Floats, drawn: Floats) -> Flags:
        return (np.cumsum(drawn[:, 1] * x[self.binaries :] - drawn[:, 0], axis=1) >= 0).all(axis=1)

    def stacked(self, drawn: Floats) -> tuple[Any, Any, Floats, Floats]:
        """The peer gets cumulative sums in every form, which spares it the recourse."""
        made = (np.tri(self.binaries) * drawn[:, 1, None]).reshape(-1, self.binaries)
        give = np.sqrt(np.cumsum(self.mean**2 / 16))
        return np.hstack([0 * made, made]), np.empty((len(made), 0)), drawn[:, 0].cumsum(axis=1).ravel(), give

    def add_block(self, m: Any) -> Any:
        periods = range(self.binaries)
        m.demand = sn.RandomParam(periods, law=lambda m, t: stats.gamma(16, scale=self.mean[t] / 16))
        if self.form == "yield":
            m.good = sn.RandomParam(periods, law=lambda m, t: stats.uniform(0.75, 0.25))
        net = [(m.good[t] if self.form == "yield" else 1) * m.x[self.binaries + t] - m.demand[t] for t in periods]
        m.later = later = pyo.Block()
        if self.form == "sums":
            later.covered = pyo.Constraint(periods, rule=lambda b, t: sum(net[: t + 1]) >= 0)
        else:
            later.stock = pyo.Var(periods, within=pyo.NonNegativeReals)
            later.balance = pyo.Constraint(periods, rule=lambda b, t: b.stock[t] == (t and b.stock[t - 1]) + net[t])
        return later


class Blending(Case):
    """Mix ingredients whose contents are lognormal. The last content has a ceiling, and the others a floor."""

    def __init__(
        self, ingredients: int = 12, contents: int = 5, p: float = 0.95, unit: float = 1.0, seed: int = 0
    ) -> None:
        rng, self.p = np.random.default_rng(seed), p
        quality = rng.uniform(0.3, 1.7, (contents, ingredients))
        self.median = unit * quality * 10 ** rng.uniform(0, 2, (contents, 1))
        self.spread, self.sign = rng.uniform(0.05, 0.25, quality.shape), np.append(np.ones(contents - 1), -1)
        self.limit = self.median.mean(axis=1) * (1 - 0.15 * self.sign)
        self.cost = 30 * quality[:-1].mean(axis=0) ** 2 * rng.uniform(0.8, 1.2, ingredients)
        self.upper, self.rows = np.full(ingredients, 0.4), np.ones((1, ingredients))
        self.low = self.high = np.ones(1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return self.median * np.exp(self.spread * rng.standard_normal((count, *self.median.shape)))

    def holds(self, x: Floats, drawn: Floats) -> Flags:
        return (self.sign * (drawn @ x - self.limit) >= 0).all(axis=1)

    def stacked(self, drawn: Floats) -> tuple[Any, Any, Floats, Floats]:
        first = (self.sign[:, None] * drawn).reshape(-1, len(self.cost))
        return first, np.empty((len(first), 0)), np.tile(self.sign * self.limit, len(drawn)), self.limit

    def add_block(self, m: Any) -> Any:
        contents, ingredients = map(range, self.median.shape)
        m.content = sn.RandomParam(
            contents, ingredients, law=lambda m, i, j: stats.lognorm(self.spread[i, j], scale=self.median[i, j])
        )
        blended = [sum(m.content[i, j] * m.x[j] for j in ingredients) for i in contents]
        m.within = pyo.Constraint(contents, rule=lambda m, i: self.sign[i] * (blended[i] - self.limit[i]) >= 0)
        return m.within
