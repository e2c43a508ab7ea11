"""Moves a design onto the boundary of the reliable set, keeping every constraint of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import exact_probability, reaches
from stochnet_pyomo.probability.root_finding import refined_root, root

ROUGH = 1 / 16  # The share of the sample that finds a root roughly.
BRACKET = 0.2  # In e-folds of failure, on each side.
ROUNDS = 4  # Through all the requirements, since tuning one may undo another.


class BoundaryTuner:
    """Works on one fixed sample, or exactly where an oracle can. `effort` is its share of a full sample."""

    def __init__(
        self,
        space: DesignSpace,
        constraints: Sequence[RiskConstraint],
        scales: Sequence[Floats],
        purpose: str,
        effort: float = 1.0,
        safety_margin: float = 1.0,
    ) -> None:
        self.space, self.constraints, self.purpose, self.safety_margin = space, constraints, purpose, safety_margin
        self._known: dict[tuple[int, bytes, float], tuple[float, float]] = {}
        self.steps = space.steps(scales)
        self.counts = [
            max(2000, int(effort * constraint.oracle.sample_count(constraint.p))) for constraint in constraints
        ]

    def level(self, at: int, point: Floats) -> float:
        """The reliability to aim for: p, plus what a sampled verification needs to be sure of it."""
        constraint, capacities = self.constraints[at], self.space.maps[at](point)
        if constraint.oracle.quick_exact(capacities) is not None:
            return constraint.p
        margin = constraint.oracle.margin(capacities, constraint.p, self.counts[at])
        return constraint.p + min(self.safety_margin * margin, 0.9 * (1 - constraint.p))

    def surplus(self, at: int, point: Floats, share: float = 1.0) -> tuple[float, float]:
        """The log of allowed over actual failure probability, and how near 0 is near enough."""
        key = (at, self.space.maps[at](point).tobytes(), share)
        if key not in self._known:
            self._known[key] = self._measure(at, point, share)
        return self._known[key]

    def _measure(self, at: int, point: Floats, share: float) -> tuple[float, float]:
        constraint, level = self.constraints[at], self.level(at, point)
        capacities, count = self.space.maps[at](point), max(1000, int(share * self.counts[at]))
        known = constraint.oracle.exact(capacities) if constraint.p == 1 else constraint.oracle.quick_exact(capacities)
        if known is not None:
            failure = 1 - exact_probability(known).estimate
            surplus = math.log(max(1 - level, 1e-13) / max(failure, 1e-13))
            return (max(surplus, 0.0) if reaches(known, level) else min(surplus, -1e-12)), 1e-7
        if constraint.p == 1:
            return -1.0, 0.0  # No sample can show that nothing ever fails.
        found = constraint.oracle.sampled(
            capacities, self.space.view.sampler, f"{self.purpose} {constraint.name}", count, 0.3
        )
        floor = max(0.5 * (1 - found.low), 1e-13)
        noise = (found.high - found.low) / 2 / max(1 - level, 1e-13)
        return math.log(max(1 - level, 1e-13) / max(1 - found.estimate, floor)), min(0.7 * noise, 0.2)

    def safe(self, point: Floats) -> bool:
        return all(self.surplus(at, point)[0] >= 0 for at in range(len(self.constraints)))

    def tune(self, point: Floats) -> Floats | None:
        """`point` is allowed by the model. Its whole numbers stay, unless only raising them reaches p."""
        given, tuned = self.space.with_shortfalls(point), self._onto_boundary(point)
        if tuned is None:
            return None
        tuned = self.space.with_shortfalls(tuned)
        # Where p does not bind, spare capacity is there for another reason, and lowering it costs more.
        changes = (
            (of(tuned) - of(given)) / constraint.oracle.scale
            for of, constraint in zip(self.space.maps, self.constraints, strict=True)
        )
        needless = any(change.sum() < 0 for change in changes) and self.space.objective(given) < self.space.objective(
            tuned
        )
        return given if needless and self.safe(given) else tuned

    def bracket(self, point: Floats, slope: Floats) -> tuple[Floats, Floats] | None:
        """Allowed points a little below and above the boundary of one requirement, whose gradient is about `slope`."""
        heading, surplus = self._headings(0, point)[0], self.surplus(0, point)[0]
        gain = float(slope @ (self.space.matrices[0] @ heading)) / (1 - self.constraints[0].p)
        if not gain > 0 or abs(surplus) > 3 * BRACKET:
            return None
        reach = BRACKET + abs(surplus) / 2
        low, high = (self._along(point, heading, point, (side - surplus) / gain) for side in (-reach, reach))
        return None if low is None or high is None else (low, high)

    def _headings(self, at: int, point: Floats) -> tuple[Floats, Floats]:
        """Towards more of the capacities that are in use, and towards more of all."""
        space = self.space
        direction = np.sign(space.matrices[at].T @ (1 / self.constraints[at].oracle.scale)) * self.steps
        idle = np.where(direction > 0, point - space.lower, space.upper - point) <= 1e-6 * self.steps
        return direction * ~idle, direction

    def _onto_boundary(self, point: Floats) -> Floats | None:
        for number in range(ROUNDS):
            before = point
            for at in range(len(self.constraints)):
                if number == 0 or self.surplus(at, point)[0] < 0:
                    found = self._tune_one(at, point, lower_too=number == 0)
                    if found is None:
                        return None
                    point = found
            if len(self.constraints) == 1 or point is before:
                return point
        return point if self.safe(point) else None

    def _tune_one(self, at: int, point: Floats, *, lower_too: bool) -> Floats | None:
        space, (in_use, direction) = self.space, self._headings(at, point)
        # Building on what is in use is cheapest. Only if that fails is anything else opened.
        attempts = [(in_use, point), (direction, point)] + [(direction, None)] * bool(space.integer.any())
        for heading, integers in attempts:
            oracle = self.constraints[at].oracle
            exact = oracle.quick_exact(space.maps[at](point)) is not None or self.constraints[at].p == 1
            if integers is not None and not exact:
                heading = heading * self._e_fold(at, partial(self._along, point, heading, integers))
            path = partial(self._along, point, heading, integers)
            rough, full = (partial(self._surplus_along, at, path, share) for share in (ROUGH, 1.0))
            resolution = 0.02 if integers is None else 1e-9 if exact else 0.004
            if exact or self.counts[at] < 100_000:
                distance = root(full, 0.0, 0.1, resolution, lower_too=lower_too, patience=80 if exact else 16)
            else:
                smooth = integers is not None and oracle.least_band < 0.01
                distance = refined_root(rough, full, resolution, smooth=smooth, lower_too=lower_too)
            if distance is not None:
                return path(distance)
        return None

    def _e_fold(self, at: int, path: Callable[[float], Floats | None]) -> float:
        """About how far along the path failure falls e-fold. Many capacities at once make that short."""
        share = ROUGH if self.counts[at] >= 100_000 else 1.0
        here, ahead = (self._surplus_along(at, path, share, distance)[0] for distance in (0.0, 0.02))
        near = math.isfinite(here + ahead) and here > -1
        return min(max(0.02 / max(ahead - here, 1e-9), 0.005), 1.0) if near else 0.1

    def _along(self, point: Floats, heading: Floats, integers: Floats | None, distance: float) -> Floats | None:
        return self.space.snap(point + distance * heading, self.steps, integers=integers)

    def _surplus_along(
        self, at: int, path: Callable[[float], Floats | None], share: float, distance: float
    ) -> tuple[float, float]:
        point = path(distance)
        return (-math.inf, 0.0) if point is None else self.surplus(at, point, share)
