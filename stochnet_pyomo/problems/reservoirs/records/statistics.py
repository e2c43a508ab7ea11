"""The statistics of a record, beside those of synthetic records of its length."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.records.synthetic import SyntheticRecords
from stochnet_pyomo.problems.reservoirs.river.tree import River

RECORDS = 200
DROUGHT_YEARS = (1, 3, 5, 10)


def compared_statistics(record: Record, river: River, names: list[str], seed: int) -> dict[str, Any]:
    """Return each site's natural-flow statistics: the record's, and their mean, 5% and 95% over synthetic ones."""
    fitted = SyntheticRecords(record, record.calendar())
    rng, starts = Block(seed, "statistics", 0, 0).rng("inflow"), record.year_starts(None)

    def measured(flows: Floats) -> dict[str, Floats]:
        return _statistics(Record(record.dates, record.step, river.natural(flows)).whole_years(starts))

    own, drawn = (
        measured(record.flows),
        [measured(fitted.sample(rng, 1).reshape(-1, len(river))) for _ in range(RECORDS)],
    )
    found: dict[str, Any] = {name: {} for name in names}
    for key, values in own.items():
        draws = np.array([each[key] for each in drawn])
        columns = {"record": values, "synthetic": draws.mean(axis=0)}
        columns |= {"low": np.quantile(draws, 0.05, axis=0), "high": np.quantile(draws, 0.95, axis=0)}
        for at, name in enumerate(names):
            found[name][key] = {column: table[..., at].tolist() for column, table in columns.items()}
    return found


def _statistics(years: Floats) -> dict[str, Floats]:
    """Return the statistics of flows given by year, season and site. A year's flow is the mean of its periods."""
    yearly, sites = years.mean(axis=1), years.shape[2]
    scores = (yearly - yearly.mean(axis=0)) / np.maximum(yearly.std(axis=0), 1e-300)
    found = {"mean": yearly.mean(axis=0), "yearly_sd": yearly.std(axis=0, ddof=1)}
    found["year_to_year_correlation"] = (scores[1:] * scores[:-1]).sum(axis=0) / len(yearly)
    if sites > 1:
        found["correlation_with_other_sites"] = ((scores.T @ scores).sum(axis=0) / len(yearly) - 1) / (sites - 1)
    for run in (run for run in DROUGHT_YEARS if run <= len(yearly) // 2):
        found[f"driest_{run}_years"] = np.lib.stride_tricks.sliding_window_view(yearly, run, 0).mean(axis=2).min(axis=0)
    found["seasons"] = years.mean(axis=0)
    return found
