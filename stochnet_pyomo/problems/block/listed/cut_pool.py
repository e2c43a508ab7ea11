"""The feasibility cuts that certificates have given so far, each with what it needs in every outcome."""

from __future__ import annotations

import hashlib
import math
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.block.event.oracle import PIECE, BlockOracle, without_noise
from stochnet_pyomo.problems.block.event.rows import Rows
from stochnet_pyomo.problems.block.event.subproblems import Subproblem
from stochnet_pyomo.problems.block.floors import quantile_floor

NOISE = 1e-11  # Of a need, as a share of its terms.
NEAR = 1e-7  # A cut that is missed by a smaller share is left for the subproblem to decide.
MOST_CUTS = 10  # From one design.
WORK, FEWEST = 50_000, 6  # Of a first look at a design, in outcomes times the oracle's width; and outcomes in any case.


def digest(numbers: Floats) -> str:
    return hashlib.sha256(" ".join(f"{value + 0.0:.10g}" for value in numbers.tolist()).encode()).hexdigest()[:12]


def meaning(rows: Rows, shares: Floats | Flags) -> str:
    return f"Enough outcomes must meet {rows.named(shares)}."


class Verdict(NamedTuple):
    reliable: bool
    covered: Flags  # All but the design's worst outcomes, as many as may be discarded.


class CutPool:
    """Cut k says that `directions[k]` . design is at least `floors[k]`, and at least its need in each outcome met.

    If only right-hand sides are random, one certificate gives a need in every outcome, and their p-quantile is a floor
    (Luedtke, 2014). Only needs above the floor are kept. With random coefficients a cut has one need and no floor.
    """

    def __init__(self, oracle: BlockOracle, p: float) -> None:
        self.oracle, self.p, self.shared = oracle, p, not oracle.rows.random_coefficients
        self.features, self.weights = oracle.outcomes.listed
        self.on_highs = oracle.program is not None and oracle.program.recourse.tableau is None  # So it is slow.
        self.first_look = max(WORK // oracle.width, FEWEST)
        self.directions, self.floors = np.empty((0, oracle.rows.size)), np.empty(0)
        self.cut, self.outcome, self.need = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
        self.names: list[str] = []  # These two are kept only if the cuts are shared.
        self.meanings: list[str] = []

    def __len__(self) -> int:
        return len(self.floors)

    def needs(self, cut: int) -> Floats:
        needs, own = np.full(len(self.weights), self.floors[cut]), self.cut == cut
        needs[self.outcome[own]] = self.need[own]
        return needs

    def sides(self, covered: Flags) -> Floats:
        """Return what each cut needs if these outcomes are all met."""
        sides, kept = self.floors.copy(), covered[self.outcome]
        np.maximum.at(sides, self.cut[kept], self.need[kept])
        return sides

    def shortfalls(self, design: Floats) -> Floats:
        """Return the most by which the design misses a need of each outcome."""
        levels = self.directions @ design + NEAR * (np.abs(self.directions) @ np.abs(design))
        shortfalls = np.full(len(self.weights), -math.inf)
        np.maximum.at(shortfalls, self.outcome, self.need - levels[self.cut])
        return shortfalls

    def worst(self, violations: Floats, first: int | None = None) -> Flags:
        """Return the failing outcomes, from the worst down, that fit into the risk."""
        discarded, room = np.zeros(len(violations), dtype=bool), 1 - self.p + TIE
        failing = np.flatnonzero(violations > 0)
        for at in [*([] if first is None else [first]), *failing[np.argsort(-violations[failing], kind="stable")]]:
            if self.weights[at] <= room and not discarded[at]:
                discarded[at], room = True, room - self.weights[at]
        return discarded

    def test(self, design: Floats) -> Verdict:
        """Tell whether the design is reliable, and learn cuts if it is not.

        The outcomes likeliest to fail go first, and the rest are spared once too many have.
        """
        violations, subproblem, size = self.shortfalls(design), self.oracle.subproblem(design), self.first_look
        unknown = violations <= 0
        order = np.argsort(-violations, kind="stable")[np.count_nonzero(~unknown) :]
        while len(order):
            piece, order, size = order[:size], order[size:], min(4 * size, PIECE)
            violations[piece] = subproblem.violations(self.features[:, piece])
            if self.weights[violations > 0].sum() > 1 - self.p + TIE:
                break
        if self.weights[violations > 0].sum() <= 1 - self.p + TIE:
            return Verdict(True, violations <= 0)
        discarded = self.worst(violations)
        new = self.ranked(np.flatnonzero(unknown), violations[unknown])
        self.learn(subproblem, new[np.argsort(discarded[new], kind="stable")[:MOST_CUTS]])
        return Verdict(False, ~discarded)

    @staticmethod
    def ranked(outcomes: Ints, violations: Floats) -> Ints:
        """Return those that fail, from the worst down."""
        return outcomes[np.argsort(-violations, kind="stable")[: np.count_nonzero(violations > 0)]]

    def learn(self, subproblem: Subproblem, failing: Ints) -> None:
        if not len(failing):
            return
        if not self.shared:
            cuts = self.oracle.cuts(subproblem, self.features[:, failing])
            self._add(cuts[:, 1:], np.full(len(cuts), -math.inf), np.arange(len(cuts)), failing, -cuts[:, 0])
            return
        shares, constants = subproblem.certificate(self.features[:, failing])
        for own, constant in zip(shares.toarray(), constants.tolist(), strict=True):
            if own.any() and (name := digest(own / np.abs(own).max())) not in self.names:
                self._add_for_all(name, own, constant)

    def _add_for_all(self, name: str, shares: Floats, constant: float) -> None:
        rows = self.oracle.rows
        row, column, feature, value = rows.first
        terms, settled = value * shares[row], column == 0
        needs = -constant - np.bincount(feature, terms * settled, len(self.features)) @ self.features
        sizes = abs(constant) + np.bincount(feature, np.abs(terms) * settled, len(self.features)) @ abs(self.features)
        needs[np.abs(needs) <= NOISE * sizes] = 0.0
        direction = group_sums(column, terms, 1 + rows.size)
        direction[np.abs(direction) <= NOISE * np.bincount(column, np.abs(terms), 1 + rows.size)] = 0.0
        floor = quantile_floor(needs, self.weights, self.p)
        above = self.ranked(np.arange(len(needs)), needs - floor - NOISE * sizes)[::-1]
        # Needs that differ only by rounding would leave a step too small for the solver, so they take the lowest.
        rises = np.diff(needs[above], prepend=-math.inf) > NOISE * sizes[above]
        merged = np.maximum.accumulate(np.where(rises, needs[above], -math.inf))
        direction = without_noise(np.append(0.0, direction[1:]), rows)[1:]
        self._add(direction[None], np.array([floor]), np.zeros(len(above), np.int64), above, merged)
        self.names.append(name)
        self.meanings.append(meaning(rows, shares))

    def _add(self, directions: Floats, floors: Floats, cut: Ints, outcome: Ints, need: Floats) -> None:
        self.cut, self.outcome = np.append(self.cut, len(self) + cut), np.append(self.outcome, outcome)
        self.directions, self.floors = np.vstack([self.directions, directions]), np.append(self.floors, floors)
        self.need = np.append(self.need, need)
