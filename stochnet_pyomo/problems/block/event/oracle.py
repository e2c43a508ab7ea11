"""P(the block holds), and the supporting hyperplanes of the designs that reach a level of it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exact_probability, most_failures, proportion
from stochnet_pyomo.probability.oracle import FirstPassed, Oracle, Probe, Tangent, Violations
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.block.event.closed_forms import NOT_CERTAIN, ClosedForms
from stochnet_pyomo.problems.block.event.outcomes import Outcomes
from stochnet_pyomo.problems.block.event.quantile import quantile_fit
from stochnet_pyomo.problems.block.event.rows import Rows
from stochnet_pyomo.problems.block.event.sequence import at_both_ends, lowest_passed
from stochnet_pyomo.problems.block.event.subproblems import (
    PlainSubproblem,
    RecourseProgram,
    RecourseSubproblem,
    Subproblem,
)

MOST_LISTED, MOST_LISTED_WORK = 200_000, 4_000_000
WORK = 100_000_000  # Of one verification, in numbers drawn or their equivalent.
LEAST_SAMPLES, MOST_SAMPLES = 50_000, 4_000_000
PIECE = 4096  # Listed outcomes that are tested at once.


class BlockOracle(Oracle):
    """An oracle in the design's variables: exact for listed outcomes and closed forms, and sampled otherwise."""

    monotone = False
    tests_in_sequence = True

    def __init__(self, rows: Rows) -> None:
        self.rows, self.outcomes, self.forms = rows, rows.outcomes, ClosedForms(rows)
        self.program = RecourseProgram(rows) if rows.has_recourse else None
        # A matrix of its own costs each sample a whole simplex solve.
        solving = len(rows) * len(rows.lower) * (1 + len(rows) / 10) if rows.random_recourse else len(rows.lower)
        self.width = self.outcomes.size + len(rows) + int(solving)
        row_units, units = rows.units
        ratios = (rows.spread / row_units)[rows.random]
        self.scale = units[1 : 1 + rows.size] * (np.median(ratios) if len(ratios) else 1.0)
        few = self.outcomes.count <= max(self.outcomes.given, min(MOST_LISTED, MOST_LISTED_WORK // self.width))
        self.listed = self.outcomes.listed if few else None
        self.smooth_in_p = bool(rows.continuous[rows.random].all())

    def subproblem(self, design: Floats) -> Subproblem:
        return PlainSubproblem(self.rows, design) if self.program is None else RecourseSubproblem(self.program, design)

    def listed_violations(self, subproblem: Subproblem) -> Floats:
        features = self.outcomes.listed.features
        return np.concatenate([subproblem.violations(features[:, at : at + PIECE]) for at in _pieces(features)])

    def exact(self, capacities: Floats) -> float | None:
        if self.forms.independent:
            return self.forms.chance(capacities)
        if self.listed is None:
            return None
        chance = float(self.listed.weights[self.listed_violations(self.subproblem(capacities)) <= 0].sum())
        return chance if self.outcomes.whole else min(chance, NOT_CERTAIN)

    def sample_count(self, p: float) -> int:
        affordable = min(max(WORK // self.width, LEAST_SAMPLES), MOST_SAMPLES)
        return int(min(max(affordable, 10_000 / max(1 - p, 1e-9)), max(affordable, 10 * WORK / self.width)))

    def probe(self, capacities: Floats, floor: float, *, normals: bool) -> Probe:
        return Probe(partial(_violations, self.rows, self.subproblem(capacities), floor, normals))

    def margin(self, capacities: Floats, p: float, samples: int) -> float:
        return 0.0 if p == 1 else super().margin(capacities, p, samples)

    def sampled(self, capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float) -> Estimate:
        task = partial(_failures, self.outcomes, self.subproblem(capacities))
        return proportion(sum(sampler.map(task, purpose, count, self.width)), count, risk).complement()

    def test_in_sequence(
        self, designs: Floats, sampler: Sampler, purpose: str, count: int, p: float, risk: float
    ) -> FirstPassed:
        task = partial(at_both_ends, self.outcomes, self.subproblem(designs[0]), self.subproblem(designs[-1]))
        parts, most = sampler.map(task, purpose, count, self.width), most_failures(count, 1.0, p, risk)
        position, failures = lowest_passed(lambda at: self.subproblem(designs[at]), len(designs) - 1, parts, most)
        # The test shows p and no more. The other limit must hold whichever design the sample picks.
        found = proportion(failures, count, risk / len(designs))
        found = replace(found, high=proportion(max(failures, most), count, risk).high)
        return FirstPassed(position, found.complement())

    def tangent(self, capacities: Floats, level: float, sampler: Sampler, purpose: str, count: int) -> Tangent:
        """Return the hyperplane. Its normal is 0 if the design is too far above `level` to show a direction."""
        subproblem, drawn = self.subproblem(capacities), []
        if self.listed is not None:
            violations, weights = self.listed_violations(subproblem), self.listed.weights
            drawn.append(self.listed.features)
        else:
            task = partial(_drawn_and_tested, self.outcomes, subproblem)
            parts = list(sampler.in_process().map(task, purpose, count, self.width))
            violations, weights = np.concatenate([values for _, values in parts]), None
            drawn += [features for features, _ in parts]
        fit = quantile_fit(violations, weights, 1 - level, subproblem.floor, self.rows.size)
        if fit is None:
            return Tangent(-1.0, np.zeros(len(capacities)), 1.0)
        features = _gathered(drawn, fit.outcomes)
        shares, constants = subproblem.certificate(features)
        row, column, feature, value = self.rows.first
        # The violations come from the cuts, since an outcome that no giving way can save has an infinite one.
        width = 1 + self.rows.size
        cut, rise = (
            np.bincount(column, value * (shares.multiply(own[:, None]).T @ features.T)[row, feature], width)
            for own in (fit.level, fit.slope)
        )
        violation = -(cut[0] + cut[1:] @ capacities + constants @ fit.level)
        spread = -(rise[0] + rise[1:] @ capacities + constants @ fit.slope)
        flat = not spread > 1e-6 * max(abs(violation), 1e-3)
        return Tangent(
            float(violation), np.asarray(cut[1:], float), 0.1 * max(abs(violation), 1.0) if flat else float(spread)
        )

    def cuts(self, subproblem: Subproblem, features: Floats) -> Floats:
        return _cuts(self.rows, subproblem, features)

    def row_failures(self, design: Floats, sampler: Sampler, purpose: str, count: int) -> dict[str, Estimate]:
        """Return each row's chance of failing or, with recourse, of being among those that cannot all hold."""
        names, owner = np.unique(self.rows.names, return_inverse=True)
        if self.forms.independent:
            held = (self.forms.chance(design, np.flatnonzero(owner == at)) for at in range(len(names)))
            return {name: exact_probability(1 - own) for name, own in zip(names.tolist(), held, strict=True)}
        subproblem = self.subproblem(design)
        merge = sparse.csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
        if self.listed is not None:
            features, weights = self.listed
            pieces = (slice(at, at + PIECE) for at in _pieces(features))
            chances = sum(
                (merge @ subproblem.failing_rows(features[:, piece]) > 0) @ weights[piece] for piece in pieces
            )
            return dict(zip(names.tolist(), map(exact_probability, np.asarray(chances)), strict=True))
        hits = sum(sampler.map(partial(_row_hits, self.outcomes, subproblem, merge), purpose, count, self.width))
        return {name: proportion(int(own), count) for name, own in zip(names.tolist(), np.asarray(hits), strict=True)}


def _pieces(features: Floats) -> range:
    return range(0, features.shape[1], PIECE)


def _gathered(drawn: list[Floats], outcomes: Ints) -> Floats:
    starts = np.cumsum([0, *(part.shape[1] for part in drawn)])
    part_of, found = np.searchsorted(starts, outcomes, side="right") - 1, np.empty((len(outcomes), len(drawn[0])))
    for at in np.unique(part_of):
        found[part_of == at] = drawn[at][:, outcomes[part_of == at] - starts[at]].T
    return found.T


def _cuts(rows: Rows, subproblem: Subproblem, features: Floats) -> Floats:
    """Return, for each outcome, numbers c such that c . (1, design) >= 0 at any design that meets it."""
    return without_noise(subproblem.certificate(features).cuts(rows, features), rows)


def without_noise(cuts: Floats, rows: Rows) -> Floats:
    """Zero the crumbs that cancelling terms leave, which a solver would refuse."""
    effect = np.abs(cuts) * rows.units[1][: 1 + rows.size]
    return np.where(effect > 1e-11 * effect.max(axis=-1, keepdims=True), cuts, 0.0)


def _drawn_and_tested(outcomes: Outcomes, subproblem: Subproblem, block: Block) -> tuple[Floats, Floats]:
    features = outcomes.draw(block)
    return features, subproblem.violations(features)


def _failures(outcomes: Outcomes, subproblem: Subproblem, block: Block) -> int:
    return int(subproblem.fails(outcomes.draw(block)).sum())


def _row_hits(outcomes: Outcomes, subproblem: Subproblem, merge: sparse.csr_array, block: Block) -> Ints:
    features = outcomes.draw(block)
    return (merge @ subproblem.failing_rows(features[:, subproblem.fails(features)]) > 0).sum(axis=1)


def _violations(rows: Rows, subproblem: Subproblem, floor: float, normals: bool, block: Block) -> Violations:
    features, values = _drawn_and_tested(rows.outcomes, subproblem, block)
    above = values > floor
    return Violations(values[above], _cuts(rows, subproblem, features[:, above])[:, 1:] if normals else None)
