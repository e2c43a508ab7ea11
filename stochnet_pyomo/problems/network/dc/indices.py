"""Adequacy under DC flow: for the system, for each node, and the arcs whose limits bind."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion, sample_mean
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.dc.oracle import DcOracle, Design, in_pieces
from stochnet_pyomo.problems.network.dc.states import States

SHARING_BUDGET = 2e8  # Failing samples, times the nodes, times the capacities.
BINDING = 1e-7  # The least load that one more unit of an arc must serve.


class Tally(NamedTuple):
    """Weighted sums. The first four run over the system and then each node."""

    short: Floats
    unmet: Floats
    squares: Floats
    largest: Floats
    binding: Floats  # By arc.


class Adequacy(NamedTuple):
    lolp: list[Estimate]  # The system, then each node.
    unserved: list[Estimate]
    bottlenecks: list[tuple[int, Estimate]]  # The likeliest first.


def adequacy(oracle: DcOracle, capacities: Floats, sampler: Sampler, count: int, purpose: str) -> Adequacy:
    """The system's LOLP is the complement of `oracle.reliability` for the same `count` and `purpose`."""
    design, network = oracle.design(capacities), oracle.system.network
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
        scales = np.r_[max(oracle.system.spread.max(), tally.largest[0] / 3), oracle.system.spread]
        unserved = [
            sample_mean(total, squares, count, largest=largest, scale=scale)
            for total, squares, largest, scale in zip(*tally[1:4], scales, strict=True)
        ]
    order = np.argsort(-tally.binding, kind="stable")[: np.count_nonzero(tally.binding)]
    return Adequacy([lolp, *chances[1:]], unserved, [(arc, binding[arc]) for arc in order.tolist()])


def _tally(design: Design, states: States, weights: Floats) -> Tally:
    failed, short, (total, worth) = design.losses(states)
    unmet = np.column_stack([total, design.shedding.by_node(short, total)])
    binding = _binding(design, design.slopes(worth, short)[:, states.load.shape[1] :], short.down)
    sums = [np.einsum("i,ij->j", weights[failed], part) for part in (unmet > 0, unmet, unmet**2, binding)]
    return Tally(sums[0], sums[1], sums[2], unmet.max(axis=0, initial=0.0), sums[3])


def _binding(design: Design, worth: Floats, down: Flags) -> Flags:
    """Parallel lines that reach their limits at the same angle bind together, though the dual may name just one."""
    network, grid, binding = design.built.system.network, design.grid, worth > BINDING
    twins: dict[tuple[int, int, str], list[int]] = {}
    for arc in np.flatnonzero(grid.lines & design.serving.equations.present & ~network.one_way).tolist():
        low, high = sorted((network.tail[arc], network.head[arc]))
        twins.setdefault((low, high, f"{abs(design.built.arcs[arc] * grid.reactance[arc]):.9g}"), []).append(arc)
    for arcs in twins.values():
        binding[:, arcs] = binding[:, arcs].any(axis=1, keepdims=True)
    binding[:, grid.failing] &= ~down
    return binding


def _added(parts: list[Tally]) -> Tally:
    short, unmet, squares, largest, binding = zip(*parts, strict=True)
    return Tally(*np.sum([short, unmet, squares], axis=1), np.max(largest, axis=0), np.sum(binding, axis=0))
