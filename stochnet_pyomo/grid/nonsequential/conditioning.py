"""Conditional sampling of rare failures.

In each scenario one flow certifies a box of outcomes that all succeed. The chance of leaving the box is
known exactly, and every failure lies outside it, so only the outside is sampled. The count of failures is
still binomial, and its exact interval, times that chance, stays valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from stochnet_pyomo.grid.snapshot import Built, Source, add_sources
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.scores import score_map, write_values
from stochnet_pyomo.probability.vector import draw_weighted

# A box holds each source up to the same tail probability, the smallest of these that the flow allows.
TAILS = np.geomspace(0.5, 1e-11, 63)


class OutsideBox:
    """A sampler conditional on leaving the box. Every sample with a violation above `floor` leaves it."""

    def __init__(self, built: Built, sources: Sequence[Source], floor: float) -> None:
        self.sources, self.failing = sources, built.snapshot.failing_arcs
        self.certain = built.certain_demand()
        self.distributions = score_map([source.distribution for source in sources])
        rates = built.snapshot.arc_outage_rate[self.failing]
        self.arc_up = 1 - rates
        corners = np.array([source.distribution.quantile(1 - TAILS) for source in sources]).reshape(-1, len(TAILS)).T
        down = rates > TAILS[:, None]
        chances = [source.distribution.cdf(corner) for source, corner in zip(sources, corners.T, strict=True)]
        inside = np.column_stack([*chances, np.where(down, 1.0, self.arc_up)])
        # The last row stands for a scenario in which no box succeeds.
        self.inside = np.vstack([inside, np.zeros(inside.shape[1])])
        self.box = self._largest_boxes(built, floor, corners, down)
        with np.errstate(divide="ignore"):
            self.row_mass = built.snapshot.rows.weights * -np.expm1(np.log(self.inside).sum(axis=1))[self.box]
        self.mass = float(self.row_mass.sum())

    def _largest_boxes(self, built: Built, floor: float, corners: Floats, down: Flags) -> Ints:
        """Find each scenario's largest box by bisection, all at once. A box succeeds if its worst corner does."""
        rows, eased = np.arange(len(self.certain)), floor * built.snapshot.spread[None]
        box = np.full(len(rows), -1)
        for step in (32, 16, 8, 4, 2, 1):
            demand = self.certain.copy()
            add_sources(demand, self.sources, corners[box + step], rows)
            box += step * verdicts(built.routes, Draws(demand, eased, self.failing, down[box + step])).feasible
        return box

    def draw(self, block: Block) -> tuple[Draws, Ints]:
        rng, count, width = block.rng("outside the box"), block.count, len(self.sources)
        rows = draw_weighted(rng, self.row_mass, count) if self.mass > 0 else np.zeros(count, np.int64)
        inside = self.inside[self.box[rows]]
        # Pick the first source to leave: those before it stay inside, and those after it are free.
        stays = np.cumprod(inside, axis=1)
        pick = stays[:, -1] + (1 - stays[:, -1]) * rng.random(count)
        order = np.arange(inside.shape[1]) - (stays > pick[:, None]).sum(axis=1)[:, None]
        low, high = np.where(order == 0, inside, 0.0), np.where(order < 0, inside, 1.0)
        ranks = np.clip(low + (high - low) * rng.random(inside.shape), 1e-300, 1 - 1e-16)
        values, demand = np.empty((count, width)), self.certain[rows]
        write_values(self.distributions, special.ndtri(ranks[:, :width]), np.arange(width), values)
        add_sources(demand, self.sources, values, rows)
        return Draws(demand, np.zeros((1, demand.shape[1])), self.failing, ranks[:, width:] >= self.arc_up), rows
