"""A block whose only randomness is on the right-hand side is a ChanceConstraint, and has that one's methods."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from stochnet_pyomo import catalogue
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.copulas import MatrixCorrelation
from stochnet_pyomo.probability.marginals import Marginal, Normal, constant, negated
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.block.event.rows import Rows
from stochnet_pyomo.problems.block.generators.sure_rows import linear_terms
from stochnet_pyomo.problems.block.problem import BlockProblem
from stochnet_pyomo.problems.block.reading import ReadBlock

MOST_TABLE_ENTRIES = 2_000_000


def supply_rows(block: ReadBlock) -> tuple[sparse.csr_array, RandomVector] | None:
    """Return the supplies, as rows by (1, design), and their random demand, or None if the block has no such form."""
    rows = block.rows
    if rows.has_recourse or not rows.random.any() or rows.random_coefficients:
        return None
    supply = rows.at(np.eye(1, rows.outcomes.size)[0])[0]
    row, _, feature, value = rows.first.where(rows.first.feature > 0)
    demand = sparse.csr_array((-value, (row, feature)), (len(rows), rows.outcomes.size))
    if (found := _each_its_own(rows, demand)) is not None:
        return sparse.csr_array(sparse.diags_array(1 / found[0]) @ supply), found[1]
    vector = _normal(rows, demand) or _listed(rows, demand)
    return None if vector is None else (supply, vector)


def _each_its_own(rows: Rows, demand: sparse.csr_array) -> tuple[Floats, RandomVector] | None:
    """Return the multiples and the distributions, if each demand is a multiple of its own independent value."""
    outcomes, features = rows.outcomes, demand.indices.tolist()
    independent = len(set(outcomes.group[features])) == len(features) == rows.random.sum()
    if not independent or not all(feature in outcomes.distributions for feature in features):
        return None
    sizes = np.ones(len(rows))
    distributions: list[Marginal] = [constant(0.0)] * len(rows)
    for row, feature, factor in zip(np.flatnonzero(rows.random), features, demand.data, strict=True):
        own = outcomes.distributions[feature]
        sizes[row], distributions[row] = abs(factor), own if factor > 0 else negated(own)
    return sizes, RandomVector(distributions)


def _normal(rows: Rows, demand: sparse.csr_array) -> RandomVector | None:
    outcomes, features = rows.outcomes, np.unique(demand.indices)
    if not outcomes.normal[features].all():
        return None
    scaled = demand[:, features].toarray() * outcomes.sd[features]
    covariance = scaled @ outcomes.correlation(features) @ scaled.T
    moving = np.diag(covariance) > 1e-14 * (scaled**2).sum(axis=1)
    sd = np.sqrt(np.where(moving, np.diag(covariance), 1.0))
    correlation = np.clip(covariance / np.outer(sd, sd), -1, 1) * np.outer(moving, moving)
    np.fill_diagonal(correlation, 1.0)
    means = zip((demand @ outcomes.mean).tolist(), sd, moving, strict=True)
    distributions = [Normal(mean, own) if moves else constant(mean) for mean, own, moves in means]
    independent = np.array_equal(correlation, np.eye(len(rows)))
    return RandomVector(distributions, None if independent else MatrixCorrelation(correlation))


def _listed(rows: Rows, demand: sparse.csr_array) -> RandomVector | None:
    outcomes = rows.outcomes
    if not outcomes.whole or outcomes.count > max(outcomes.given, MOST_TABLE_ENTRIES / (len(rows) + outcomes.size)):
        return None
    return RandomVector.from_scenarios((demand @ outcomes.listed.features).T, outcomes.listed.weights)


class SupplyBlock(BlockProblem):
    """A block whose risk constraint is in the rows' supplies, and whose design and report are in the variables."""

    def __init__(self, name: str, block: ReadBlock, p: float, supply: sparse.csr_array, demand: RandomVector) -> None:
        super().__init__(name, block, p)
        self.supply, items, names = supply, [1.0, *block.variables], block.rows.names
        keys = [
            own if names.count(own) == 1 else f"{own} side {names[:at].count(own) + 1}" for at, own in enumerate(names)
        ]
        sums = {
            key: pyo.quicksum(factor * item for item, factor in linear_terms(supply, row, items))
            for row, key in enumerate(keys)
        }
        self.inner = catalogue.service("SupplyProblem")(name, sums, demand, p, None)
        self.constraint = replace(self.inner.constraint, own=block.own)
        self._designs: dict[bytes, Floats] = {}  # Supplies do not tell which variables gave them.

    def plan(self, method: str, *, alone: bool) -> Plan:
        return self.inner.plan(method, alone=alone)

    def _supplies(self, design: Floats) -> Floats:
        supplies = self.supply @ np.append(1.0, design)
        self._designs[supplies.tobytes()] = design
        return supplies

    def current(self) -> Floats:
        super().current()
        return self._supplies(np.array([variable.value for variable in self.block.variables], dtype=float))

    def capacities_of(self, design: Any) -> Floats:
        return self._supplies(super().capacities_of(design))

    def design(self, capacities: Floats) -> dict[str, Any]:
        return super().design(self._designs[capacities.tobytes()])

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        return super().indices(self._designs[capacities.tobytes()], sampler, samples)

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        return self.inner.scenario_form(samples, draw)
