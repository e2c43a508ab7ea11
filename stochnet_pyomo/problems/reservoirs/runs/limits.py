"""Upper bounds on the reliability of every design. The largest design gives none, as more capacity can hurt."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, kernel
from stochnet_pyomo.probability.estimates import Estimate, exact_probability, proportion
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.marginals import Normal, constant, from_moments
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.probability.periods.oracle import PeriodOracle
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, failures
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle, drawn


def hopeless(operation: Operation, most: Floats, inflows: Floats, demands: Floats, any_schedule: bool) -> Floats:
    """Return 1 for each sample that fails at all capacities up to `most` (and, if asked, under every schedule)."""
    if operation.k > 1:
        return _short_at_best(operation, most, inflows, demands, any_schedule)
    # With k = 1, more capacity and more water never hurt, once no water can be lost upstream.
    lossless = inflows.copy()
    lossless[:, :, :-1] = np.maximum(inflows[:, :, :-1], 0.0)
    return failures(operation, most, lossless, demands)


def reliability_limit(
    oracle: ReservoirOracle, most: Floats, sampler: Sampler, count: int, risk: float, *, any_schedule: bool
) -> Estimate:
    """Estimate the probability that a sample is not `hopeless`, which bounds the reliability of every design."""
    data, operation = oracle.data, oracle.operation._replace(k=oracle.k)
    if data.listable:
        return exact_probability(1 - float(data.weights @ hopeless(operation, most, *oracle.listed, any_schedule)))
    task = partial(_count_hopeless, data, operation, most, any_schedule)
    return proportion(count - sum(sampler.map(task, f"limit {count}", count, oracle.width)), count, risk)


def _count_hopeless(data: JointVectors, operation: Operation, most: Floats, any_schedule: bool, block: Block) -> int:
    return int(hopeless(operation, most, *drawn(data, operation, block), any_schedule).sum())


@kernel
def _short_at_best(operation: Operation, most: Floats, inflows: Floats, demands: Floats, any_schedule: bool) -> Floats:
    """Flag the samples that fail even with `stored[j]`, an upper bound on the water in sites 0 to j together."""
    failed, sites = np.zeros(len(inflows)), len(most)
    room, own = np.cumsum(most), np.empty(sites)
    for sample in range(len(inflows)):
        stored, runs = np.cumsum(operation.initial + operation.fill * most), np.zeros(sites)
        for period in range(inflows.shape[1]):
            demand, gain, spare, least_draw = demands[sample, period], 0.0, 0.0, np.inf
            for site in range(sites):
                gain += max(inflows[sample, period, site], 0.0)
                stored[site] = min(stored[site] + gain, room[site])
                own[site] = min(most[site], stored[site])
                # Water comes from upstream only out of a reservoir that has first met its own demand.
                within_reach = max(own[site], min(own[site] + spare, stored[site] - least_draw))
                runs[site] = runs[site] + 1 if demand[site] > within_reach + operation.tolerance else 0
                failed[sample] = max(failed[sample], runs[site] >= operation.k)
                draw = 0.0 if any_schedule else max(demand[site], 0.0)
                if own[site] > draw:
                    spare, least_draw = spare + own[site] - draw, min(least_draw, draw)
            for site in range(0 if any_schedule else sites):
                # From the top reservoir that keeps water down to this one, every demand was met in full.
                held = drawn_off = left = 0.0
                for top in range(site, -1, -1):
                    held, drawn_off = held + own[top], drawn_off + max(demand[top], 0.0)
                    left = max(left, min(held, stored[site]) - drawn_off)
                stored[site] = left
    return failed


def storage_limit(oracle: ReservoirOracle, site: int) -> Callable[[float], float]:
    """Return a proved upper bound on the reliability, in the total capacity of `site` and those above it.

    A period's demand is drawn from what is in storage at one moment, so that total must hold it.
    """
    demand, (periods, sites) = oracle.data.vectors["demand"], oracle.shape
    # With k = 1 all demands are met together. Leaving some out only weakens the bound.
    together = [*sorted(oracle.system.river.above[site]), site] if oracle.k == 1 else [site]
    columns = np.arange(demand.size).reshape(periods, sites)[:, together]
    distributions = [demand.marginals[column] for column in columns[:, -1]]
    unrelated = demand.copula is None and oracle.data.copula is None
    if not len(demand.random_columns):
        rows = np.maximum(demand.marginal_mean + demand.rows.values, 0)[:, columns].sum(axis=2)
        needed = RandomVector([constant(0.0)] * periods, scenarios=Scenarios(rows, demand.rows.weights))
    elif demand.scenarios is not None:
        return lambda _: 1.0
    elif unrelated and all(isinstance(demand.marginals[at], Normal) or not demand.sd[at] for at in columns.flat):
        moments = zip(demand.mean[columns].sum(axis=1), np.linalg.norm(demand.sd[columns], axis=1), strict=True)
        needed = RandomVector([from_moments("normal", mean, sd) for mean, sd in moments])
    else:
        needed = RandomVector(distributions)
    single = PeriodOracle(FailureRule(oracle.k, True), needed, RandomVector([constant(0.0)] * periods), None)
    single.independent = single.independent and unrelated
    return lambda total: single.at_most(total + sites * oracle.operation.tolerance)
