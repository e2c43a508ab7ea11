"""From the search's point to a design: on the true boundary of the reliable set, and in integers."""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.generators.local_model import FAR_INSIDE, LocalModel
from stochnet_pyomo.problems.block.generators.trust_region import MOST_DETOURS, Steps, descend, restore

TOLERANCE = 5e-4
SMALL_CORRECTION = 0.08  # E-folds, over which the search's sample errs by far less than the margin above p.
PADS = (0.003, 0.015, 0.08, 0.4, 2.0)
MOST_ROUNDINGS = 80
WIDE = 1e4  # Steps: a box that only keeps the rounding bounded.


class Finisher:
    """Corrects the search's sample, which is off by a little, by the tuner's, which is larger or exact."""

    def __init__(self, model: LocalModel, tuner: BoundaryTuner, *, hurried: bool = False) -> None:
        self.model, self.tuner, self.space, self.hurried = model, tuner, model.space, hurried
        self.limit = 5 if hurried else min(15 + 2 * int(self.space.steered.sum()), 150)

    def design(self, point: Floats) -> Steps[Floats | None]:
        found = yield from restore(self.model, point, detours=MOST_DETOURS)
        if found is None or not self.space.integer.any():
            return None if found is None else (yield from self._on_boundary(found))
        self._correct(found)
        return (yield from self._in_integers(found))

    def rounded_up(self, point: Floats) -> Steps[Floats | None]:
        """Return a design in integers without a MIP on the cuts, if rounding up happens to give one."""
        found = yield from restore(self.model, point, detours=MOST_DETOURS)
        rounded = None if found is None else self.space.snap(found, self.tuner.steps, lowering=1e4)
        return rounded if rounded is not None and self.tuner.safe(rounded) else None

    def _correct(self, point: Floats) -> float:
        """Make the search's sample agree with the tuner at `point`, and return the largest correction."""
        model = self.model
        said = model.measure(point)
        true = np.array([-self.tuner.surplus(at, point) / level for at, level in enumerate(model.levels)])
        telling = ((said > FAR_INSIDE / 2) | (true > 0)) & (np.array(model.levels) < 1)
        change = np.where(telling, np.clip(true - said, -0.5, 0.5), 0.0)
        model.safety_margin = model.safety_margin + change
        return float(np.abs(change).max())

    def _on_boundary(self, start: Floats) -> Steps[Floats | None]:
        constraints, point = self.space.constraints, start
        exact = [at for at, constraint in enumerate(constraints) if self._is_exact(at, point) or constraint.p == 1]
        for _ in range(3):
            change = self._correct(point)
            yield
            found = yield from descend(self.model, point, TOLERANCE, self.limit)
            if found is None:
                return point if self.tuner.safe(point) else None
            point = found
            if change < SMALL_CORRECTION:
                break
        return (yield from self._exactly(point, exact)) if exact else point

    def _is_exact(self, at: int, point: Floats) -> bool:
        return self.space.constraints[at].oracle.quick_exact(self.space.maps[at](point)) is not None

    def _exactly(self, point: Floats, exact: list[int]) -> Steps[Floats | None]:
        """Find a design on the other side of the exact boundary, and then the boundary between the two."""

        def surplus(there: Floats) -> float:
            return min(self.tuner.surplus(at, there) for at in exact)

        model, usual, safe = self.model, self.model.safety_margin, surplus(point) >= 0
        for pad in PADS:
            model.safety_margin = usual + np.isin(np.arange(len(usual)), exact) * (-pad if safe else pad)
            other = yield from descend(model, point, TOLERANCE, self.limit)
            if other is None or (safe and self.space.view.cost(other) >= self.space.view.cost(point)):
                continue
            if (surplus(other) >= 0) != safe:
                short, sure = (other, point) if safe else (point, other)
                model.safety_margin = usual
                found = self.tuner.search.between(short, sure, surplus, exact=True)
                return sure if found is None else found[0]
            point = other
        model.safety_margin = usual
        return point if safe else None

    def _in_integers(self, relaxed: Floats) -> Steps[Floats | None]:
        """Apply outer approximation: the cuts choose the integers, and a descent over the rest adds cuts."""
        model, space = self.model, self.space
        best, cost, overshoot = None, math.inf, 0.3 * self.hurried
        tried: set[bytes] = set()
        for _ in range(MOST_ROUNDINGS):
            model.hold(None)
            found, _ = model.cheapest(relaxed, WIDE, integers=True, overshoot=overshoot)
            yield
            key = b"" if found.point is None else (np.round(found.point[space.integer]) + 0.0).tobytes()
            if found.point is None or found.objective >= cost - 1e-9 * abs(found.objective) or key in tried:
                if overshoot == 0 or (self.hurried and best is not None):
                    break
                overshoot = 0.0 if overshoot < 0.05 else overshoot / 3
                continue
            model.hold(found.point)
            point = yield from descend(model, found.point, 4 * TOLERANCE, self.limit)
            if point is not None and space.view.cost(point) < cost:
                point = yield from self._on_boundary(point)
            if point is None:
                # Cuts close in from outside, so asking for more than enough reaches a design sooner.
                overshoot += 0.02
                continue
            tried.add(key)
            if space.view.cost(point) < cost:
                best, cost = point, space.view.cost(point)
            if self.hurried:
                break
        model.hold(best)
        return best
