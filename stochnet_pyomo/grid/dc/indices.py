"""Adequacy under DC flow: for the system, for each node, and the arcs whose limits bind."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.dc.bottlenecks import bottlenecks
from stochnet_pyomo.grid.dc.oracle import DcOracle, Design, in_pieces
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.grid.nonsequential.indices import Adequacy
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import exactly, proportion, sample_mean
from stochnet_pyomo.probability.sampling import Sampler

SHARING_BUDGET = 2e8  # Failing samples, times the nodes, times the capacities.


class Tally(NamedTuple):
    """Weighted sums. The first four run over the system and then each node."""

    short: Floats
    unmet: Floats
    squares: Floats
    largest: Floats
    binding: Floats  # By arc.


def adequacy(oracle: DcOracle, capacities: Floats, sampler: Sampler, count: int, purpose: str) -> Adequacy:
    """Compute the indices. The LOLP is the complement of `oracle.reliability` for the same `count` and `purpose`."""
    design, network = oracle.design(capacities), oracle.snapshot.network
    _ = design.shedding  # Built here once, not by each thread.
    lolp = oracle.reliability(capacities, sampler, purpose, count).complement()
    affordable = max(SHARING_BUDGET / (len(network.nodes) * network.dimension), 100) / max(lolp.estimate, 1e-9)
    listed = oracle.listed(capacities) if lolp.exact else None
    if listed is not None and len(listed[1]) <= max(affordable, 5000):
        tally = _added([_tally(design, *piece) for piece in in_pieces(*listed)])
        chances, unserved, binding = ([*map(exactly, sums)] for sums in (tally.short, tally.unmet, tally.binding))
    else:
        count = int(min(count, affordable))
        tally = _added(list(sampler.map(partial(design.on_block, _tally), purpose, count, oracle.width)))
        chances, binding = ([proportion(round(hits), count) for hits in sums] for sums in (tally.short, tally.binding))
        scales = np.r_[max(oracle.snapshot.spread.max(), tally.largest[0] / 3), oracle.snapshot.spread]
        unserved = [
            sample_mean(total, squares, count, largest=largest, scale=scale)
            for total, squares, largest, scale in zip(*tally[1:4], scales, strict=True)
        ]
    order = np.argsort(-tally.binding, kind="stable")[: np.count_nonzero(tally.binding)]
    return Adequacy([lolp, *chances[1:]], unserved, [], [(arc, binding[arc]) for arc in order.tolist()])


def _tally(design: Design, states: States, weights: Floats) -> Tally:
    failed, short, least = design.losses(states)
    unmet = np.column_stack([least.total, design.shedding.by_node(short, least.total)])
    binding = bottlenecks(design.shedding, design.serving.equations, design.built.arcs, short, least).any(axis=2)
    sums = [np.einsum("i,ij->j", weights[failed], part) for part in (unmet > 0, unmet, unmet**2, binding)]
    return Tally(sums[0], sums[1], sums[2], unmet.max(axis=0, initial=0.0), sums[3])


def _added(parts: list[Tally]) -> Tally:
    short, unmet, squares, largest, binding = map(np.array, zip(*parts, strict=True))
    return Tally(short.sum(axis=0), unmet.sum(axis=0), squares.sum(axis=0), largest.max(axis=0), binding.sum(axis=0))
