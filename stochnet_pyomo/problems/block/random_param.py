"""`RandomParam`: a mutable Param that holds its mean, and whose distribution a ChanceBlock reads."""

from __future__ import annotations

import inspect
import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import FunctionType, MethodType
from typing import Any, ClassVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam, Param, ScalarParam

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.cloning import cloned_field, warn_of_originals
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.marginals import Continuous
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.block.random_uses import check_uses
from stochnet_pyomo.problems.block.terms import random_params


class RandomParam(Param):
    """A Param with a random value for each index, for use in a `ChanceBlock`, an `Expectation` or a `CVaR`.

    Separate RandomParams are independent, unless they are tables of scenarios with the same row labels.

    law: the distribution, in any form that `ChanceConstraint` takes as its demand: one for each index or one for all,
        a multivariate normal, or scenarios. A rule, `law(model)` or `law(model, *index)`, is called at every solve.
    weights: the relative probabilities of the scenarios, or a rule that gives them.
    """

    __autoslot_mappers__: ClassVar = {"law": cloned_field, "weights": cloned_field}

    def __new__(cls, *index_sets: Any, **options: Any) -> Any:
        if cls is RandomParam:
            return object.__new__(IndexedRandomParam if index_sets else ScalarRandomParam)
        return object.__new__(cls)

    def __init__(
        self, *index_sets: Any, law: Any, weights: Any = None, doc: str | None = None, units: Any = None
    ) -> None:
        super().__init__(*index_sets, mutable=True, within=pyo.Reals, doc=doc, units=units)
        self.law, self.weights = list(law) if isinstance(law, Iterator) else law, weights
        self.means: dict[Hashable, float] = {}

    def construct(self, data: Any = None) -> None:
        if self.is_constructed():
            return
        if data:
            raise InputError(
                f"{self.name} is a RandomParam, whose values follow from its law. Give data to the Params that its "
                "law reads.",
                component=self.local_name,
            )
        super().construct()
        self._hold_means(self.vector())

    def vector(self) -> RandomVector:
        """Return the distribution as it is now, in the order of the index set."""
        keys, block, weights = list(self.index_set()), self.parent_block(), self.weights
        law: Any = self.law
        if _is_rule(law) and (not self.is_indexed() or _takes_only_the_model(law)):
            law = law(block)
        elif _is_rule(law):
            law = {key: law(block, *(key if isinstance(key, tuple) else (key,))) for key in keys}
        weights = weights(block) if _is_rule(weights) else weights
        warn_of_originals((law, weights), self)
        return random_vector(law, self.labels(), f"the law of {self.name}", weights, complete=True)

    def labels(self) -> list[Hashable]:
        """Return what a table's columns are matched with."""
        return list(self.index_set()) if self.is_indexed() else [self.local_name]

    @contextmanager
    def replaced(self, vector: RandomVector) -> Iterator[None]:
        """Use `vector` as this parameter's law until the `with` block ends, and then restore its own law and means."""
        own, self.law, self.weights = (self.law, self.weights), vector, None
        try:
            yield
        finally:
            self.law, self.weights = own
            self._hold_means(self.vector())

    def _hold_means(self, vector: RandomVector) -> None:
        for key, held in self.means.items():
            if not math.isclose(pyo.value(self[key]), held, rel_tol=1e-12):
                raise InputError(
                    f"{self[key].name} was set to {pyo.value(self[key]):g}, but a RandomParam holds the mean of its "
                    f"law, {held:g}. Set it back, and change `{self.name}.law` or a Param that the law reads."
                )
        means = np.where(np.isfinite(means := _means(vector)), means, vector.mean)
        self.means = dict(zip(self.index_set(), means.tolist(), strict=True))
        for key, mean in self.means.items():
            self[key] = mean

    def check_use(self, model: Any, problems: Sequence[Problem]) -> None:
        """Bring the means up to date, and refuse any place but the objective where a mean would stand in."""
        vector = self.vector()
        self._hold_means(vector)
        meanless = {
            id(self[key]) for key, mean in zip(self.means, _means(vector), strict=True) if not np.isfinite(mean)
        }
        for objective in model.component_data_objects(pyo.Objective, active=True) if meanless else ():
            for param in (param for param in random_params(objective.expr) if id(param) in meanless):
                raise InputError(f"{param.name} stands for its mean in {objective.name}, but its law has no mean.")
        # One look at the model serves all its RandomParams.
        if self is next(param for param in model.component_objects(Param) if isinstance(param, RandomParam)):
            check_uses(model, problems)


class ScalarRandomParam(RandomParam, ScalarParam):
    pass


class IndexedRandomParam(RandomParam, IndexedParam):
    pass


def _is_rule(given: Any) -> bool:
    return isinstance(given, FunctionType | MethodType | partial)


def _takes_only_the_model(rule: Any) -> bool:
    parameters = list(inspect.signature(rule).parameters.values())[1:]
    return not any(p.kind is p.VAR_POSITIONAL or (p.default is p.empty and p.kind < p.KEYWORD_ONLY) for p in parameters)


def _means(vector: RandomVector) -> Any:
    """Return the true means from scipy, since a heavy-tailed marginal keeps its median as its centre."""
    means = vector.mean.copy()
    for law in {id(law): law for law in vector.marginals if isinstance(law, Continuous)}.values():
        if math.isinf(law.highest - law.lowest):
            means[[other is law for other in vector.marginals]] = law.family.stats(*law.shapes, **law.placement)[0]
    return means
