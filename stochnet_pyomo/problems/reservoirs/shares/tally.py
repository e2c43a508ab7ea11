"""What each site lacks, and out of how much, by one criterion."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.probability.estimates import Estimate, share_of
from stochnet_pyomo.problems.reservoirs.river.operation import WITHHELD, Operation, blank_trace, operate


class Tally(NamedTuple):
    """Unmet and total demand, a row a sample and a column a site. By volume, more columns hold minimum flows."""

    lacking: Floats
    asked: Floats

    @classmethod
    def joined(cls, parts: Iterable[Tally]) -> Tally:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def reliabilities(self, weights: Floats | None = None) -> Floats:
        """Return the share served in each column, over all rows. A column without demand counts as served."""
        weights = np.ones(len(self.asked)) if weights is None else weights
        lacking, asked = (np.einsum("i,ij->j", weights, part) for part in self)
        return 1 - lacking / np.where(asked > 0, asked, 1.0)

    def least_reliability(self, risk: float) -> Estimate:
        """Estimate the least of the columns' reliabilities from independent rows.

        The interval's bottom is wrong only if the worst column's is; its top, if any column's is.
        """
        columns = [(lacking, asked) for lacking, asked in zip(self.lacking.T, self.asked.T, strict=True) if asked.any()]
        if not columns:
            return Estimate(1.0, (risk / 2) ** (1 / len(self.asked)), 1.0, 1 - risk, samples=len(self.asked))
        worst = max(share_of(*column, risk).high for column in columns)
        surely = max(share_of(*column, risk / len(columns)).low for column in columns)
        return Estimate(float(self.reliabilities().min()), 1 - worst, 1 - surely, 1 - risk, samples=len(self.asked))


def tally(operation: Operation, spans: Ints, capacity: Floats, inflows: Floats, demands: Floats) -> Tally:
    """Count the numbered `spans` of periods that hold a shortage. Without any spans, add up the unmet volume."""
    return Tally(*_tally(operation, spans, capacity, inflows, demands))


@kernel
def _tally(
    operation: Operation, spans: Ints, capacity: Floats, inflows: Floats, demands: Floats
) -> tuple[Floats, Floats]:
    trace, sites, count = blank_trace(operation), len(capacity), len(inflows)
    columns = sites if len(spans) else 2 * sites
    lacking, asked = np.zeros((count, columns)), np.zeros((count, columns))
    tolerance, length, served, unmet = operation.tolerance, operation.length, operation.served, trace.unmet
    for sample in range(count):
        demand = demands[sample % len(demands)]
        operate(operation, capacity, inflows[sample], demand, trace, False)
        for site in range(sites):
            part, whole, span_of_time, last_short = 0.0, 0.0, 0.0, -1
            if len(spans):
                for period in range(len(spans)):
                    whole = max(whole, spans[period] + 1.0)
                    if unmet[period, site] > tolerance and spans[period] > last_short:
                        part, last_short = part + 1, spans[period]
            else:
                for period in range(len(length)):
                    part += unmet[period, site] if unmet[period, site] > tolerance else 0.0
                    whole += max(demand[period, site], 0.0) * length[period] * served[period, site]
                    span_of_time += length[period]
                withheld = trace.totals[WITHHELD, site]
                part = min(max(part - withheld, 0.0), whole)
                asked[sample, sites + site] = max(operation.least_flow[site] * span_of_time, withheld)
                lacking[sample, sites + site] = withheld
            lacking[sample, site], asked[sample, site] = part, whole
    return lacking, asked
