"""Prices and tests every design alike: exactly where possible, else on one sample that no method has seen."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of

SEED = 987_654_321
SAMPLES = 1_000_000
MOST_NUMBERS = 2_000_000_000


class Judged(NamedTuple):
    cost: float
    reliability: sn.Estimate
    p: float

    @property
    def refuted(self) -> bool:
        return self.reliability.high < self.p


class Judge:
    def __init__(self, file: Path) -> None:
        self.problem = network_of(sn.load(file))

    def __call__(self, design: Mapping[str, Any], allowance: float = 0.0) -> Judged:
        """`allowance` is added to every capacity free of charge, to forgive a solver's tolerance."""
        problem = self.problem
        capacities = problem.capacities_of(design)
        count = min(SAMPLES, MOST_NUMBERS // problem.oracle.width)
        found = problem.oracle.reliability(capacities + allowance, Sampler(SEED), "benchmark judge", count)
        return Judged(float(np.dot(problem.study.costs, capacities - problem.existing)), found, problem.constraint.p)
