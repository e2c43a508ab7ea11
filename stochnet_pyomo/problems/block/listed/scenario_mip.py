"""The rows of the exact MIP over few outcomes. Recourse stays out of it: its certificates are rows in the design."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods.bounds.outcome_mip import Inequality, OutcomeMip
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.problems.block.event.oracle import BlockOracle, without_noise
from stochnet_pyomo.problems.block.floors import implied_box, least_in_program, least_under_rows, quantile_floor
from stochnet_pyomo.problems.block.listed.cut_pool import MOST_CUTS, CutPool, digest, meaning

MOST_OUTCOMES, MOST_ROWS = 5000, 3000
MOST_KNAPSACK_WORK = 30_000_000
FEW_OUTCOMES, FEW_ROWS = 300, 1000  # With these the MIP is given many nodes.
MANY_NODES, SOME_NODES = 5000, 100
MOST_ROUNDS, SOME_ROUNDS = 200, 8
# In one round: certificates, and steps of mixing sets with and without a broken cut. More slow the MIP down.
MOST_CERTIFICATES, MOST_STEPS, SPARE_STEPS = 200, 3000, 500


def scenario_mip(constraint: RiskConstraint, pool: CutPool) -> OutcomeMip | None:
    """Return the exact MIP, or None where the outcomes are too many for it to prove anything."""
    rows, count = pool.oracle.rows, len(pool.weights)
    written = count * int(rows.random.sum()) * (1 - constraint.p if pool.shared else 1)
    too_varied = not pool.shared and (written > MOST_ROWS or count * written * rows.size > MOST_KNAPSACK_WORK)
    if count > MOST_OUTCOMES or too_varied:
        return None
    few = (pool.shared or count <= FEW_OUTCOMES) and written <= FEW_ROWS
    separate = ScenarioRows(constraint, pool, MOST_ROUNDS if few else SOME_ROUNDS)
    return OutcomeMip(pool.weights, constraint.p, separate=separate, node_limit=MANY_NODES if few else SOME_NODES)


class Bounder:
    """Floors that hold for every design no dearer than the best one known, which is all that a proof needs."""

    def __init__(self, view: View, constraint: RiskConstraint, oracle: BlockOracle) -> None:
        self.view, self.constraint, self.weights = view, constraint, oracle.outcomes.listed.weights
        self.program, self.columns = view.copy_master(cuts=False), view.capacities(constraint).matrix.indices
        self.units = oracle.rows.units[1][1 : 1 + oracle.rows.size]
        if view.incumbent is not None and self.program.cost.any():
            cost = view.incumbent.cost - self.program.offset
            size = float(np.abs(self.program.cost) @ np.abs(self.program.fit(view.incumbent.point)))
            self.program.add_rows(self.program.cost[None, :], -math.inf, cost + 1e-6 * size)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        return implied_box(self.program, self.columns, self.view.time_left)

    def floor(self, cut: Floats, others: Floats, owners: Ints) -> float:
        """Return a floor on the design's part of `cut`, given cuts that the outcomes in `owners` imply."""
        least = np.full(len(self.weights), -math.inf)
        np.maximum.at(least, owners, least_under_rows(cut[1:], others, self.box, self.units))
        floor = quantile_floor(least, self.weights, self.constraint.p)
        if floor < -cut[0]:
            floor = max(floor, least_in_program(self.program, self.columns, cut[1:], self.view.time_left))
        return floor


