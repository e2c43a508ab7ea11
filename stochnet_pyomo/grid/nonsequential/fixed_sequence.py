"""Failure counts for a fixed-sequence test of rising designs, in little more than one pass over the samples.

New capacity must not fail.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import failing
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Block


def between(
    lowest: Built, highest: Built, draw: Callable[[Block], tuple[Draws, Ints]], block: Block
) -> tuple[int, Draws]:
    """Return how many samples fail even at the highest design, and the samples that fail only at the lowest."""
    draws = draw(block)[0]
    short = draws.of(failing(lowest.routes, draws))
    hopeless = _failing_at(highest, lowest, short)
    return len(hopeless), short.of(np.delete(np.arange(len(short.demand)), hopeless))


def first_within(lowest: Built, designs: Floats, parts: Sequence[tuple[int, Draws]], most: int) -> tuple[int, int]:
    """Return the first design with at most `most` failures, or else the last, and its count of failures."""
    failures, first = sum(count for count, _ in parts), parts[0][1]
    demand, down = (np.concatenate(own) for own in zip(*((d.demand, d.down) for _, d in parts), strict=True))
    undecided = first._replace(demand=demand, down=down)
    below, above = -1, len(designs) - 1
    while failures <= most and above - below > 1:
        middle = (below + above) // 2
        failed = _failing_at(Built(lowest.snapshot, designs[middle]), lowest, undecided)
        if failures + len(failed) > most:
            below, undecided = middle, undecided.of(failed)
        else:
            above, failures = middle, failures + len(failed)
            undecided = undecided.of(np.delete(np.arange(len(undecided.demand)), failed))
    return above, failures


def _failing_at(built: Built, drawn_for: Built, draws: Draws) -> Ints:
    return failing(built.routes, draws._replace(supply=draws.supply + (built.supply - drawn_for.supply)))
