"""Reliability, resilience, vulnerability and other indices of a design, site by site."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums
from stochnet_pyomo.probability.estimates import Estimate, exactly, mean_of, share_of
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.reservoirs.river.operation import EVAPORATED, SPILLED, WITHHELD, Operation, traces
from stochnet_pyomo.problems.reservoirs.river.system import System, physical

BANDS = (5, 25, 50, 75, 95)
NUMBERS_KEPT = 4_000_000  # Quantiles need every sample's storage at once.


class _Outcomes(NamedTuple):
    storage: Floats  # By sample, period and site,
    lacking: Floats  # as is this, which is 0 unless the period is short.
    demand: Floats  # By sample and site.
    totals: Floats  # As in a Trace, by sample.


def _outcomes(operation: Operation, capacity: Floats, inflows: Floats, demands: Floats) -> _Outcomes:
    storage, unmet, totals = traces(operation, capacity, inflows, demands)
    wanted = operation.volumes(demands)
    unmet += wanted * (1 - operation.served)
    unmet[unmet <= operation.tolerance] = 0.0
    return _Outcomes(storage, unmet, wanted.sum(axis=1) + np.zeros((len(inflows), 1)), totals)


def index_samples(system: System, samples: int) -> int:
    return min(samples, max(NUMBERS_KEPT // (system.shape[0] * system.shape[1]), 256), 100_000)


def site_indices(
    system: System, operation: Operation, capacities: Floats, names: Sequence[str], sampler: Sampler, samples: int
) -> dict[str, Any]:
    """Return each site's indices as JSON data. Demand that the schedule of `operation` leaves out is unmet."""
    capacity, exact = physical(capacities), system.data.listable
    parts = system.map(partial(_outcomes, operation, capacity), sampler, "indices", index_samples(system, samples))
    found = _Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
    weights = system.data.weights if exact else np.full(len(found.demand), 1 / len(found.demand))
    sites = {}
    for at, name in enumerate(names):
        own = _Outcomes(*(np.ascontiguousarray(part[..., at]) for part in found))
        bands = np.quantile(own.storage, np.divide(BANDS, 100), 0, method="inverted_cdf", weights=weights)
        sites[name] = _service(own, system.years, _Means(weights, exact))
        sites[name]["failure_by_period"] = np.einsum("i,ij->j", weights, own.lacking > 0).tolist()
        sites[name]["storage_quantiles"] = {str(level): band.tolist() for level, band in zip(BANDS, bands, strict=True)}
        if len(weights) == 1 and exact:
            sites[name]["critical_drought"] = critical_drought(own.storage[0], own.lacking[0], capacity[at])
    return {
        "sites": sites,
        "failure_by_period": np.einsum("i,ij->j", weights, found.lacking.any(axis=2)).tolist(),
        "index_samples": 0 if exact else len(weights),
    }


class _Means(NamedTuple):
    weights: Floats
    exact: bool

    def share(self, part: Floats, whole: Floats | float) -> Estimate:
        """Estimate E[part] / E[whole], for 0 <= part <= whole."""
        wholes = whole + np.zeros(len(part))
        if not self.exact:
            return share_of(np.minimum(part, wholes), wholes)
        return exactly(float((self.weights * part).sum() / ((self.weights * wholes).sum() or 1.0)))

    def mean(self, values: Floats, usual: float) -> Estimate:
        return exactly(float((self.weights * values).sum())) if self.exact else mean_of(values, scale=usual)


def _service(own: _Outcomes, years: Ints, means: _Means) -> dict[str, Any]:
    short, periods = own.lacking > 0, own.lacking.shape[1]
    events, longest, depths = _events(own.lacking)
    undelivered = np.maximum(own.lacking.sum(axis=1) - own.totals[:, WITHHELD], 0)
    usual = float(own.demand.mean() / periods)
    found = {
        "time_reliability": means.share(short.sum(axis=1), periods).complement(),
        "volume_reliability": means.share(undelivered, own.demand).complement(),
        "longest_shortage": means.share(longest, periods).times(periods),
        "spill": means.mean(own.totals[:, SPILLED] / periods, usual),
    }
    if years.max(initial=-1) >= 0:
        found["annual_reliability"] = means.share(_short_years(short, years), years.max() + 1).complement()
    if (means.weights * events).any():
        deepest = float(own.lacking.max())
        found["resilience"] = means.share(events, short.sum(axis=1))
        found["vulnerability"] = means.share(depths / deepest, events).times(deepest)
    if own.totals[:, EVAPORATED].any():
        found["evaporation"] = means.mean(own.totals[:, EVAPORATED] / periods, usual)
    seen = {"longest_shortage_seen": int(longest[means.weights > 0].max())}
    return {name: estimate.to_dict() for name, estimate in found.items()} | seen


def _events(lacking: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each sample's number of shortage events, the longest one's length, and the sum of their peaks."""
    padded = np.pad(lacking, ((0, 0), (1, 1))).ravel()
    edges = np.flatnonzero(np.diff(padded > 0)) + 1
    starts, ends = edges[::2], edges[1::2]
    sample, longest = starts // (lacking.shape[1] + 2), np.zeros(len(lacking))
    np.maximum.at(longest, sample, ends - starts)
    worst = np.maximum.reduceat(padded, starts) if len(starts) else starts
    return np.bincount(sample, minlength=len(lacking)).astype(float), longest, group_sums(sample, worst, len(lacking))


def _short_years(short: Flags, years: Ints) -> Floats:
    whole = short[:, years >= 0]
    return np.maximum.reduceat(whole, np.flatnonzero(np.diff(years[years >= 0], prepend=-1)), axis=1).sum(axis=1)


def critical_drought(storage: Floats, lacking: Floats, capacity: float) -> dict[str, Any] | None:
    """Return the first and last period of the drawdown from full to the deepest deficit, and that deficit.

    The deficit is the empty room, plus all that was not served since the reservoir was last full.
    """
    drawn = (storage < capacity * (1 - 1e-12)) | (lacking > 0)
    if not drawn.any():
        return None
    first = np.maximum.accumulate(np.where(drawn, 0, np.arange(len(drawn)) + 1))
    unserved = np.append(0, np.cumsum(lacking))
    deficit = np.where(drawn, capacity - storage + unserved[1:] - unserved[first], 0.0)
    last = int(deficit.argmax())
    return {"first": int(first[last]), "last": last, "deficit": float(deficit[last])}
