"""Moves a design onto the boundary of the standards, keeping every constraint of the model."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.search.design.design_space import DesignSpace
from stochnet_pyomo.search.design.root_finding import root

FARTHEST = 1e12  # In steps. An index may creep for ever without reaching its limit.
NO_LOSS = 6.0  # The surplus of an index that is 0.


class Settled(NamedTuple):
    point: Floats  # It meets every standard.
    short: Floats | None  # A point next to it that does not, where an index jumps between the two.


class Boundary:
    """`indices` gives a value for each of `limits`, and may give more. It is asked once for each design."""

    def __init__(
        self,
        space: DesignSpace,
        steps: Floats,
        indices: Callable[[Floats], Floats],
        limits: Floats,
        tolerance: float,
        patience: int,
    ) -> None:
        self.space, self.steps, self.limits, self.tolerance, self.patience = space, steps, limits, tolerance, patience
        self._indices = indices
        self._known: dict[bytes, Floats] = {}

    def at(self, point: Floats) -> Floats:
        capacities = self.space.maps[0](point)
        if capacities.tobytes() not in self._known:
            self._known[capacities.tobytes()] = self._indices(capacities)
        return self._known[capacities.tobytes()]

    def surpluses(self, point: Floats) -> Floats:
        """For each standard, the log of its limit over its index. Against a limit of 0, any loss counts as -1."""
        values = self.at(point)[: len(self.limits)]
        ratios = np.divide(self.limits, values, out=np.full(len(values), np.inf), where=values > 0)
        return np.minimum(np.log(np.where(ratios > 0, ratios, np.exp(-1.0))), NO_LOSS)

    def settle(self, point: Floats, slopes: Floats | None, safe: Floats | None, *, keep_whole: bool) -> Settled | None:
        """`slopes` are those of the indices near by, and `safe` is a design that is known to meet the standards.

        With `keep_whole` the whole numbers stay as they are.
        """
        space, surpluses = self.space, self.surpluses(point)
        surplus, matrix = float(surpluses.min()), space.matrices[0]
        up = np.sign(matrix.T @ np.ones(matrix.shape[0])) * self.steps
        in_use = np.where(up > 0, point - space.lower, space.upper - point) > 1e-6 * self.steps
        headings, gain = [up * in_use, up], np.zeros(len(point))
        if slopes is not None:
            # What is in use is about equally good value, so the steepest way through it wastes little.
            gain = -(matrix.T @ (slopes[: len(surpluses)].T @ np.maximum(-surpluses, 1e-9 * (surpluses == surplus))))
            gain /= max(np.maximum(-surpluses, 0).max(), 1e-9)
            has_room = np.where((gain > 0) == (surplus < 0), space.upper - point, point - space.lower) > 0
            headings.insert(0, np.maximum(gain * up, 0) * up * in_use * has_room)
        for heading in headings:
            if heading.any():
                pace = float(gain @ heading)  # E-folds in one unit of distance.
                usual = 0.2 / np.abs(heading[heading != 0] / self.steps[heading != 0]).max()
                heading = heading * (min(1 / pace, 10 * usual) if pace > 0 else usual)
                path = partial(self._along, point, heading, point if keep_whole else None)
                if (found := self._root(path, surplus)) is not None:
                    return found
        if surplus >= 0:
            return Settled(point, None)
        if safe is None or (np.abs(safe - point)[space.integer] > 1e-6).any():
            return None
        # Side constraints bar every way up, but they allow all that lies between two allowed points.
        return self._root(lambda distance: point + min(max(distance / -surplus, 0.0), 1.0) * (safe - point), surplus)

    def _along(self, point: Floats, heading: Floats, whole: Floats | None, distance: float) -> Floats | None:
        if (np.abs(distance * heading) > FARTHEST * self.steps).any():
            return None
        return self.space.snap(point + distance * heading, self.steps, integers=whole)

    def _root(self, path: Callable[[float], Floats | None], start: float) -> Settled | None:
        tried: dict[float, tuple[Floats | None, float]] = {}

        def surplus(distance: float) -> tuple[float, float]:
            point = path(distance)
            tried[distance] = point, -np.inf if point is None else float(self.surpluses(point).min())
            return tried[distance][1], self.tolerance

        guess = 0.0 if 0 < start <= self.tolerance else float(np.clip(self.tolerance / 2 - start, -1.0, 4.0))
        width = max(abs(guess) / 4, self.tolerance)
        distance = root(surplus, guess, width, self.tolerance, lower_too=True, patience=self.patience)
        if distance is None or (point := tried[distance][0]) is None:
            return None
        short = max((at for at, (_, value) in tried.items() if at < distance and value < 0), default=None)
        jumps = short is not None and tried[distance][1] > self.tolerance and distance - short < 0.1
        return Settled(point, tried[short][0] if short is not None and jumps else None)
