"""A block's outcomes as features, in which every coefficient is linear.

Feature 0 is the number 1. The random values follow, and then, from the last backwards, the functions of them.
Arrays of outcomes have a row for each feature and a column for each outcome.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.copulas import MatrixCorrelation
from stochnet_pyomo.probability.kept_draws import KeptDraws
from stochnet_pyomo.probability.labels import is_numbering, places
from stochnet_pyomo.probability.marginals import Marginal, Normal, Table
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.vector import RandomVector

PILOT = Block(0, "pilot", 0, 2000)
OPERATIONS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("multiply", "power", "reciprocal", "exp", "log", "log10", "sqrt", "abs")},
    **{name: getattr(np, name) for name in ("ceil", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "maximum": lambda *values: reduce(np.maximum, values),
    "minimum": lambda *values: reduce(np.minimum, values),
}


class Formula(NamedTuple):
    operation: str
    arguments: tuple[tuple[tuple[int, float], ...], ...]  # Each is a sum of (feature, factor).
    text: str


class Source(NamedTuple):
    """Random values that are independent of all others."""

    name: str
    vector: RandomVector
    features: Ints

    @classmethod
    def of(cls, name: str, whole: RandomVector, positions: Sequence[int], features: Sequence[int]) -> Source:
        """Return the components at `positions`, in rising order, none of them constant."""
        if (table := whole.scenarios) is not None:
            vector = RandomVector.from_scenarios(table.values[:, positions], table.weights, table.labels)
        else:
            copula = whole.copula and MatrixCorrelation(whole.copula.correlation(np.array(positions)))
            vector = RandomVector([whole.marginals[at] for at in positions], copula)
        return cls(name, vector, np.array(features))


class Listed(NamedTuple):
    features: Floats
    weights: Floats


def _joined(first: Source, second: Source) -> Source | None:
    """Join two tables with the same row labels into one set of scenarios. An array's rows are numbered from 0."""
    one, other = first.vector.scenarios, second.vector.scenarios
    if one is None or other is None:
        return None
    labels, others = one.row_labels, other.row_labels
    order = list(range(len(labels))) if labels == others else places(labels, others)
    if len(one) != len(other) or None in order or len(set(order)) < len(order):
        if any(at is not None for at in order) and not (is_numbering(labels) and is_numbering(others)):
            warn(
                f"the scenarios of {first.name} and {second.name} share only some of their row labels, so they are "
                "taken as independent. Give both the same rows if they belong together."
            )
        return None
    weights = [own for own in (one.weights, other.weights[np.array(order)]) if np.ptp(own) > 0] or [one.weights]
    if not np.allclose(weights[0], weights[-1], rtol=1e-9, atol=0):
        raise InputError(f"{first.name} and {second.name} are one set of scenarios, so give them the same weights.")
    values = np.hstack([one.values, other.values[np.array(order)]])
    vector = RandomVector.from_scenarios(values, weights[0], labels)
    return Source(first.name, vector, np.append(first.features, second.features))


class Outcomes:
    def __init__(self, sources: Sequence[Source], formulas: Sequence[Formula]) -> None:
        self.sources: list[Source] = []
        for source in sources:
            for at, earlier in enumerate(self.sources):
                if joined := _joined(earlier, source):
                    self.sources[at] = joined
                    break
            else:
                self.sources.append(source)
        self.formulas, self._kept = list(formulas), KeptDraws()
        self.size = 1 + sum(source.vector.size for source in self.sources) + len(formulas)
        self.distributions: dict[int, Marginal] = {}  # Of each random value alone.
        self.group = np.arange(self.size)  # Random values of different groups are independent.
        for _, vector, features in self.sources:
            table = vector.scenarios
            distributions = vector.marginals if table is None else [Table(own, table.weights) for own in table.values.T]
            self.distributions |= dict(zip(features.tolist(), distributions, strict=True))
            self.group[features] = features if vector.independent else features[0]
        self.pilot = self._draw(PILOT)[0]
        self.mean, self.sd = self.pilot.mean(axis=1), self.pilot.std(axis=1)
        # A function of a rare event may never move in the pilot.
        self.sd[1:] = np.where(self.sd > 0, self.sd, 1e-3 * np.where(self.mean != 0, np.abs(self.mean), 1.0))[1:]
        self.normal: Flags = np.zeros(self.size, dtype=bool)
        self.continuous: Flags = np.zeros(self.size, dtype=bool)
        for feature, distribution in self.distributions.items():
            self.mean[feature], self.sd[feature] = distribution.mean, distribution.sd
            self.normal[feature] = isinstance(distribution, Normal)
            self.continuous[feature] = not isinstance(distribution, Table)
        for number, formula in enumerate(self.formulas, 1):
            moved = any(self.continuous[feature] for each in formula.arguments for feature, _ in each)
            self.continuous[-number] = moved and formula.operation not in ("ceil", "floor", "maximum", "minimum")

    @property
    def count(self) -> float:
        return math.prod(source.vector.outcome_count for source in self.sources)

    @property
    def given(self) -> int:
        """How many scenarios the user gave, if they are all the outcomes."""
        return len(self.sources[0].vector.rows) if len(self.sources) == 1 else 1

    @property
    def whole(self) -> bool:
        """Whether a list of the outcomes would leave out no tail, however unlikely."""
        return all(isinstance(own, Table) and own.whole for own in self.distributions.values())

    @cached_property
    def listed(self) -> Listed:
        """Every outcome that has a chance. Check `count` first."""
        features, weights = np.ones((self.size, 1)), np.ones(1)
        for source in self.sources:
            own = source.vector.outcomes()
            values, chances = own.values[own.weights > 0], own.weights[own.weights > 0]
            features = np.repeat(features, len(chances), axis=1)
            features[source.features] = np.tile(values.T, len(weights))
            weights = np.outer(weights, chances).ravel()
        return Listed(self.with_formulas(features), weights)

    def draw(self, block: Block) -> Floats:
        """Draw the features. The array is shared, so do not write to it."""
        return self._kept.get(block, self._draw)[0]

    def _draw(self, block: Block) -> list[Floats]:
        features = np.ones((self.size, block.count))
        for source in self.sources:
            features[source.features] = source.vector.sample(block.rng(source.name), block.count).T
        return [self.with_formulas(features)]

    def with_formulas(self, features: Floats) -> Floats:
        for number, formula in enumerate(self.formulas, 1):
            arguments = (sum(factor * features[feature] for feature, factor in each) for each in formula.arguments)
            with np.errstate(all="ignore"):
                features[-number] = OPERATIONS[formula.operation](*arguments)
            if not np.isfinite(features[-number]).all():
                raise InputError(f"{formula.text} has no finite value in some outcomes. Give laws that exclude them.")
        return features

    def correlation(self, features: Ints) -> Floats:
        """Return the correlation matrix of these normal features."""
        matrix = np.eye(len(features))
        for _, vector, own in self.sources:
            _, here, there = np.intersect1d(features, own, return_indices=True)
            if vector.copula is not None:
                matrix[np.ix_(here, here)] = vector.correlation()[np.ix_(there, there)]
        return matrix

    def identity(self) -> list[object]:
        return [[[s.name, s.features, s.vector.identity()] for s in self.sources], [f[:2] for f in self.formulas]]
