"""Non-sequential indices and their slopes, for systems in which no storage links the periods."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from stochnet_pyomo.grid.network import SAME_PRICE
from stochnet_pyomo.grid.nonsequential.oracle import Draw, NetworkOracle, serving
from stochnet_pyomo.grid.nonsequential.riskiest_rows import riskiest_rows
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.snapshot import Built, Snapshot
from stochnet_pyomo.grid.standards.estimator import SOFTNESS, Estimator
from stochnet_pyomo.grid.transport.attribution import attribute
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import FAILURES, SEARCH, SECONDS_A_NUMBER

LISTING_BUDGET = 3_000_000
QUICK_WORK = 40_000_000  # Of an exact result that the search can afford at every step.


class NonSequentialEstimator(Estimator):
    """An estimator whose `lole_days` counts only each day's riskiest row. `days` holds each day's first row."""

    least_count = 20_000

    def __init__(self, system: PowerSystem, days: Ints | None) -> None:
        super().__init__(system)
        self.days, self.plain = days, NetworkOracle(system.snapshot)
        self.usual_count = self.plain.sample_count(0.999)
        self._slow = False

    def _views(
        self, measures: Sequence[Measure], capacities: Floats
    ) -> list[tuple[list[int], NetworkOracle, Ints | None, float]]:
        """Group the measures by oracle: their positions, the oracle, its rows, and the factor to yearly indices."""
        snapshot = self.system.snapshot_with(self.system.split(capacities).candidates)
        daily = [at for at, measure in enumerate(measures) if measure.name == "lole_days"]
        views: list[tuple[list[int], NetworkOracle, Ints | None, float]] = []
        if others := [at for at in range(len(measures)) if at not in daily]:
            oracle = self.plain if snapshot is self.snapshot else NetworkOracle(snapshot)
            views.append((others, oracle, None, self.system.calendar.year))
        if daily and self.days is not None:
            rows = riskiest_rows(Built(snapshot, self._own(capacities)), self.days)
            views.append((daily, NetworkOracle(snapshot.in_rows(rows)), rows, self.system.calendar.days))
        return views

    def _own(self, capacities: Floats) -> Floats:
        return capacities[: self.system.network.dimension]

    def measure(
        self,
        measures: Sequence[Measure],
        capacities: Floats,
        sampler: Sampler,
        purpose: str,
        count: int,
        risk: float,
        *,
        quick: bool = False,
    ) -> list[Estimate]:
        found: dict[int, Estimate] = {}
        own = self._own(capacities)
        for positions, oracle, _, year in self._views(measures, capacities):
            known = {at: None if quick and self._slow else self._exact(measures[at], oracle, own) for at in positions}
            found |= {at: exactly(year * value) for at, value in known.items() if value is not None}
            if rest := [at for at in positions if at not in found]:
                built, draw, mass = oracle.sampling(own, searching=quick)
                task = partial(_moments, built, draw, [measures[at] for at in rest])
                moments = reduce(Moments.plus, sampler.map(task, purpose, count, oracle.width))
                for column, at in enumerate(rest):
                    size = {"scale": float(oracle.snapshot.spread.max())} if measures[at].name == "eue" else COUNTED
                    found[at] = moments.mean(column, np.empty(0), risk, **size).times(mass * year)
        return [found[at] for at in range(len(measures))]

    def _exact(self, measure: Measure, oracle: NetworkOracle, own: Floats) -> float | None:
        if measure.node is not None and len(self.system.nodes) > 1:
            built = Built(oracle.snapshot, own)
            if (listed := oracle.outcomes(built, LISTING_BUDGET)) is None:
                return None
            failed, values = _losses(built, listed.draws, [measure])
            return float(listed.weights[failed] @ values[:, 0])
        if (known := oracle.exact_result(own, shortfall=measure.name == "eue")) is None:
            return None
        self._slow |= known.work > QUICK_WORK
        return known.shortfall if measure.name == "eue" else known.failure

    def rough(self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, count: int) -> Floats:
        found = self.measure(measures, capacities, sampler.in_process(), SEARCH, count, 0.5, quick=True)
        return np.array([index.estimate for index in found])

    def slopes(
        self, measures: Sequence[Measure], capacities: Floats, free: Ints, sampler: Sampler, count: int
    ) -> Floats:
        found, own = np.zeros((len(measures), len(capacities))), self._own(capacities)
        for positions, oracle, rows, _ in self._views(measures, capacities):
            built, draw, _ = oracle.sampling(own, searching=True)
            worth = []
            for one in self.system.candidates:
                share = one.availability[rows if rows is not None and len(one.availability) > 1 else slice(None)]
                worth.append((one.node, share * (1 - one.outage.rate)))
            if (listed := oracle.outcomes(built, LISTING_BUDGET)) is not None:
                parts = [_failures(built, listed.draws, listed.rows, listed.weights)]
            else:
                task = partial(_sampled_failures, built, draw)
                parts = list(sampler.in_process().map(task, SEARCH, count, oracle.width))
            failures = [np.concatenate(column) for column in zip(*parts, strict=True)]
            for at in positions:
                found[at] = _log_slope(oracle.snapshot, measures[at], worth, *failures)
        return found

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        ((_, oracle, _, _),) = self._views([Measure("lole")], capacities)
        built, draw, _ = oracle.sampling(self._own(capacities), searching=True)
        task = partial(_sampled_failures, built, draw)
        failed = sum(len(part[0]) for part in sampler.in_process().map(task, SEARCH, self.least_count, oracle.width))
        wanted = FAILURES * self.least_count // (failed + 1)
        return max(min(wanted, self.affordable(capacities, sampler, 0.2)), self.least_count)

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        return max(int(seconds / SECONDS_A_NUMBER / (self.plain.width + 4)), self.least_count)


COUNTED = {"scale": 1.0, "most": 1.0}


def _losses(built: Built, draws: Draws, measures: Sequence[Measure]) -> tuple[Ints, Floats]:
    """Return the samples that fail, and what each adds to each measure."""
    found = verdicts(built.routes, draws)
    failed = np.flatnonzero(~found.feasible)
    by_node = attribute(built.routes, draws, failed) if any(one.node is not None for one in measures) else np.empty(0)
    shorts = [found.shortfall[failed] if one.node is None else by_node[:, one.node] for one in measures]
    columns = [short if one.name == "eue" else 1.0 * (short > 0) for one, short in zip(measures, shorts, strict=True)]
    return failed, np.column_stack(columns)


def _moments(built: Built, draw: Draw, measures: Sequence[Measure], block: Block) -> Moments:
    values = _losses(built, draw(block)[0], measures)[1]
    return Moments.of(values, np.empty((len(values), 0)))._replace(years=block.count)


def _failures(built: Built, draws: Draws, rows: Ints, weights: Floats) -> tuple[np.ndarray, ...]:
    """Return each failing sample's weight, row, shortfall, prices, failed arcs, and each node's own lack."""
    found = verdicts(built.routes, draws)
    failed = np.flatnonzero(~found.feasible)
    lack = draws.demand[failed] - draws.supply[failed if len(draws.supply) > 1 else [0]]
    return weights[failed], rows[failed], found.shortfall[failed], found.prices[failed], draws.down[failed], lack


def _sampled_failures(built: Built, draw: Draw, block: Block) -> tuple[np.ndarray, ...]:
    return _failures(built, *draw(block), np.ones(block.count))


def _log_slope(
    snapshot: Snapshot, measure: Measure, worth: Sequence[tuple[int, Floats]], *failures: np.ndarray
) -> Floats:
    """Return the gradient of the measure's logarithm.

    A shortfall falls with every capacity that serves its set. A node is also saved by covering its own lack.
    """
    weights, rows, short, sets, down, lack = failures
    if measure.node is not None:
        weights = weights * ((sets[:, measure.node] > 1 - SAME_PRICE) & (lack[:, measure.node] > 0))
        nearer = lack[:, measure.node] < short
        sets = np.where(nearer[:, None], np.arange(sets.shape[1]) == measure.node, sets)
        short = np.where(nearer, np.maximum(lack[:, measure.node], 0.0), short)
    if not weights.any():
        return np.zeros(snapshot.network.dimension + len(worth))
    served = serving(snapshot, sets, rows, down)
    if measure.node is not None:
        served[nearer, sets.shape[1] :] = 0.0
    candidates = [sets[:, node] * (share[rows] if len(share) > 1 else share) for node, share in worth]
    total, sensitivities = weights @ short, weights
    if measure.name != "eue":
        softness = SOFTNESS * total / weights.sum()
        total, sensitivities = weights @ -np.expm1(-short / softness), weights * np.exp(-short / softness) / softness
    return -np.einsum("i,ij->j", sensitivities, np.column_stack([served, *candidates])) / total
