"""DC flow as one plain linear program a sample, in a warm highspy loop. It shares only the reader with the package."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from runner.processes import BenchmarkError
from stochnet_pyomo.probability.arrays import Flags, Floats


def draw_loads(model: Any, count: int, seed: int) -> Floats:
    """Normal loads with one common correlation, as the grid cases have. A row for each sample."""
    mean, sd = ([pyo.value(own[node]) for node in model.NODES] for own in (model.demand_mean, model.demand_sd))
    rng, shared = np.random.default_rng(seed), pyo.value(model.demand_common_correlation)
    scores = shared**0.5 * rng.normal(size=(count, 1)) + (1 - shared) ** 0.5 * rng.normal(size=(count, len(mean)))
    return mean + scores * sd


class PlainProgram:
    """Its columns are the angles, and its rows each node's outflow and each line's flow."""

    def __init__(self, model: Any, design: Mapping[str, Mapping[str, float]]) -> None:
        nodes, arcs = list(model.NODES), list(model.ARCS)
        leaving = sparse.lil_array((len(arcs), len(nodes)))
        for at, arc in enumerate(arcs):
            leaving[at, [nodes.index(pyo.value(end[arc])) for end in (model.arc_from, model.arc_to)]] = 1, -1
        flows = sparse.diags_array([1 / pyo.value(model.arc_reactance[arc]) for arc in arcs]) @ leaving.tocsr()
        rows = sparse.vstack([leaving.T @ flows, flows]).tocsr()
        self.supply = np.array([design["node_capacity"][str(node)] for node in nodes])
        limits = np.r_[self.supply, [design["arc_capacity"][str(arc)] for arc in arcs]]
        angles = np.r_[0.0, np.full(len(nodes) - 1, np.inf)]
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.addVars(len(nodes), -angles, angles)
        self.highs.addRows(len(limits), -limits, limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def fails(self, loads: Floats) -> Flags:
        """Only the bounds change, so each solve starts from the last basis."""
        nodes, states, found = np.arange(len(self.supply), dtype=np.int32), highspy.HighsModelStatus, []
        verdicts = {states.kOptimal: False, states.kInfeasible: True}
        for lower, upper in zip(-np.maximum(loads, 0.0), self.supply - loads, strict=True):
            self.highs.changeRowsBounds(len(nodes), nodes, lower, upper)
            self.highs.run()
            for solver in ("simplex", "ipm"):
                if self.highs.getModelStatus() not in verdicts:
                    self.highs.clearSolver()
                    self.highs.setOptionValue("solver", solver)
                    self.highs.run()
                    self.highs.setOptionValue("solver", "choose")
            if self.highs.getModelStatus() not in verdicts:
                raise BenchmarkError("HiGHS gave no verdict on a sample.")
            found.append(verdicts[self.highs.getModelStatus()])
        return np.array(found)
