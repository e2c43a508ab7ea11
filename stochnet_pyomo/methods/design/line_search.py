"""Moves a design onto the boundary of its risk constraints, keeping every other constraint of the model."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.risks import Means, Risk
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.root_finding import root
from stochnet_pyomo.probability.simulator import ROUNDING

FARTHEST = 1e12  # In steps. A mean may creep for ever without reaching its limit.
FAR = 10.0  # Steps. A heading that must go further may be a poor one, so the next is tried too.
NO_LOSS = 6.0  # The surplus of a mean that is 0.
AT_LIMIT = 0.05  # That of one that equals its limit: a count stays there for a stretch, and its boundary is the jump.
YIELDING = 100.0  # Where a row ties variables together, those outside a heading give way this much more readily.
EXACT = 1e-9, 60  # The tolerance and the patience for a mean that is exact.
GRAIN = 1e-6  # Of a step: far above any rounding error, and far below any cost that matters.
UNIT = 0.05  # Distances are not told apart more finely than this where integers move.
PASSES = 4  # Through the constraints, since meeting one may break another.
Path = Callable[[float], Floats | None]
Surplus = Callable[[Floats], float]


class Settled(NamedTuple):
    point: Floats  # It meets every limit.
    short: Mapping[int, Floats]  # By constraint, a point near it that does not, where a mean jumps between the two.


@dataclass
class LineSearch:
    """The one line search. Distances along a path are in e-folds of a mean, as nearly as that is known."""

    space: DesignSpace
    steps: Floats
    risks: Sequence[Risk]
    at: Means
    limits: Floats
    tolerance: float  # In e-folds.
    patience: int  # The looks after which a bracket is close enough.
    exact: Collection[int] = ()  # The constraints whose boundaries are found to the last digit.
    ceiling: float = math.inf  # A design that costs more is of no interest.
    rough: Means | None = None  # Cheaper means, for the pace along a heading where no slopes are known.

    def surpluses(self, point: Floats, means: Means | None = None) -> Floats:
        """Return the log of each limit over its mean. Against a limit of 0, any loss counts as -1."""
        values = (means or self.at)(point)
        ratios = np.divide(self.limits, values, out=np.full(len(values), np.inf), where=values > 0)
        found = np.minimum(np.log(np.where(ratios > 0, ratios, np.exp(-1.0))), NO_LOSS)
        return np.where((found >= 0) & (found < ROUNDING), AT_LIMIT, found)

    def surplus(self, point: Floats) -> float:
        return float(self.surpluses(point).min())

    def settle(
        self, point: Floats, slopes: Floats | None, safe: Floats | None, *, keep_integers: bool
    ) -> Settled | None:
        """Raise the constraints that are missed, and then lower those with room, each by its own variables.

        `slopes` are those of the metrics near by, and `safe` is a design that is known to meet the limits. With
        `keep_integers` the integers stay as they are.
        """
        found = self._settle_all(point, slopes, safe, keep_integers)
        operable = None if found is None else self.operable(found.point, keep_integers=keep_integers)
        return None if found is None or operable is None else found._replace(point=operable)

    def operable(self, point: Floats, *, keep_integers: bool) -> Floats | None:
        """Return a point that meets the limits as this one does, and whose operation is feasible; or None."""
        moved = self.space.operable(point, self.steps, keep_integers=keep_integers)
        return moved if moved is point or moved is None or self.surplus(moved) >= 0 else None

    def _settle_all(
        self, point: Floats, slopes: Floats | None, safe: Floats | None, keep_integers: bool
    ) -> Settled | None:
        shorts: dict[int, Floats] = {}
        for again in range(PASSES if len(self.risks) > 1 else 1):
            before = self.surpluses(point)
            for risk in sorted(self.risks, key=lambda own: before[own.metrics].min()):
                if again and self.surpluses(point)[risk.metrics].min() >= 0:
                    continue
                if (found := self._settle_one(risk, point, slopes, keep_integers)) is not None:
                    point, short = found
                    shorts |= {} if short is None else {risk.number: short}
            if self.surplus(point) >= 0:
                return Settled(point, shorts)
        if safe is None or (np.abs(safe - point)[self.space.integer] > 1e-6).any():
            return None
        # Side constraints bar every way up, but they allow all that lies between two allowed points.
        found = self.between(point, safe, self.surplus)
        if found is None:
            return None
        missed = [] if found[1] is None else [risk for risk in self.risks if self._misses(risk, found[1])]
        return Settled(found[0], {risk.number: found[1] for risk in missed if found[1] is not None})

    def between(
        self, short: Floats, safe: Floats, surplus: Surplus, *, exact: bool = False
    ) -> tuple[Floats, Floats | None] | None:
        """Search the segment from a point that misses the limits to one that meets them."""
        lack = max(-surplus(short), 1e-3)

        def path(distance: float) -> Floats:
            return safe if distance >= lack else short + max(distance / lack, 0.0) * (safe - short)

        return self.along(path, -lack, surplus, exact=exact)

    def settle_or_add_units(self, point: Floats, slopes: Floats | None) -> Floats | None:
        """Settle with the integers as they are, and change them only if that fails."""
        found = self.settle(point, slopes, None, keep_integers=True)
        if found is None and self.space.integer.any():
            found = self.settle(point, slopes, None, keep_integers=False)
        return None if found is None else found.point

    def _misses(self, risk: Risk, point: Floats) -> bool:
        return bool(self.surpluses(point)[risk.metrics].min() < 0)

    def _settle_one(
        self, risk: Risk, point: Floats, slopes: Floats | None, keep_integers: bool
    ) -> tuple[Floats, Floats | None] | None:
        space, every = self.space, self.surpluses(point)
        surpluses = every[risk.metrics]
        start, up = float(surpluses.min()), self.upward(risk)
        in_use = self.in_use(risk, point)
        headings, gain = [up * in_use, up], np.zeros(len(point))
        if slopes is not None:
            # What is in use is about equally good value, so the steepest way through it wastes little.
            gain = -(slopes[risk.metrics].T @ np.maximum(-surpluses, 1e-9 * (surpluses == start)))
            gain /= max(np.maximum(-surpluses, 0).max(), 1e-9)
            has_room = np.where((gain > 0) == (start < 0), space.upper - point, point - space.lower) > 0
            steepest = gain * up**2 if risk.simulator.signed else np.maximum(gain * up, 0) * up * in_use
            headings.insert(0, steepest * has_room)
        guarded = (every >= 0) & (start >= 0)  # Lowering one constraint must not break another.

        def surplus(point: Floats) -> float:
            found = self.surpluses(point)
            return float(min(found[risk.metrics].min(), found[guarded & (found < 0)].min(initial=np.inf)))

        def saves(lowered: Floats | None) -> bool:
            return lowered is not None and space.objective(lowered) <= space.objective(point)

        # Room to spare may be there to save operating costs. A lone constraint's callers compare for themselves.
        must_save = start >= 0 and len(self.risks) > 1
        integers, results = point if keep_integers else None, []
        for heading in headings:
            if heading.any():
                usual = 0.2 / np.abs(heading[heading != 0] / self.steps[heading != 0]).max()
                pace = float(gain @ heading) or self._pace(risk, point, heading * usual, integers) / usual
                heading = heading * (min(1 / pace, 10 * usual) if pace > 0 else usual)
                path = self._below_ceiling(partial(self.moved, point, heading, risk.variables, integers))
                if must_save and not saves(path(-min(start, 1.0))):
                    continue
                found = self.along(path, start, surplus, exact=risk.number in self.exact, stepped=not keep_integers)
                results += [] if found is None or (must_save and not saves(found[0])) else [found]
                moves = np.inf if found is None else (start < 0) * (found[0] - point)[risk.variables]
                if (np.abs(moves) <= FAR * self.steps[risk.variables]).all():
                    break
        return min(results, key=lambda found: space.objective(found[0]), default=None)

    def _below_ceiling(self, path: Path) -> Path:
        """Stop a path where its cost reaches the ceiling, so that one look there tells whether to go on."""
        if math.isinf(self.ceiling) or (here := path(0.0)) is None or (ahead := path(1.0)) is None:
            return path
        cost, price = self.space.objective(here), self.space.objective(ahead) - self.space.objective(here)
        reach = max((self.ceiling - cost) / price, 0.0) if price > 0 else math.inf
        return lambda distance: path(min(distance, reach))

    def _pace(self, risk: Risk, point: Floats, heading: Floats, integers: Floats | None) -> float:
        """Return about the e-folds that a heading gains, or 0 if that is not known. Many capacities make it large."""
        if self.rough is None or integers is None or risk.number in self.exact:
            return 0.0
        if (ahead := self.moved(point, heading, risk.variables, integers, 0.1)) is None:
            return 0.0
        here, there = (self.surpluses(end, self.rough)[risk.metrics].min() for end in (point, ahead))
        return float(np.clip((there - here) / 0.1, 0.2, 40.0)) if here > -1 else 2.0

    def upward(self, risk: Risk) -> Floats:
        """Return a step of each variable in the direction that adds to the constraint's capacities."""
        return np.sign(risk.matrix.T @ (1 / risk.simulator.scale)) * self.steps

    def in_use(self, risk: Risk, point: Floats) -> Flags:
        """Tell which variables are off the bound at which they add least to the constraint's capacities."""
        return np.where(self.upward(risk) > 0, point - self.space.lower, self.space.upper - point) > 1e-6 * self.steps

    def moved(
        self, point: Floats, heading: Floats, leading: Flags, integers: Floats | None, distance: float
    ) -> Floats | None:
        """Return the allowed point nearest to one along the heading. The `leading` variables keep to it best."""
        if (np.abs(distance * heading) > FARTHEST * self.steps).any():
            return None
        steps = self.steps * np.where(leading, 1.0, YIELDING)
        return self.space.snap(point + distance * heading, steps, integers=integers)

    def along(
        self, path: Path, start: float, surplus: Surplus | None = None, *, exact: bool = False, stepped: bool = False
    ) -> tuple[Floats, Floats | None] | None:
        """Return the first point of a path that meets the limits, and one just before it if a mean jumps there."""
        tolerance, patience = EXACT if exact else (self.tolerance, self.patience)
        tried: dict[float, tuple[Floats | None, float]] = {}

        def at_distance(distance: float) -> tuple[float, float]:
            point = path(distance)
            tried[distance] = point, -np.inf if point is None else (surplus or self.surplus)(point)
            return tried[distance][1], tolerance

        guess = 0.0 if 0 < start <= tolerance else float(np.clip(tolerance / 2 - start, -1.0, 4.0))
        width = max(abs(guess) / 4, tolerance)
        distance = root(at_distance, guess, width, max(tolerance, UNIT * stepped), patience)
        if distance is None or (point := tried[distance][0]) is None:
            return None
        short = max((at for at, (_, value) in tried.items() if at < distance and value < 0), default=None)
        jumps = short is not None and tried[distance][1] > tolerance and distance - short < 0.1
        if exact and jumps and (further := self._to_round_value(path, distance, point)):
            point = tried[further][0] if at_distance(further)[0] >= 0 else point
        assert point is not None
        return point, tried[short][0] if short is not None and jumps else None

    def _to_round_value(self, path: Path, distance: float, point: Floats) -> float | None:
        """Return the distance at which the leading variable is next a round number.

        An exact mean jumps a rounding error too soon, and a design must not rest on that.
        """
        if (ahead := path(distance + GRAIN)) is None or not (pace := (ahead - point) / GRAIN * (self.steps > 0)).any():
            return None
        at = int(np.argmax(np.abs(pace) / np.maximum(self.steps, 1e-300)))
        grain = math.copysign(10 ** math.floor(math.log10(GRAIN * self.steps[at])), pace[at])
        return distance + float(math.ceil(point[at] / grain - 0.01) * grain - point[at]) / float(pace[at])
