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
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Boxes, Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate import CopperPlate
from stochnet_pyomo.problems.network.sizing.relaxations.copper_plate_years import CopperPlateYears

PILOT_SHARE = 0.25  # Of the work, for finding where to touch.
FEWEST_YEARS, MOST_YEARS = 256, 200_000
SHORT_YEARS = 12_000  # Years with a loss. More would raise the bound by little.
APART = 0.025  # Of the range of a coordinate.
SLOPE_DOUBT = 0.05  # Sampled slopes have intervals. Without any, the pilot would not touch where the bound is weakest.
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
    """It has no cuts until `choose_tangents` has run."""

    def __init__(
        self,
        plate: CopperPlate,
        limit: float,
        design: Floats,
        sampler: Sampler,
        seconds: float,
        risk: float,
        boxes: Boxes,
        window: slice,
    ) -> None:
        system, self.plate, self.seed, self.seconds, self.risk = plate.system, plate, sampler.seed, seconds, risk
        self.limit, self.window = limit * (1 + 1e-9) + system.tolerance * system.calendar.year, window
        self.low, self.high, self.scale = (own[window] for own in (boxes.root.low, boxes.root.high, boxes.scale))
        self.years, self.tangents = CopperPlateYears(plate, design, self.high), list[Tangent]()
        self.origin = self.point = self.years.origin
        self.rounds, self._rng = (
            min(6 + 4 * len(self.origin), 40) * (4 if system.certain else 1),
            np.random.default_rng(0),
        )
        found, _, self._each = self.years.run([self.origin], self._drawn(32))  # The seconds that a point takes a year.
        self._enough = SHORT_YEARS / max(float(np.mean(found[:, 0] > 0)), 1e-9)
        affordable = PILOT_SHARE * seconds / self.rounds / (self.years.drawing + self._each)
        self._pilot = self._drawn(int(np.clip(affordable, 32, min(MOST_YEARS, self._enough) / 32)))

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        self.work += 3e-5 * len(self.tangents)
        return [tangent.cut(self.limit, low, high) for tangent in self.tangents]

    def _drawn(self, count: int) -> Years:
        system, block = self.plate.system, Block(self.seed, "foresight pilot", 0, count)
        return Years.each_once(system.calendar) if system.certain else Years.drawn(block, system.calendar)

    def touch(self) -> list[Cut]:
        """Add a tangent near `point` from one small sample, and return its cut unless it is level."""
        # Where two limits tie, the slopes along one branch need not be those of a tangent.
        touching = self.point + 1e-6 * self.scale * self._rng.uniform(0.5, 1.5, len(self.point))
        means = self.years.run([touching], self._pilot)[0].mean(axis=0)
        self.tangents.append(Tangent(touching, means[0] * (1 - 1e-9), (means[1:], means[1:])))
        aim = max(self.limit, self.tangents[0].height)  # An unlucky sample must not rule out the verified design.
        doubt = 0.0 if self.plate.system.certain else SLOPE_DOUBT
        widened = self.tangents[-1]._replace(falls=((1 - doubt) * means[1:], (1 + doubt) * means[1:]))
        return [widened.cut(aim, self.low, self.high)] * bool(means[1:].any())

    def measure_tangents(self, sampler: Sampler) -> None:
        """Put tangents from a large and fresh sample in place of the pilot's, but none next to a later one."""
        if self.plate.system.certain or not self.tangents:
            return
        near, points = APART * np.minimum(self.high - self.low, 10 * self.scale), list[Floats]()
        for tangent in reversed(self.tangents):
            if all((np.abs(tangent.touching - point) > near + 1e-5 * self.scale).any() for point in points):
                points.append(tangent.touching)
        count = min((1 - PILOT_SHARE) * self.seconds / (self.years.drawing + self._each * len(points)), self._enough)
        self.tangents = self._sampled(points, sampler, int(np.clip(count, FEWEST_YEARS, MOST_YEARS)))

    def _sampled(self, points: Sequence[Floats], sampler: Sampler, count: int) -> list[Tangent]:
        """Sample tangents. The optimum is on one side of a point in each coordinate, so one interval end counts."""
        system, width = self.plate.system, 1 + len(self.origin)
        moments = reduce(Moments.plus, over_years(partial(self._moments, points), system, sampler, "foresight", count))
        known, risk, found = self.years.inputs.controls.means, self.risk / len(points), []
        for number, point in enumerate(points):
            height = moments.mean(number * width, known, risk, scale=usual_size(system, Measure("eue")))
            columns, size = range(number * width + 1, (number + 1) * width), usual_size(system, Measure("lole"))
            falls = [moments.mean(column, known, risk / len(point), scale=size) for column in columns]
            slow, fast = np.array([(fall.low, fall.high) for fall in falls]).T
            found.append(Tangent(point, height.low, (slow, fast)))
        return found

    def _moments(self, points: Sequence[Floats], block: Block) -> Moments:
        return Moments.of(*self.years.run(points, Years.drawn(block, self.plate.system.calendar))[:2])


def choose_tangents(relaxations: Sequence[UnservedEnergy], boxes: Boxes) -> None:
    """Lead every relaxation's point towards the cheapest design that all their tangents allow, and then sample them."""
    cuts, width = list[Cut](), len(boxes.scale)
    for _ in range(max((own.rounds for own in relaxations), default=0)):
        if boxes.view.time_left <= 0:
            break
        cuts += [cut.widened(own.window, width) for own in relaxations for cut in own.touch()]
        if (cheapest := boxes.cheapest(cuts)) is None:
            break
        for own in relaxations:
            own.point = own.point + STEP * (cheapest[own.window] - own.point)
    for own in relaxations:
        own.measure_tangents(boxes.view.sampler)
