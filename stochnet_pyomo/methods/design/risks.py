"""All the risk constraints of a model, with their metrics end to end, as functions of the master's variables."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.simulator import Simulator

Means = Callable[[Floats], Floats]  # Every metric at a point.


class Risk(NamedTuple):
    """One risk constraint in the master."""

    number: int
    simulator: Simulator
    capacities: Affine
    matrix: sparse.csr_array  # The same map, as wide as the master.
    metrics: slice  # Its place among all metrics.
    variables: Flags  # Those that its capacities depend on, and that may move.
    free: Ints  # The capacities that may move.
    priced: int | None  # The column of its expected shortfall, if the objective has one.

    def slopes(self, point: Floats, space: DesignSpace, count: int) -> Floats:
        """Return the gradient of each metric's logarithm in the variables, without the crumbs that a solver refuses."""
        slopes = self.simulator.slopes(self.capacities(point), self.free, space.view.sampler, count)
        effects = np.abs(slopes) * self.simulator.scale
        return (self.matrix.T @ np.where(effects > 1e-7 * effects.max(axis=1, keepdims=True), slopes, 0.0).T).T


def risks_in(space: DesignSpace) -> list[Risk]:
    risks, first = [], 0
    for at, constraint in enumerate(space.constraints):
        simulator = constraint.simulator
        matrix, end = space.matrices[at], first + len(simulator.limits)
        variables = space.steered & np.isin(np.arange(len(space.steered)), matrix.indices)
        shortfall = constraint.shortfall
        columns = [] if shortfall is None else space.view.affine([shortfall]).matrix.indices.tolist()
        free, priced = np.flatnonzero(abs(matrix) @ space.steered), columns[0] if columns else None
        risks.append(Risk(at, simulator, space.maps[at], matrix, slice(first, end), variables, free, priced))
        first = end
    return risks


def remembered(risks: list[Risk], means: Callable[[Risk, Floats], Floats]) -> Means:
    """Join the constraints' means. Each is asked once for each of its own designs, whatever the others' are."""
    known: dict[tuple[int, bytes], Floats] = {}

    def of(risk: Risk, capacities: Floats) -> Floats:
        if (key := (risk.number, capacities.tobytes())) not in known:
            known[key] = means(risk, capacities)
        return known[key]

    return lambda point: np.concatenate([of(risk, risk.capacities(point)) for risk in risks])
