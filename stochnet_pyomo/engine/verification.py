"""Checks candidates against the model's own constraints and against samples that no search has seen."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.benders.cut_rows import CutRows
from stochnet_pyomo.engine.benders.operation import Operation
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.messages import Candidate
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.checks import broken_rows
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check, check_probability

LOG = logging.getLogger(__name__)
TOLERANCE = 1e-6
SPARE = 0.7  # Of an interval's upper half: what the next design keeps in hand, so that it passes on other samples.
SEQUENCE_LENGTH = 128
# A fixed-sequence test needs no margin for the error of tuning, so a third of the samples gives as cheap a design.
SEQUENCE_SHARE, SEQUENCE_SAMPLES = 1 / 3, 300_000


@dataclass(frozen=True, eq=False)
class Checked:
    """A design, its cost as a minimisation, and a check of each risk constraint: none if it breaks a row."""

    point: Floats
    cost: float
    checks: Mapping[str, Check] = field(default_factory=dict)
    meets: bool = False
    # Where recourse costs are sampled, the point has them as the search sees them. These have them as measured.
    measured_point: Floats | None = None
    measured_cost: Estimate | None = None

    @property
    def reliabilities(self) -> dict[str, Estimate]:
        return {name: check.reliability for name, check in self.checks.items()}


def as_reported(point: Floats) -> Floats:
    """Round a point to 13 digits, so that solver noise does not show as 9.999999999999998 in a design."""
    return np.array([float(f"{value:.13g}") for value in point])


def _risk(number: int) -> float:
    """Return the error probability allowed to the check with this number. Over all checks these sum to 1%."""
    return (1 - CONFIDENCE) * 4 / ((number + 3) * (number + 4))


class Verifier:
    """Every sampled check draws a new stream and spends a share of one 1% risk."""

    def __init__(self, master: Master, constraints: Sequence[RiskConstraint], sampler: Sampler) -> None:
        self.master, self.constraints, self.sampler = master, constraints, sampler
        self.sampled_checks, self.uses = 0, None if master.operation is None else master.operation.uses

    def complete(self, candidate: Candidate, seconds: float) -> Checked | None:
        """Return the candidate as a full point with its cost, or None if the model allows no such design."""
        point = candidate.values if isinstance(candidate.values, np.ndarray) else self._fill(candidate.values, seconds)
        if point is None:
            return None
        if point.ndim != 1 or len(point) < self.master.user_width or not np.isfinite(point).all():
            raise InputError("a candidate must hold a finite value for every variable, like view.point.")
        program, point = self.master.program, self.master.program.fit(point)
        tidy = as_reported(point)
        tidy = np.where(program.integer & (np.abs(tidy - np.round(tidy)) <= TOLERANCE), np.round(tidy), tidy)
        clipped = np.clip(tidy, program.lower, program.upper)
        point = np.where(
            np.abs(clipped - tidy) <= TOLERANCE * np.maximum(np.abs(tidy), 1e-3 * program.size), clipped, tidy
        )
        for constraint in self.constraints:
            if constraint.shortfall is not None and not constraint.shortfall.fixed:
                shortfall = constraint.simulator.mean_shortfall(
                    self.master.capacities[constraint.name](point), self.sampler
                )
                point[self.master.columns.position[id(constraint.shortfall)]] = shortfall.estimate
        if self.master.operation is not None:
            self.master.operation.operate(point, keep=True)
        point = self.master.settle(point)
        if self.uses is not None and self.master.can_operate(point):
            self.uses.refuse_floors(point)
        return Checked(point, self._cost(point))

    def _cost(self, point: Floats) -> float:
        return math.fsum(self.master.program.cost * point) + self.master.program.offset

    def _fill(self, pairs: Iterable[tuple[Any, float]], seconds: float) -> Floats | None:
        program = self.master.program.copy(self.master.design_rows())
        CutRows(self.master.operation, program).update()
        for variable, value in pairs.items() if hasattr(pairs, "items") else pairs:
            if id(variable) in self.master.columns.position:
                program.set_bounds(np.array([self.master.columns.position[id(variable)]]), value, value)
            elif not getattr(variable, "fixed", False):
                raise InputError(f"the candidate sets {variable}, which is not a variable of this model.")
        return program.solve(seconds=max(seconds, 1.0)).point

    def allows(self, point: Floats) -> bool:
        """Tell whether the point keeps the bounds, the integrality and every row that binds designs."""
        program, rows = self.master.program, self.master.design_rows()
        point = program.fit(point)
        own = np.arange(len(point)) < self.master.user_width
        own[program.forms.plain[rows].indices] = True
        return bool(
            ((program.lower <= point) & (point <= program.upper))[own].all()
            and (point == np.round(point))[own & program.integer].all()
            and not broken_rows(program, point)[rows].any()
            and self.master.can_operate(point)
        )

    def refuse_limits_on_shortfall(self, point: Floats) -> None:
        """No search keeps to a constraint on the expected shortfall, so one that binds is an error."""
        program, position = self.master.program, self.master.columns.position
        for variable in (own.shortfall for own in self.constraints if id(own.shortfall) in position):
            holds_it = program.matrix()[:, [position[id(variable)]]].toarray()[:, 0] != 0
            for row in np.flatnonzero(holds_it & broken_rows(program, program.fit(point))):
                if (constraint := self.master.rows[row].constraint) is not None and self.master.rows[row].binds_designs:
                    raise InputError(
                        f"constraint {constraint.name} limits {variable.name}, which only an objective may use. "
                        "Price it there, or set a standard on unserved energy, such as `param eue := 10;`."
                    )

    def check(self, design: Checked, effort: float = 1.0) -> Checked:
        checks = {own.name: self._check_one(own, design.point, effort) for own in self.constraints}
        design = replace(design, checks=checks, meets=all(check.verdict == "meets" for check in checks.values()))
        operation = self.master.operation
        return design if operation is None or operation.is_exact else self._with_measured_costs(design, operation)

    def _with_measured_costs(self, design: Checked, operation: Operation) -> Checked:
        """A limit on a recourse cost must hold at the top of its interval. If it does not, the search aims lower."""
        uses, costs = self.uses, operation.recourse_costs
        means = [mean for own in costs for mean in design.checks[own.name].means]
        if uses is None or len(means) < len(costs):  # Some fresh samples had no recourse.
            for own in costs:
                operation.raise_margin(own, 0.0)
            return design
        ends = zip(*((mean.estimate, mean.low, mean.high) for mean in means), strict=True)
        point, low, high = (uses.with_values(design.point, values) for values in ends)
        if not (keeps_limits := uses.keeps_limits(high)):
            for own, mean in zip(costs, means, strict=True):
                lack = mean.high - design.point[own.column]
                operation.raise_margin(
                    own, (lack + (mean.high - mean.estimate) * SPARE) * (own.is_limited and lack > 0)
                )
        samples = min(mean.samples for mean in means if not mean.exact)
        cost = Estimate(self._cost(point), self._cost(low), self._cost(high), samples=samples)
        return replace(design, meets=design.meets and keeps_limits, measured_point=point, measured_cost=cost)

    def test_in_sequence(self, candidate: Candidate, seconds: float) -> Checked | None:
        """Return the cheapest design on the way to the fallback that passes a fixed-sequence test, or the fallback."""
        (constraint,), start, fallback = self.constraints, np.asarray(candidate.values), np.asarray(candidate.reserve)
        of, full = self.master.capacities[constraint.name], constraint.simulator.usual_count
        count = max(2000, int(candidate.effort * np.clip(SEQUENCE_SAMPLES, SEQUENCE_SHARE * full, full)))
        self.sampled_checks += 1
        designs = np.linspace(of(start), of(fallback), SEQUENCE_LENGTH)
        sample = self.sampler, f"verify {constraint.name} {self.sampled_checks}", count
        LOG.debug("Verifying %s on %s samples", constraint.name, f"{count:,}")
        position, found = constraint.oracle.test_in_sequence(designs, *sample, constraint.p, _risk(self.sampled_checks))
        design = self.complete(Candidate(start + position / (SEQUENCE_LENGTH - 1) * (fallback - start)), seconds)
        check = check_probability(found, constraint.p).stated_at(CONFIDENCE)
        return design and replace(design, checks={constraint.name: check}, meets=check.verdict == "meets")

    def can_test_in_sequence(self, candidate: Candidate) -> bool:
        if candidate.reserve is None or len(self.constraints) != 1 or not isinstance(candidate.values, np.ndarray):
            return False
        oracle, of = self.constraints[0].simulator.oracle, self.master.capacities[self.constraints[0].name]
        rising = (of(candidate.reserve) >= of(candidate.values)).all()
        if oracle is None or not oracle.tests_in_sequence or (oracle.monotone and not rising):
            return False
        return oracle.exact(of(candidate.values)) is None

    def _check_one(self, constraint: RiskConstraint, point: Floats, effort: float) -> Check:
        capacities = self.master.capacities[constraint.name](point)
        effort = effort if constraint.variable is None else 1.0  # A smaller sample would blur the cost itself.
        count = max(2000, int(effort * constraint.simulator.usual_count))
        number = self.sampled_checks + 1
        # A first look at few samples turns away plain failures. A third settles a near tie.
        for look, (samples, share) in enumerate(((count // 16, 0.05), (count, 0.75), (4 * count, 0.2))):
            purpose = f"verify {constraint.name} {number}.{look}"
            LOG.debug("Verifying %s on %s samples", constraint.name, f"{samples:,}")
            found = constraint.simulator.check(capacities, self.sampler, purpose, samples, _risk(number) * share)
            if found.exact and (found.reliability.exact or look > 0):
                break
            is_spent = not found.exact or constraint.variable is not None  # A cost learns from a sample that it fails.
            self.sampled_checks = number if is_spent else self.sampled_checks
            if found.verdict == "misses" or (look > 0 and (found.verdict == "meets" or found.usage > 1)):
                break
        return found.stated_at(CONFIDENCE)
