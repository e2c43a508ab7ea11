"""A confidence bound for correlated normal rows, from one tangent whose sampling error is allowed for.

The derivation is under "Confidence bounds" in docs/explanation/methods.md.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Method, Proposal, Requirement
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, proportion
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle
from stochnet_pyomo.search import stages

WORK = 4e9  # Samples times rows squared.


class ConfidenceTangent(Method):
    """Only for normal rows, whose joint cdf is log-concave whatever their correlation."""

    stage = stages.MASTER_SOLUTION - 1
    needs_integers = False

    def __init__(self, need: Requirement, oracle: CorrelatedOracle) -> None:
        self.need, self.oracle, self.done = need, oracle, False

    def generate(self, view: View) -> Proposal | None:
        if self.done or view.incumbent is None:
            return None
        self.done = True
        program, supply, rows = view.copy_master(cuts=False), view.capacities(self.need), self.oracle.random
        floors = np.array([law.quantile(self.need.p) for law in self.oracle.laws])
        slopes, least = self._tangent(view, supply(program.fit(view.incumbent.point)), floors)
        if not slopes.any():
            return None
        matrix = sparse.csr_array(supply.matrix, copy=True)
        matrix.resize(len(floors), len(program.cost))
        program.add_rows(matrix[np.flatnonzero(rows)], (floors - supply.offset)[rows])
        unit = float(slopes @ self.oracle.scale)
        program.add_rows((slopes @ matrix)[None] / unit, (least + slopes @ (floors - supply.offset)) / unit)
        found = program.solve(integers=False, seconds=view.time_left)
        return Proposal(confidence_bound=found.bound) if found.status == "optimal" and not found.doubt else None

    def _tangent(self, view: View, supply: Floats, floors: Floats) -> tuple[Floats, float]:
        """Slopes and a value such that, with the stated confidence, slopes . (u - floors) >= value where u meets p."""
        need, oracle, risk = self.need, self.oracle, (1 - CONFIDENCE) / 2
        scores, full = oracle.scores(supply), oracle.sample_count(need.p)
        count = int(min(max(WORK / len(scores) ** 2, 2000), full))
        hits = oracle.count_others_covered(scores, view.sampler, f"confidence slopes {need.name}", count)
        chances = [proportion(round(own), count, risk / len(scores)) for own in hits]
        low, high = np.zeros((2, len(supply)))
        low[oracle.random], high[oracle.random] = np.transpose([(own.low, own.high) for own in chances])
        low, high = low * oracle.densities(supply), high * oracle.densities(supply)
        reached = oracle.sampled(supply, view.sampler, f"confidence level {need.name}", full, risk)
        # F log(p / F) is concave, so over the interval it is least at an end.
        spare = min(level * math.log(need.p / level) for level in (reached.low, reached.high))
        return high, float(np.minimum(low * (supply - floors), high * (supply - floors)).sum()) + spare

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state
