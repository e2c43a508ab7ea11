"""A row with normal coefficients holds with probability p exactly if mean >= z x its standard deviation: a cone.

The standard deviation is the length of a vector w. Cuts on the cone itself close in slowly, so it is split into
w[k]^2 <= share[k] x length, with the shares adding up to the length (Vielma, Dunning, Huchette and Lubin, 2017).
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse, special

from stochnet_pyomo.engine.contracts import Column, Generator, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.open_stage import OpenStage
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.sure_rows import linear_terms

ROUGH, FINE = 1e-4, 2e-7  # How far the master's point may miss the cone, in standard deviations.
LEAST_SLOPE = 1e-5  # A flatter cut gains nothing, and its square is too small for a solver.
MARGINS = (1e-6, 1e-5, 1e-4, 1e-3)
CLOSING = stages.MASTER_SOLUTION - 1


class ConeCuts(Method):
    """If `whole`, the cone is all that the block asks, so cuts go on in every stage and end in a design.

    Cuts approach the cone from outside. Once they have proved their bound, a tiny margin brings the point inside.
    """

    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: BlockOracle, row: int, *, whole: bool) -> None:
        self.constraint, self.oracle, self.row, self.whole = constraint, oracle, row, whole
        self.stage = None if whole else stages.QUANTILES
        self.z, self.items = float(special.ndtri(constraint.p)), [1.0, *constraint.capacities]
        own = oracle.rows.alone(row)
        self.mean = sparse.csr_array(oracle.outcomes.mean[None, :] @ own)
        self.parts = sparse.csr_array(oracle.forms.root(row) @ own)
        self.rounds = self.margins = 0

    def start(self, view: View) -> Proposal | None:
        count = self.parts.shape[0]
        columns = [Column("length"), *(Column(f"share {k}") for k in range(count))]
        columns += [Column(f"part {k}", lower=-math.inf) for k in range(count)]
        shares = [("length", 1.0), *((f"share {k}", -1.0) for k in range(count))]
        rows = [self._row("mean", self.z), Row("shares", shares, 0.0, slope=0.0)]
        for k in range(count):
            terms = [*linear_terms(self.parts, k, self.items), (f"part {k}", -1.0)]
            rows.append(Row(f"part {k}", terms, 0.0, 0.0, slope=0.0))
            rows += [self._cut(k, sign * slope) for sign in (1, -1) for slope in (1.0, count**-0.5)]
        return Proposal(rows=rows, columns=columns)

    def _row(self, name: str, z: float, **more: Any) -> Row:
        meaning = f"{self.oracle.rows.names[self.row]} must hold with {self.z:.4g} standard deviations to spare."
        return Row(name, [*linear_terms(self.mean, 0, self.items), ("length", -z)], 0.0, meaning=meaning, **more)

    def _cut(self, k: int, slope: float) -> Row:
        terms = [(f"share {k}", 1.0), (f"part {k}", -2 * slope), ("length", slope**2)]
        return Row(f"cut {k} {self.rounds} {slope:.3g}", terms, 0.0, slope=0.0)

    def generate(self, view: View) -> Proposal | None:
        design = np.append(1.0, view.capacities(self.constraint)(view.point))
        parts = self.parts @ design
        length = float(np.linalg.norm(parts))
        miss = self.z * length - float((self.mean @ design)[0])
        closing = self.whole and view.stage >= CLOSING
        wrong = closing and self.oracle.forms.chance(design[1:], np.array([self.row])) < self.constraint.p
        rows = []
        if length and (miss > (FINE if self.whole else ROUGH) * length or (wrong and self.margins)):
            self.rounds += 1
            held = view.value("length")
            for k, slope in enumerate((parts / length).tolist()):
                excess = 2 * slope * parts[k] - slope**2 * held - view.value(f"share {k}")
                if abs(slope) > LEAST_SLOPE and excess > 0.2 * FINE * length / len(parts):
                    rows.append(self._cut(k, slope))
        if wrong and (not rows or miss < FINE * length) and self.margins < len(MARGINS):
            margin, self.margins = MARGINS[self.margins], self.margins + 1
            slope = length * math.sqrt(2 * math.pi) * math.exp(self.z**2 / 2)
            rows.append(self._row("margin", self.z + margin * (1 + self.z), validity="restriction", slope=slope))
        return Proposal(rows=rows)

    def save(self) -> Any:
        """A run that has added its margin starts afresh, since a margin proves nothing."""
        return None if self.margins else {"rounds": self.rounds}

    def restore(self, state: Any) -> None:
        self.rounds = state["rounds"]


def exact_cone(constraint: RiskConstraint, oracle: BlockOracle, row: int) -> list[Generator]:
    return [ConeCuts(constraint, oracle, row, whole=True), OpenStage(CLOSING - 1), OpenStage(CLOSING)]
