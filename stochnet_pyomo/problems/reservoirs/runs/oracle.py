"""The chance that no site is short k periods running (4.1): exact over scenarios, sampled otherwise."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate, proportion
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.oracle import BAND_RATIO, Oracle, Probe, Tangent, Violations
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, failures
from stochnet_pyomo.problems.reservoirs.river.system import System, physical
from stochnet_pyomo.problems.reservoirs.runs.violations import violations

DISCRETE_BAND = 0.02


def drawn(data: JointVectors, operation: Operation, block: Block) -> tuple[Floats, Floats]:
    """Draw inflows and demands by sample, period and site."""
    inflows, demands = (part.reshape(-1, *operation.served.shape) for part in data.draw(block))
    return inflows, demands


class ReservoirOracle(Oracle):
    def __init__(self, system: System) -> None:
        self.system, self.data, self.operation = system, system.data, system.operation
        self.k, self.shape = system.operation.k, system.shape
        inflow, demand = self.data.vectors["inflow"], self.data.vectors["demand"]
        self.width = inflow.size + demand.size
        spread = np.hypot(inflow.sd, demand.sd).reshape(self.shape).mean(axis=0)
        largest = max(float((np.abs(demand.mean) + demand.sd).max()), float(self.operation.least_flow.max())) or 1.0
        self.scale = np.maximum(spread, 0.1 * spread.max() + 0.02 * largest) * self.operation.length.mean()
        self.smooth_in_p = not (inflow.discrete and demand.discrete)
        if not self.smooth_in_p and not self.data.listable:
            self.least_band = DISCRETE_BAND
        # Water held upstream can be lost to a negative inflow there, or go to a site that could have done without.
        self.monotone = system.is_one_store or (
            self.operation.is_plain and self.k == 1 and not self._loses_water_upstream()
        )

    def _loses_water_upstream(self) -> bool:
        inflow, sites = self.data.vectors["inflow"], self.shape[1]
        least = np.nextafter(-inflow.rows.values.min(axis=0), -np.inf)
        upstream = (at for at in range(inflow.size) if at % sites < sites - 1)
        return sum(float(inflow.marginals[at].cdf(least[at])) for at in upstream) > TIE

    def follow(self, schedule: Flags) -> None:
        """Let only the scheduled periods of each site draw water from now on, and require that each be served."""
        self.operation = self.operation._replace(served=schedule.astype(float), k=1)

    @property
    def listed(self) -> tuple[Floats, Floats]:
        return self.system.listed

    def exact(self, capacities: Floats) -> float | None:
        if not self.data.listable:
            return None
        return float(self.data.weights[failures(self.operation, physical(capacities), *self.listed) == 0].sum())

    def sample_count(self, p: float) -> int:
        return self.data.sample_count(p, super().sample_count(p))

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        at = np.asarray(capacities, dtype=float)
        return Probe(partial(_violations, self.data, self.operation, at, self.scale, float(floor), normals))

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        """Estimate the reliability by counting failures, which costs far less than finding violations."""
        task = partial(_failed, self.data, self.operation, physical(capacities))
        return proportion(count - sum(sampler.map(task, purpose, count, self.width)), count, risk)

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        if self.data.listable:
            return self.listed_tangent(capacities, level)
        return super().tangent(capacities, level, sampler, purpose, count)

    def listed_tangent(self, capacities: Floats, level: float) -> Tangent:
        """Compute the tangent from all the scenarios, since sampling would blur the steps of their distribution."""
        at, deepest = np.asarray(capacities, dtype=float), min(BAND_RATIO * (1 - level), 1 - level / 2)
        for floor in (-0.1, -1.0, -np.inf):
            rows, values, _ = violations(self.operation, at, self.scale, floor, *self.listed, False)
            if self.data.weights[rows].sum() > deepest + TIE:
                break
        order = np.argsort(-values, kind="stable")
        above = np.cumsum(self.data.weights[rows[order]])
        ranks = np.minimum(np.searchsorted(above, np.array([1 - level, deepest]) + TIE), len(order) - 1)
        violation, deep = values[order[ranks]].tolist()
        if math.isinf(violation):
            return Tangent(violation, np.zeros(len(at)), 1.0)
        half = max(violation - deep, self.least_band)
        near = rows[np.abs(values - violation) < half]
        inflows, demands = (part[near] for part in self.listed)
        kept, values, slopes = violations(self.operation, at, self.scale, floor, inflows, demands, True)
        weights = np.maximum(1 - np.abs(values - violation) / half, 0) * self.data.weights[near[kept]]
        normal = np.einsum("i,ij->j", weights, slopes) / weights.sum()
        return Tangent(violation, normal, half / math.log(BAND_RATIO))


def _failed(data: JointVectors, operation: Operation, capacity: Floats, block: Block) -> int:
    return int(failures(operation, capacity, *drawn(data, operation, block)).sum())


def _violations(
    data: JointVectors, operation: Operation, capacity: Floats, scale: Floats, floor: float, normals: bool, block: Block
) -> Violations:
    _, values, slopes = violations(operation, capacity, scale, floor, *drawn(data, operation, block), normals)
    return Violations(values, slopes if normals else None)
