"""Adequacy indices for the system and each node, and the sets of nodes that cause the failures."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.breakdowns.period_sums import PeriodSums
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.nonsequential.by_row import ByRow, Sample, row_sums
from stochnet_pyomo.grid.nonsequential.oracle import Draw, NetworkOracle
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.bottlenecks import bottlenecks
from stochnet_pyomo.grid.transport.connected import pieces
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import Verdicts, verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.probability.sampling import Block, Sampler

MOST_SETS = 10
ATTRIBUTION_BUDGET = 40_000_000  # Failing samples, times the size of the network, times its short regions.


class Tally(NamedTuple):
    """Weighted sums. In the first five arrays, the system comes first and then each node."""

    short: Floats
    unmet: Floats
    squares: Floats
    on_peaks: Floats  # Like `short`, in the rows that stand for their days.
    largest: Floats
    helped: Floats  # A row for each arc: in either direction, forward and back.
    rows: PeriodSums
    sets: Counter[bytes]
    rounds: int

    @classmethod
    def of(cls, unmet: Floats, helping: Flags, weights: Floats, rows: Ints, peaks: Flags) -> Tally:
        """Sum failing outcomes. `peaks` has a flag for each row of the tables."""
        parts = (unmet > 0, unmet, unmet**2, (unmet > 0) & peaks[rows, None])
        short, total, squares, on_peaks = (np.einsum("i,ij->j", weights, part) for part in parts)
        helped = np.einsum("i,ijk->jk", weights, np.dstack([helping.any(axis=2), helping]))
        by_row = row_sums(len(peaks), rows, weights, unmet[:, 0])
        return cls(short, total, squares, on_peaks, unmet.max(axis=0, initial=0), helped, by_row, Counter(), 0)

    def plus(self, part: Tally) -> Tally:
        self.sets.update(part.sets)
        short, total, squares, on_peaks = (mine + theirs for mine, theirs in zip(self[:4], part[:4], strict=True))
        others = np.maximum(self.largest, part.largest), self.helped + part.helped, self.rows.plus(part.rows)
        return Tally(short, total, squares, on_peaks, *others, self.sets, 0)


class Adequacy(NamedTuple):
    lolp: list[Estimate]  # The system, then each node. The system's may be known better than this sample knows it.
    unserved: list[Estimate]
    failing_sets: list[tuple[Flags, Estimate]]  # With the probability that each is a whole short region.
    bottlenecks: list[tuple[int, Estimate]]  # Arcs, with the probability that more of one alone would lower the lack,
    directions: list[list[Estimate]]  # and that probability for flow forward and back.
    on_peaks: list[Estimate]  # The probability of a loss in a row that stands for its day.
    by_row: ByRow

    @classmethod
    def of(cls, tally: Tally, sample: Sample, scales: Floats) -> Adequacy:
        """Turn sums into estimates. `scales` are the usual shortfalls of the system and each node."""
        sums = zip(tally.unmet, tally.squares, tally.largest, scales, strict=True)
        arcs = np.argsort(-tally.helped[:, 0], kind="stable")[: np.count_nonzero(tally.helped[:, 0])].tolist()
        return cls(
            [*map(sample.chance, tally.short)],
            [sample.mean(*own) for own in sums],
            [],
            [(arc, sample.chance(tally.helped[arc, 0])) for arc in arcs],
            [[*map(sample.chance, tally.helped[arc, 1:])] for arc in arcs],
            [*map(sample.chance, tally.on_peaks)],
            ByRow(tally.rows.totals(), sample, float(tally.largest[0]), float(scales[0])),
        )


def adequacy(
    oracle: NetworkOracle, capacities: Floats, sampler: Sampler, count: int, purpose: str, peaks: Flags | None = None
) -> Adequacy:
    """Return the indices. The system's LOLP is 1 - `oracle.reliability` for the same `count` and `purpose`.

    `peaks` flags the rows that stand for their days.
    """
    built, draw, mass = oracle.sampling(capacities)
    network, peaks = built.snapshot.network, np.zeros(len(built.snapshot.rows), bool) if peaks is None else peaks
    scales = np.append(oracle.usual_lack, np.minimum(oracle.scale[: len(network.nodes)], oracle.usual_lack))
    if (listed := oracle.outcomes(built, ATTRIBUTION_BUDGET / 10)) is not None:
        tally = _tally(built, peaks, *listed)
        return Adequacy.of(tally, Sample(0), scales)._replace(failing_sets=_top(built, tally, exactly))
    task = partial(_sampled_tally, built, peaks, draw)
    rounds = sum(part.rounds for part in sampler.map(task, "indices pilot", 200, oracle.width))
    affordable = max(1000, int(200 * ATTRIBUTION_BUDGET / (network.dimension * max(rounds, 1))))
    sample = Sample(min(count, affordable), mass)
    tally = reduce(Tally.plus, sampler.map(task, purpose, sample.draws, oracle.width))
    found = Adequacy.of(tally, sample, scales)._replace(failing_sets=_top(built, tally, sample.chance))
    lolp, unserved = found.lolp, found.unserved
    if (exact := oracle.exact_result(capacities, shortfall=True)) is not None:
        lolp[0] = exactly(exact.failure)
        unserved[0] = unserved[0] if exact.shortfall is None else exactly(exact.shortfall)
    elif sample.draws < count:
        lolp[0] = oracle.sampled(capacities, sampler, purpose, count, 0.01).complement()
    return found


def bottleneck(network: Network, arc: int, chances: Sequence[Estimate]) -> dict[str, Any]:
    """Return an arc as JSON data, with the probability that it binds in either direction, forward and back."""
    named = zip(("probability", "forward", "backward"), chances, strict=True)
    return {"arc": str(network.arcs[arc]), **{name: own.to_dict() for name, own in named}}


def failing_set(network: Network, members: Flags, chance: Estimate) -> dict[str, Any]:
    return {
        "nodes": [str(node) for node in network.names(members)],
        "arcs": [str(network.arcs[arc]) for arc in np.flatnonzero(network.entering(members))],
        "probability": chance.to_dict(),
    }


def _tally(built: Built, peaks: Flags, draws: Draws, rows: Ints, weights: Floats) -> Tally:
    found = verdicts(built.routes, draws)
    failed: Ints = np.flatnonzero(~found.feasible)
    unmet = np.column_stack([found.shortfall[failed], attribute(built.routes, draws, failed)])
    helping = bottlenecks(built.routes, draws.of(failed), Verdicts._make(part[failed] for part in found))
    tally = Tally.of(unmet, helping, weights[failed], rows[failed], peaks)
    for packed, weight in zip(np.packbits(found.violated[failed], axis=1), weights[failed].tolist(), strict=True):
        tally.sets[packed.tobytes()] += weight
    return tally._replace(rounds=len(failed) + int(np.count_nonzero(unmet)) // 4)


def _sampled_tally(built: Built, peaks: Flags, draw: Draw, block: Block) -> Tally:
    return _tally(built, peaks, *draw(block), np.ones(block.count))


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
