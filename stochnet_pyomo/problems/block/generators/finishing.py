"""From the search's point to a design: on the true boundary of the reliable set, and in integers."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate
from stochnet_pyomo.methods.design.boundary_tuning import ROUGH, BoundaryTuner
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.integers import IntegerSearch
from stochnet_pyomo.problems.block.generators.local_model import FAR_INSIDE, LocalModel
from stochnet_pyomo.problems.block.generators.trust_region import MOST_DETOURS, Steps, descend, first_radius, restore

TOLERANCE = 5e-4  # In e-folds. Where the design is sampled too, its margin above p is far more.
SMALL_CORRECTION = 0.08  # E-folds, over which the search's sample errs by far less than the margin above p.
PADS = (0.003, 0.015, 0.08, 0.4, 2.0)
BRACKET, MOST_SEGMENTS = 4.5, 8  # Standard errors of the search's sample, to each end of a segment; and tries.
SEQUENCE_EFFORT = 1.5  # The test takes a third of a verification's samples. Half leaves less margin than tuning does.
NOISE = 0.02  # E-folds that the middle sample cannot tell apart.
PATIENCE, SCREENED = 4, 100  # Fruitless MIPs, and the failures that a very small sample expects.


class Finisher:
    """Corrects the search's sample, which is off by a little, by the tuner's, which is larger or exact."""

    def __init__(self, model: LocalModel, tuner: BoundaryTuner, *, hurried: bool = False) -> None:
        self.model, self.tuner, self.space, self.hurried = model, tuner, model.space, hurried
        self.is_sampled = list(model.levels) != [constraint.p for constraint in self.space.constraints]
        self.tolerance = TOLERANCE * (4 if self.is_sampled else 1)
        self.limit = 5 if hurried else min(15 + 2 * int(self.space.steered.sum()), 150)

    def design(self, point: Floats) -> Steps[Floats | None]:
        found = yield from restore(self.model, point, detours=MOST_DETOURS)
        if found is None or not self.model.free_integers:
            return None if found is None else (yield from self._on_boundary(found))
        self._correct(found)
        return (yield from self.in_integers(found, tuned=True))

    def candidate(self, point: Floats, effort: float, *, in_sequence: bool = True) -> Steps[Candidate | None]:
        if in_sequence and (ends := (yield from self._segment(point))):
            return Candidate(self._trimmed(ends[0]), reserve=self._trimmed(ends[1]), effort=SEQUENCE_EFFORT * effort)
        design = yield from self.design(point)
        return None if design is None else Candidate(self._trimmed(design), effort=effort)

    def _trimmed(self, point: Floats) -> Floats:
        """Return the cheapest point that the rows of the risk constraints cannot tell from this one.

        Where two sources feed one row, small steps leave a little of the dearer one.
        """
        space, program, whole = self.space, self.space.program.copy(), np.flatnonzero(self.space.integer)
        program.set_bounds(whole, point[whole], point[whole])
        for own, matrix in zip(space.constraints, space.matrices, strict=True):
            sums = own.oracle.rows.design_sums() @ matrix if isinstance(own.oracle, BlockOracle) else matrix
            program.add_rows(sums, sums @ point, sums @ point)
        found, cost = program.solve(integers=False).point, space.view.cost(point)
        return found if found is not None and space.view.cost(found) < cost - 1e-7 * abs(cost) else point

    def _segment(self, centre: Floats) -> Steps[tuple[Floats, Floats] | None]:
        """Return designs well on each side of the boundary, for a fixed-sequence test, which needs no tuning.

        The verifier runs that test only for a lone constraint.
        """
        model, space = self.model, self.space
        constraint, *others = space.constraints
        if others or not space.view.alone(constraint) or model.free_integers or self._is_exact(0, centre):
            return None
        level = model.levels[0]
        reach = BRACKET / math.sqrt(max(model.counts[0] * level * (1 - level), 1))
        radius, cost = reach * first_radius(model), space.view.cost(centre)
        for _ in range(MOST_SEGMENTS):
            model.agree_with(centre, np.zeros(1))
            if (safe := model.cheapest(centre, radius, overshoot=reach)[0].point) is None:
                radius *= 2
                continue
            if space.view.cost(safe) <= cost:
                break
            gained = -model.measure(safe)[0]
            yield
            if gained > 0.8 * reach:
                short = space.snap(2 * centre - safe, model.steps, integers=centre)
                return None if short is None else (short, safe)
        return None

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
            found = yield from descend(self.model, point, self.tolerance, self.limit)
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

    def in_integers(self, start: Floats, *, tuned: bool, meets: bool = False) -> Steps[Floats | None]:
        """Choose the integers. Unless `tuned`, the search's sample is the judge, and its noise is not chased."""
        noise = 0.0 if tuned else NOISE * float(self.model.prices.sum())
        search = IntegerSearch(self.model, partial(self._attempt, tuned), noise * (not self.model.only_integers))
        return search.run(start, meets=meets, hurried=self.hurried, patience=math.inf if tuned else PATIENCE)

    def _attempt(self, tuned: bool, start: Floats, ceiling: float) -> Steps[Floats | None]:
        if self.model.only_integers:
            meets = self._plausible(start) and (self._meets(start) if tuned else self.model.measure(start).max() <= 0)
            yield
            return start if meets else None
        point = yield from descend(self.model, start, 4 * TOLERANCE, self.limit, ceiling=ceiling)
        if tuned and point is not None and self.space.view.cost(point) < ceiling:
            return (yield from self._on_boundary(point))
        return point

    def _plausible(self, point: Floats) -> bool:
        """Tell whether a design survives a very small sample."""
        for own, design, level in zip(self.space.constraints, self.space.maps, self.model.levels, strict=True):
            sample = f"screen {own.name}", int(SCREENED / max(1 - level, 1e-3))
            if (known := own.oracle.quick_exact(design(point))) is None:
                known = own.oracle.sampled(design(point), self.space.view.sampler.in_process(), *sample, 1e-3).high
            if known < level - TIE:
                return False
        return True

    def _meets(self, point: Floats) -> bool:
        """Tell whether a design should pass. Only a close call takes the tuner's whole sample."""
        tuner, levels = self.tuner, np.array(self.model.levels)
        rough = tuner.search.surpluses(point, tuner.search.rough).min()
        clear = BRACKET / math.sqrt(max((ROUGH * np.array(tuner.counts) * (1 - levels)).min(), 1))
        return bool(rough > clear or (rough > -clear and tuner.safe(point)))
