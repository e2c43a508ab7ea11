"""A fixed-sequence test of designs on a segment, from the safest down to the first that is not shown to meet p.

The designs that meet an outcome form a convex set, so only the outcomes on which the two ends differ are tested again.
One that fails at both ends counts as failing between them, which can only understate the reliability.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.block.event.outcomes import Outcomes
from stochnet_pyomo.problems.block.event.subproblems import Subproblem


class Stretch(NamedTuple):
    """What a sample shows of the designs between two ends."""

    failing: int  # At both ends.
    features: Floats  # The outcomes that fail at just one,
    at_low: Flags  # and whether that is the lower.

    @classmethod
    def of(cls, failing: int, features: Floats, low: Flags, high: Flags) -> Stretch:
        return cls(failing + int((low & high).sum()), features[:, low != high], low[low != high])


def at_both_ends(outcomes: Outcomes, low: Subproblem, high: Subproblem, block: Block) -> Stretch:
    features = outcomes.draw(block)
    return Stretch.of(0, features, low.fails(features), high.fails(features))


def lowest_passed(at: Callable[[int], Subproblem], last: int, parts: Iterable[Stretch], most: int) -> tuple[int, int]:
    """Return the position from which on no design has over `most` failures, or else the last; and its failures."""
    failing, features, at_low = zip(*parts, strict=True)
    whole = Stretch(sum(failing), np.hstack(features), np.concatenate(at_low))

    def lowest(low: int, high: int, own: Stretch) -> int:
        if own.failing + (~own.at_low).sum() > most:
            return last
        if own.failing + (len(own.at_low) if high - low > 1 else own.at_low.sum()) <= most:
            return low
        if high - low == 1:
            return high
        middle = (low + high) // 2
        fails = at(middle).fails(own.features)
        found = lowest(middle, high, Stretch.of(own.failing, own.features, fails, ~own.at_low))
        return (
            found if found > middle else lowest(low, middle, Stretch.of(own.failing, own.features, own.at_low, fails))
        )

    position = lowest(0, last, whole)
    return position, whole.failing + (int(at(position).fails(whole.features).sum()) if len(whole.at_low) else 0)
