"""Adequacy under DC flow: for the system, for each node, and the arcs whose limits bind."""

from __future__ import annotations

from functools import partial, reduce

import numpy as np

from stochnet_pyomo.grid.dc.bottlenecks import bottlenecks
from stochnet_pyomo.grid.dc.oracle import DcOracle, Design, in_pieces
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.grid.nonsequential.by_row import Sample
from stochnet_pyomo.grid.nonsequential.indices import Adequacy, Tally
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.sampling import Sampler

SHARING_BUDGET = 2e8  # Failing samples, times the nodes, times the capacities.


def adequacy(
    oracle: DcOracle, capacities: Floats, sampler: Sampler, count: int, purpose: str, peaks: Flags | None = None
) -> Adequacy:
    """Compute the indices. The LOLP is the complement of `oracle.reliability` for the same `count` and `purpose`."""
    design, network, spread = oracle.design(capacities), oracle.snapshot.network, oracle.snapshot.spread
    _ = design.shedding  # Built here once, not by each thread.
    task = partial(_tally, np.zeros(len(oracle.snapshot.rows), bool) if peaks is None else peaks)
    lolp = oracle.reliability(capacities, sampler, purpose, count).complement()
    affordable = max(SHARING_BUDGET / (len(network.nodes) * network.dimension), 100) / max(lolp.estimate, 1e-9)
    listed = oracle.listed(capacities) if lolp.exact else None
    if listed is not None and len(listed[1]) <= max(affordable, 5000):
        sample, tally = Sample(0), reduce(Tally.plus, (task(design, *piece) for piece in in_pieces(*listed)))
    else:
        sample = Sample(int(min(count, affordable)))
        tally = reduce(Tally.plus, sampler.map(partial(design.on_block, task), purpose, sample.draws, oracle.width))
    found = Adequacy.of(tally, sample, np.r_[max(spread.max(), tally.largest[0] / 3), spread])
    return found._replace(lolp=[lolp, *found.lolp[1:]])


def _tally(peaks: Flags, design: Design, states: States, weights: Floats) -> Tally:
    failed, short, least = design.losses(states)
    unmet = np.column_stack([least.total, design.shedding.by_node(short, least.total)])
    binding = bottlenecks(design.shedding, design.serving.equations, design.built.arcs, short, least)
    return Tally.of(unmet, binding, weights[failed], short.rows, peaks)