class ScenarioRows:
    """Finds the rows that the master's point breaks in outcomes that it claims to meet."""

    def __init__(self, constraint: RiskConstraint, pool: CutPool, rounds: int) -> None:
        self.constraint, self.pool, self.oracle, self.rounds = constraint, pool, pool.oracle, rounds
        self.features, self.weights = pool.features, pool.weights
        self.seen: set[str] = set()

    def __call__(self, view: View, covered: Flags) -> list[Inequality]:
        if self.rounds <= 0:
            return []
        rows, pool, design = self.oracle.rows, self.pool, view.capacities(self.constraint)(view.point)
        subproblem = self.oracle.subproblem(design)
        failing = pool.ranked(np.arange(len(covered)), self.oracle.listed_violations(subproblem))
        if not covered[failing].any():
            return []
        self.rounds -= 1 if view.solved or not self.seen else SOME_ROUNDS
        if pool.shared:
            pool.learn(subproblem, failing[covered[failing]][:MOST_CERTIFICATES])
            return self._mixing_sets(design, covered)
        failing = np.sort(failing)
        bounder = Bounder(view, self.constraint, self.oracle)
        if rows.random_recourse:
            pool.learn(subproblem, failing)
            known = np.column_stack([-pool.need, pool.directions])
            cuts = known[-len(failing) :]
            floors = (bounder.floor(cut, known, pool.outcome) for cut in cuts)
            found, words = zip(cuts, failing.tolist(), floors, strict=True), meaning(rows, rows.random)
            return [self._own_row(f"cut {digest(c)}", words, c, at, low) for c, at, low in found if low > -math.inf]
        if rows.has_recourse:
            shares, constants = subproblem.certificate(self.features[:, failing])
            sums = zip(shares.toarray(), constants.tolist(), strict=True)
        else:
            sums = zip(np.eye(len(rows))[rows.random], [0.0] * int(rows.random.sum()), strict=True)
        families = {self._name(own): (own, constant) for own, constant in sums}
        wanted = np.append(1.0, design), covered
        return [row for name, own in families.items() for row in self._family(name, *own, bounder, *wanted)]

    def _mixing_sets(self, design: Floats, covered: Flags) -> list[Inequality]:
        """Return new cuts of the pool: first those that the point breaks most, then others while they are small."""
        pool = self.pool
        missing = pool.sides(covered) - pool.directions @ design
        distance = missing / (np.linalg.norm(pool.directions * self.oracle.scale, axis=1) + 1e-100)
        order = [at for at in np.argsort(-distance, kind="stable").tolist() if pool.names[at] not in self.seen]
        steps = np.cumsum(np.bincount(pool.cut, minlength=len(pool))[order])
        fitting = np.count_nonzero(steps <= np.where(missing[order] > 0, MOST_STEPS, SPARE_STEPS))
        chosen = order[: max(int(fitting), MOST_CUTS)]
        self.seen.update(pool.names[at] for at in chosen)
        return [
            Inequality(pool.names[at], self._terms(pool.directions[at]), pool.needs(at), pool.meanings[at])
            for at in chosen
        ]

    def _name(self, shares: Floats) -> str:
        return f"{self.oracle.rows.named(shares)} ({digest(shares / np.abs(shares).max(initial=1e-300))})"

    def _family(
        self, name: str, shares: Floats, constant: float, bounder: Bounder, design: Floats, covered: Flags
    ) -> Iterator[Inequality]:
        """Yield one sum of rows in every outcome. A row that the others seem to imply waits until it is broken."""
        cuts = self.features.T @ self.oracle.rows.mixed(shares)
        cuts[:, 0] += constant
        cuts, new = without_noise(cuts, self.oracle.rows), name not in self.seen
        self.seen.add(name)
        words = meaning(self.oracle.rows, shares)
        if (cuts[:, 1:] == cuts[0, 1:]).all():
            yield Inequality(name, self._terms(cuts[0, 1:]), -cuts[:, 0], words)
            return
        broken, every = (cuts @ design < 0) & covered, np.arange(len(cuts))
        for at in every.tolist() if new else np.flatnonzero(broken).tolist():
            if bounder.view.time_left <= 0:
                return
            floor = bounder.floor(cuts[at], cuts, every)
            if floor > -math.inf and (floor < -cuts[at, 0] or not new or (broken[at] and at == broken.argmax())):
                yield self._own_row(name, words, cuts[at], at, floor)

    def _terms(self, direction: Floats) -> list[tuple[object, float]]:
        return [(self.constraint.capacities[at], float(direction[at])) for at in np.flatnonzero(direction).tolist()]

    def _own_row(self, name: str, words: str, cut: Floats, outcome: int, floor: float) -> Inequality:
        # A floor within rounding of the row's own limit would leave a step too small for the solver.
        floor = min(floor, -cut[0] - 1e-6 * abs(cut[0])) if floor < -cut[0] else -cut[0]
        demand = np.where(np.arange(len(self.weights)) == outcome, -cut[0], floor)
        return Inequality(f"{name} in outcome {outcome}", self._terms(cut[1:]), demand, words)
