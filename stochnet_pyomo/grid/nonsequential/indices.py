"""Adequacy indices for the system and each node, and the sets of nodes that cause the failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.nonsequential.oracle import Draw, NetworkOracle
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.bottlenecks import bottlenecks
from stochnet_pyomo.grid.transport.connected import pieces
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Verdicts, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion, sample_mean
from stochnet_pyomo.probability.sampling import Block, Sampler

MOST_SETS = 10
ATTRIBUTION_BUDGET = 40_000_000  # Failing samples, times the size of the network, times its short regions.


class Tally(NamedTuple):
    """Weighted sums. In the arrays, the system comes first and then each node."""

    short: Floats
    unmet: Floats
    squares: Floats
    sets: Counter[bytes]
    largest: Floats
    helped: Floats  # For each arc.
    rounds: int


@dataclass(frozen=True)
class Adequacy:
    lolp: list[Estimate]  # The system, then each node.
    unserved: list[Estimate]
    failing_sets: list[tuple[Flags, Estimate]]  # With the probability that each is a whole short region.
    bottlenecks: list[tuple[int, Estimate]]  # Arcs, with the probability that more of one alone would lower the lack.


def adequacy(oracle: NetworkOracle, capacities: Floats, sampler: Sampler, count: int, purpose: str) -> Adequacy:
    """Return the indices. The system's LOLP is 1 - `oracle.reliability` for the same `count` and `purpose`."""
    built, draw, mass = oracle.sampling(capacities)
    size = built.snapshot.network.dimension
    if (listed := oracle.outcomes(built, ATTRIBUTION_BUDGET / 10)) is not None:
        tally = _tally(built, listed.draws, listed.weights)
        figures = ([*map(exactly, tally.short)], [*map(exactly, tally.unmet)])
        return Adequacy(*figures, _top(built, tally, exactly), _bottlenecks(tally, exactly))
    task = partial(_sampled_tally, built, draw)
    rounds = sum(part.rounds for part in sampler.map(task, "indices pilot", 200, oracle.width))
    affordable = max(1000, int(200 * ATTRIBUTION_BUDGET / (size * max(rounds, 1))))
    asked, count = count, min(count, affordable)
    tally = reduce(_add, sampler.map(task, purpose, count, oracle.width))

    def chance(hits: float) -> Estimate:
        return proportion(round(hits), count).times(mass)

    lolp = [chance(hits) for hits in tally.short]
    scales = np.append(oracle.usual_lack, np.minimum(oracle.scale[: len(lolp) - 1], oracle.usual_lack))
    unserved = [
        sample_mean(total, squares, count, largest=largest, scale=scale).times(mass)
        for total, squares, largest, scale in zip(tally.unmet, tally.squares, tally.largest, scales, strict=True)
    ]
    sets = _top(built, tally, chance)
    if (exact := oracle.exact_result(capacities, shortfall=True)) is not None:
        lolp[0] = exactly(exact.failure)
        unserved[0] = unserved[0] if exact.shortfall is None else exactly(exact.shortfall)
        if len(lolp) == 2:
            lolp[1], unserved[1], sets = lolp[0], unserved[0], [(np.ones(1, bool), lolp[0])] * (exact.failure > 0)
    elif count < asked:
        lolp[0] = oracle.sampled(capacities, sampler, purpose, asked, 0.01).complement()
    return Adequacy(lolp, unserved, sets, _bottlenecks(tally, chance))


def failing_set(network: Network, members: Flags, chance: Estimate) -> dict[str, Any]:
    return {
        "nodes": [str(node) for node in network.names(members)],
        "arcs": [str(network.arcs[arc]) for arc in np.flatnonzero(network.entering(members))],
        "probability": chance.to_dict(),
    }


def _tally(built: Built, draws: Draws, weights: Floats) -> Tally:
    found = verdicts(built.routes, draws)
    failed: Ints = np.flatnonzero(~found.feasible)
    unmet = np.column_stack([found.shortfall[failed], attribute(built.routes, draws, failed)])
    weights = weights[failed]
    sets: Counter[bytes] = Counter()
    for packed, weight in zip(np.packbits(found.violated[failed], axis=1), weights.tolist(), strict=True):
        sets[packed.tobytes()] += weight
    rounds = len(failed) + int(np.count_nonzero(unmet)) // 4
    helping = bottlenecks(built.routes, draws.of(failed), Verdicts._make(part[failed] for part in found)).any(axis=2)
    parts = (unmet > 0, unmet, unmet**2, helping)
    short, total, squares, helped = (np.einsum("i,ij->j", weights, part) for part in parts)
    return Tally(short, total, squares, sets, unmet.max(axis=0, initial=0), helped, rounds)


def _sampled_tally(built: Built, draw: Draw, block: Block) -> Tally:
    return _tally(built, draw(block)[0], np.ones(block.count))


def _add(total: Tally, part: Tally) -> Tally:
    total.sets.update(part.sets)
    sums = (total.short + part.short, total.unmet + part.unmet, total.squares + part.squares)
    return Tally(*sums, total.sets, np.maximum(total.largest, part.largest), total.helped + part.helped, 0)


def _bottlenecks(tally: Tally, as_estimate: Callable[[float], Estimate]) -> list[tuple[int, Estimate]]:
    likeliest = np.argsort(-tally.helped, kind="stable")[: np.count_nonzero(tally.helped)]
    return [(arc, as_estimate(tally.helped[arc])) for arc in likeliest.tolist()]


def _top(built: Built, tally: Tally, as_estimate: Callable[[float], Estimate]) -> list[tuple[Flags, Estimate]]:
    network = built.snapshot.network
    unions = [np.unpackbits(np.frombuffer(key, np.uint8), count=len(network.nodes)) > 0 for key in tally.sets]
    found: Counter[bytes] = Counter()
    weights = list(tally.sets.values())
    for start in range(0, len(unions), 500):
        regions, owners = pieces(network, np.array(unions[start : start + 500]))
        for region, owner in zip(regions, owners.tolist(), strict=True):
            found[region.tobytes()] += weights[start + owner]
    return [(np.frombuffer(key, bool), as_estimate(weight)) for key, weight in found.most_common(MOST_SETS)]
