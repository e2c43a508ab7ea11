"""Conditional sampling of rare failures.

In each scenario one flow certifies a box of outcomes that all succeed. The chance of leaving the box is
known exactly, and every failure lies outside it, so only the outside is sampled. The count of failures is
still binomial, and its exact interval, times that chance, stays valid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from stochnet_pyomo.network.flow import Draws, find_shortages
from stochnet_pyomo.network.system import Built, Source, add_sources
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.scores import score_map, write_values
from stochnet_pyomo.probability.vector import draw_weighted

WIDEST_BOX = 40.0  # In standard deviations.


class OutsideBox:
    """Draws given that the box is left. Every sample with a shortage above `floor` leaves it."""

    def __init__(self, built: Built, sources: Sequence[Source], floor: float) -> None:
        self.sources, self.failing = sources, built.system.failing_arcs
        self.certain, self.laws = built.certain_demand(), score_map([source.law for source in sources])
        self.arc_up = 1 - built.system.arc_outage_rate[self.failing]
        inside = self._chances_inside(built, floor, arcs_down=False)
        if len(self.failing):
            # Where demand is low the box can afford to lose every arc, and their failures need no samples.
            without = self._chances_inside(built, floor, arcs_down=True)
            inside = np.where((without.prod(axis=1) > inside.prod(axis=1))[:, None], without, inside)
        self.inside = inside
        with np.errstate(divide="ignore"):
            self.row_mass = built.system.rows.weights * -np.expm1(np.log(inside).sum(axis=1))
        self.mass = float(self.row_mass.sum())

    def _chances_inside(self, built: Built, floor: float, *, arcs_down: bool) -> Floats:
        """For each scenario, the chance that each source, then each arc, keeps to the box."""
        rows = np.arange(len(self.certain))
        centre, rays = self.certain - floor * built.system.spread, np.zeros(self.certain.shape)
        add_sources(centre, self.sources, np.tile(self.laws.mean, (len(rows), 1)), rows)
        add_sources(rays, self.sources, np.tile(self.laws.sd, (len(rows), 1)), rows)
        down = np.full((len(rows), len(self.failing)), arcs_down)
        draws = Draws(centre, np.zeros((1, centre.shape[1])), self.failing, down)
        tight, shortages, _ = find_shortages(built.routes, draws, rays, -WIDEST_BOX)
        room = np.full(len(rows), WIDEST_BOX)
        room[tight] = -shortages - 1e-9
        chances = [source.law.cdf(source.law.mean + room * source.law.sd) for source in self.sources]
        return np.column_stack([*chances, np.where(down, 1.0, self.arc_up)])

    def draw(self, block: Block) -> tuple[Draws, Ints]:
        rng, count, width = block.rng("outside the box"), block.count, len(self.sources)
        rows = draw_weighted(rng, self.row_mass, count) if self.mass > 0 else np.zeros(count, np.int64)
        inside = self.inside[rows]
        # Pick the first source to leave: those before it stay inside, and those after it are free.
        stays = np.cumprod(inside, axis=1)
        pick = stays[:, -1] + (1 - stays[:, -1]) * rng.random(count)
        order = np.arange(inside.shape[1]) - (stays > pick[:, None]).sum(axis=1)[:, None]
        low, high = np.where(order == 0, inside, 0.0), np.where(order < 0, inside, 1.0)
        ranks = np.clip(low + (high - low) * rng.random(inside.shape), 1e-300, 1 - 1e-16)
        values, demand = np.empty((count, width)), self.certain[rows]
        write_values(self.laws, special.ndtri(ranks[:, :width]), np.arange(width), values)
        add_sources(demand, self.sources, values, rows)
        return Draws(demand, np.zeros((1, demand.shape[1])), self.failing, ranks[:, width:] >= self.arc_up), rows
