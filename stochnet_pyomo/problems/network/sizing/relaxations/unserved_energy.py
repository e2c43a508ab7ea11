"""Tangents to the unserved energy of the copper plate, which loses no more than the real system under any rule.

With one node and one storage unit, foresight gains nothing over our rule, so a year's unserved energy is the value of a
linear program and convex in the sizes. Its tangent lies below it, and the mean of the tangents lies below the real
EUE at every design. Only those means are sampled, on years that had no part in choosing where the tangents touch.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.sequential.annual import Measure, usual_size
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Boxes, Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import (
    CopperPlate,
)
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate_years import CopperPlateYears

PILOT_SHARE = 0.25  # Of the work, for finding where to touch.
FEWEST_YEARS, MOST_YEARS = 256, 200_000
SHORT_YEARS = 12_000  # Years with a loss. More would raise the bound by little.
APART = 0.025  # Of the range of a coordinate.
STEP = 0.25  # Of the way from the last touching point to the cheapest design that the tangents allow.


class Tangent(NamedTuple):
    """The index is at least `height` at `touching`, and falls with each coordinate at a rate between `falls`."""

    touching: Floats
    height: float
    falls: tuple[Floats, Floats]

    def cut(self, limit: float, low: Floats, high: Floats) -> Cut:
        """Return a chord in the box: below the touching point the slower fall is safe, and above it the faster."""
        slow, fast = self.falls
        below, above = np.maximum(self.touching - low, 0.0), np.maximum(high - self.touching, 0.0)
        slopes = fast + (slow - fast) * np.divide(below, below + above, out=np.zeros(len(low)), where=below > 0)
        at_low = self.height + np.minimum(slow * (self.touching - low), fast * (self.touching - low)).sum()
        return Cut(slopes, float(at_low - limit + slopes @ low))


class UnservedEnergy(Relaxation):
    def __init__(
        self, plate: CopperPlate, limit: float, design: Floats, boxes: Boxes, sampler: Sampler, seconds: float
    ):
        system, self.plate = plate.system, plate
        self.limit = limit * (1 + 1e-9) + system.tolerance * system.calendar.year
        self.years = CopperPlateYears(plate, design, boxes.root.high)
        self.origin = self.years.origin
        self.tangents, each, enough = self._pilot(boxes, sampler, PILOT_SHARE * seconds)
        if not system.certain and self.tangents:
            points = self._spread_out(boxes)
            count = (1 - PILOT_SHARE) * seconds / (self.years.drawing + each * len(points))
            self.tangents = self._sampled(points, sampler, int(np.clip(min(count, enough), FEWEST_YEARS, MOST_YEARS)))

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        self.work += 3e-5 * len(self.tangents)
        return [tangent.cut(self.limit, low, high) for tangent in self.tangents]

    def _pilot(self, boxes: Boxes, sampler: Sampler, seconds: float) -> tuple[list[Tangent], float, float]:
        """Return the tangents from one small sample, the seconds that one takes a year, and the years that suffice."""
        system, point, rng = self.plate.system, self.origin, np.random.default_rng(0)
        rounds = min(6 + 4 * len(point), 40) * (4 if system.certain else 1)

        def drawn(count: int) -> Years:
            block = Block(sampler.seed, "foresight pilot", 0, count)
            return Years.each_once(system.calendar) if system.certain else Years.drawn(block, system.calendar)

        found, _, each = self.years.run([point], drawn(32))
        enough = SHORT_YEARS / max(float(np.mean(found[:, 0] > 0)), 1e-9)
        years = drawn(int(np.clip(seconds / rounds / (self.years.drawing + each), 32, min(MOST_YEARS, enough) / 32)))
        tangents, cuts = list[Tangent](), list[Cut]()
        while len(tangents) < rounds and boxes.view.time_left > 0:
            # Where two limits tie, the slopes along one branch need not be those of a tangent.
            touching = point + 1e-6 * boxes.scale * rng.uniform(0.5, 1.5, len(point))
            means = self.years.run([touching], years)[0].mean(axis=0)
            tangents.append(Tangent(touching, means[0] * (1 - 1e-9), (means[1:], means[1:])))
            aim = max(self.limit, tangents[0].height)  # An unlucky sample must not rule out the verified design.
            cuts += [tangents[-1].cut(aim, boxes.root.low, boxes.root.high)] * bool(means[1:].any())
            if (cheapest := boxes.cheapest(cuts)) is None:
                break
            point = point + STEP * (cheapest - point)
        return tangents, each, enough

    def _spread_out(self, boxes: Boxes) -> list[Floats]:
        """Return the pilot's points, from the last, without those that are next to another."""
        near, points = APART * np.minimum(boxes.root.high - boxes.root.low, 10 * boxes.scale), list[Floats]()
        for tangent in reversed(self.tangents):
            if all((np.abs(tangent.touching - point) > near + 1e-5 * boxes.scale).any() for point in points):
                points.append(tangent.touching)
        return points

    def _sampled(self, points: Sequence[Floats], sampler: Sampler, count: int) -> list[Tangent]:
        """Sample tangents. The optimum is on one side of a point in each coordinate, so one interval end counts."""
        system, width = self.plate.system, 1 + len(self.origin)
        moments = reduce(Moments.plus, over_years(partial(self._moments, points), system, sampler, "foresight", count))
        known, risk, found = self.years.inputs.controls.means, (1 - CONFIDENCE) / len(points), []
        for number, point in enumerate(points):
            height = moments.mean(number * width, known, risk, scale=usual_size(system, Measure("eue")))
            columns, size = range(number * width + 1, (number + 1) * width), usual_size(system, Measure("lole"))
            falls = [moments.mean(column, known, risk / len(point), scale=size) for column in columns]
            slow, fast = np.array([(fall.low, fall.high) for fall in falls]).T
            found.append(Tangent(point, height.low, (slow, fast)))
        return found

    def _moments(self, points: Sequence[Floats], block: Block) -> Moments:
        return Moments.of(*self.years.run(points, Years.drawn(block, self.plate.system.calendar))[:2])
