"""What water engineers ask of a design, site by site."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate, exactly, sample_mean
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle, drawn
from stochnet_pyomo.problems.reservoirs.river.operation import Operation, traces

BANDS = (5, 25, 50, 75, 95)
NUMBERS_KEPT = 4_000_000  # Quantiles need every sample's storage at once.


class _Outcomes(NamedTuple):
    storage: Floats  # By sample, period and site,
    short: Any  # as is this.
    unmet: Floats  # By sample and site,
    demand: Floats  # as is this.


def _outcomes(operation: Operation, capacity: Floats, inflows: Floats, demands: Floats) -> _Outcomes:
    storage, unmet = traces(operation, capacity, inflows, demands)
    wanted = np.maximum(demands, 0.0)
    unmet += wanted * (1 - operation.served)
    return _Outcomes(storage, unmet > operation.tolerance, unmet.sum(axis=1), wanted.sum(axis=1))


def _sampled(data: JointVectors, operation: Operation, capacity: Floats, block: Block) -> _Outcomes:
    return _outcomes(operation, capacity, *drawn(data, operation, block))


def site_indices(
    oracle: ReservoirOracle, capacities: Floats, names: Sequence[str], sampler: Sampler, samples: int
) -> dict[str, Any]:
    """JSON data. Demand that a schedule leaves out counts as unmet."""
    capacity, exact = np.maximum(capacities, 0.0), oracle.data.listable
    if exact:
        found, weights = _outcomes(oracle.operation, capacity, *oracle.listed), oracle.data.weights
    else:
        count = min(samples, max(2 * NUMBERS_KEPT // oracle.width, 500), 100_000)
        parts = sampler.map(partial(_sampled, oracle.data, oracle.operation, capacity), "indices", count, oracle.width)
        found, weights = _Outcomes(*map(np.concatenate, zip(*parts, strict=True))), np.full(count, 1 / count)
    run, longest = np.zeros_like(found.unmet), np.zeros_like(found.unmet)
    for short in found.short.swapaxes(0, 1):
        run = (run + 1) * short
        longest = np.maximum(longest, run)
    sites = {}
    for at, name in enumerate(names):
        periods = np.full(len(weights), float(oracle.shape[0]))
        bands = np.quantile(found.storage[:, :, at], np.divide(BANDS, 100), 0, method="inverted_cdf", weights=weights)
        time_short = _ratio(found.short[:, :, at].sum(axis=1), periods, weights, exact)
        sites[name] = {
            "time_reliability": time_short.complement().to_dict(),
            "volume_reliability": _ratio(found.unmet[:, at], found.demand[:, at], weights, exact)
            .complement()
            .to_dict(),
            "longest_shortage": _ratio(longest[:, at], periods, weights, exact).times(oracle.shape[0]).to_dict(),
            "longest_shortage_seen": int(longest[weights > 0, at].max()),
            "failure_by_period": np.einsum("i,ij->j", weights, found.short[:, :, at]).tolist(),
            "storage_quantiles": {str(level): band.tolist() for level, band in zip(BANDS, bands, strict=True)},
        }
    return {
        "sites": sites,
        "failure_by_period": np.einsum("i,ij->j", weights, found.short.any(axis=2)).tolist(),
        "index_samples": 0 if exact else len(weights),
    }


def _ratio(part: Floats, whole: Floats, weights: Floats, exact: bool) -> Estimate:
    """E[part] / E[whole], for 0 <= part <= whole, with the delta method's interval."""
    total = float((weights * whole).sum()) or 1.0
    ratio = float((weights * part).sum()) / total
    if exact:
        return exactly(ratio)
    linear = ratio + (part - ratio * whole) / total
    found = sample_mean(float(linear.sum()), float((linear**2).sum()), len(linear))
    # A shortage that no sample showed may still be about this likely.
    unseen = -np.log(1 - found.confidence) / len(linear)
    high = min(1.0, max(found.high, float(unseen)))
    return Estimate(ratio, min(found.low, ratio), max(high, ratio), found.confidence, samples=len(linear))
