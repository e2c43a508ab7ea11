"""PyPSA's snapshots and their weightings, as rows of one length that stand for a year."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.clock import step_text
from stochnet_pyomo.io.importers.written_series import Floats, Years, whole_years

Rows = NDArray[np.intp]
MOST_ROWS = 1_000_000
MOST_ROWS_FOR_ROUNDING = 50_000  # A record grows to this length at most, to make fractional weightings whole.
CLOSE_ENOUGH = 0.005  # The share by which a record may misstate a weighting.
LEAST_WEIGHT = 1e-6  # PyPSA serves a snapshot of weight 0, but our dispatch would skip it.


class Record(NamedTuple):
    """The rows of the table of series."""

    rows: Rows  # The snapshot of each.
    weights: Floats  # How often each occurs in the time that the network stands for. A repeat has 0.
    stamps: NDArray[np.datetime64] | None
    years: Years | None = None  # Where rows in order are weighted by the year.


class Snapshots:
    """A snapshot lasts for its weighting for stores, and stands for as many hours as its weighting in the objective."""

    def __init__(self, network: Any, period: int | None, warnings: list[str]) -> None:
        self.warnings, times = warnings, network.snapshots
        own = np.arange(len(times))
        if period is not None:
            own, times = own[times.get_level_values(0) == period], times.get_level_values(1)
        lengths, counted, generating = (
            network.snapshot_weightings[name].to_numpy(dtype=float)[own]
            for name in ("stores", "objective", "generators")
        )
        if not (np.isfinite(lengths) & (lengths >= 1 / 3600)).all():
            raise InputError("a snapshot's weighting for stores is not a positive number of hours. Correct it.")
        for name, weights in (("objective", counted), ("generators", generating)):
            if not (np.isfinite(weights) & (weights >= 0)).all() or not weights.any():
                raise InputError(f"the snapshots' weightings '{name}' must be 0 or more, and not all 0. Correct them.")
        seconds = np.round(3600 * lengths).astype(np.int64)
        step = int(np.gcd.reduce(seconds))
        if seconds.sum() // step > MOST_ROWS:
            raise InputError("the snapshots' weightings for stores have no common step. Resample to one length.")
        self.hours, self.are_split = step / 3600, bool((seconds > step).any())
        if self.are_split:
            warnings.append(f"snapshots differ in length, so each is repeated in rows of {step_text(self.hours)}.")
        if not np.allclose(generating, counted):
            warnings.append("the weightings 'generators' and 'objective' differ, and the indices follow the latter.")
        # What PyPSA's emissions are to ours, and whether that holds in every snapshot.
        self.emission_scale = float(generating.sum() / counted.sum())
        self.weighs_emissions_alike = bool(np.allclose(generating, self.emission_scale * counted))
        rows, weights = (np.repeat(values, seconds // step) for values in (own, counted / lengths))
        self.stands_for = None if np.allclose(weights, 1, rtol=1e-9) else float(counted.sum())  # Hours.
        self.once = Record(rows, weights, self._stamps(times[own], seconds, step))

    def _stamps(self, times: Any, seconds: NDArray[np.int64], step: int) -> NDArray[np.datetime64] | None:
        if not isinstance(times, pd.DatetimeIndex):
            return None
        starts = times.values.astype("datetime64[s]")
        if (np.diff(starts).astype(np.int64) == seconds[:-1]).all():
            return np.asarray(starts[0] + np.arange(seconds.sum() // step) * np.timedelta64(step, "s"))
        self.warnings.append("the snapshots' times do not follow on by their weightings, so they are numbered.")
        return None

    def record(self, *, in_order: bool, dispatch: bool) -> Record:
        """Return the rows to write. In order, runs of equal weight are repeated, unless each is whole years."""
        rows, weights, stamps, _ = self.once
        if dispatch:
            weights = np.where(weights > 0, weights, LEAST_WEIGHT * weights[weights > 0].min())
        if not in_order or self.stands_for is None:
            return Record(rows, weights, stamps)
        ends = np.flatnonzero(~np.isclose(weights[1:], weights[:-1], rtol=1e-9, atol=0)) + 1
        ends = np.concatenate([[0], ends, [len(rows)]])
        if (years := self._years(ends)) is not None:
            return Record(rows, weights, stamps, years if len(ends) > 2 else None)
        counts = self._counts(self.once.weights[ends[:-1]], np.diff(ends))
        if dispatch and not counts.all():
            self.warnings.append("snapshots of weight 0 count once in the indices, since the dispatch must serve them.")
            counts = np.maximum(counts, 1)
        if (counts == 1).all():
            return Record(rows, weights, stamps)
        order = np.concatenate([np.tile(np.arange(*run), n) for run, n in zip(pairwise(ends), counts, strict=True)])
        passes = np.concatenate([np.repeat(np.arange(n), size) for size, n in zip(np.diff(ends), counts, strict=True)])
        how = "each run of equal weighting is repeated before the next begins"
        # Repeating single snapshots in place would stretch hours into days, which no storage could bridge.
        if 2 * len(counts) > len(np.unique(rows)):
            order, passes = order[np.argsort(passes, kind="stable")], np.sort(passes)
            how = "they are run over and over, and each drops out when its weighting is used up"
        self.warnings.append(
            f"the snapshots are written out as the {len(order):,} rows that they stand for: {how}. "
            "The order is a guess, and matters to storage."
        )
        return Record(rows[order], weights[order] * (passes == 0), None)

    def _years(self, ends: Rows) -> Years | None:
        """Return the year of each row, if the runs that these rows part are whole years."""
        lengths = np.diff(ends).tolist()
        if not all(counts := [whole_years(length * self.hours) for length in lengths]):
            return None
        if self.once.stamps is not None:
            dated = self.once.stamps.astype("datetime64[Y]").astype(np.int64) + 1970
            starts = np.flatnonzero(np.diff(dated, prepend=0, append=0))
            if np.isin(ends, starts).all() and all(whole_years(rows * self.hours) for rows in np.diff(starts)):
                return np.asarray(dated)
        runs = zip(np.cumsum([1, *counts]), lengths, counts, strict=False)
        return np.concatenate([first + np.arange(rows) * n // rows for first, rows, n in runs])

    def _counts(self, weights: Floats, lengths: Rows) -> Rows:
        """Return how often to repeat each run: integers in about the proportions of the weights."""
        occurs, trials = weights > 0, list[tuple[float, Rows]]()
        if weights @ lengths > MOST_ROWS:
            raise InputError(f"the weightings stand for over {MOST_ROWS:,} periods. Make them add up to a year.")
        for multiple in range(1, 1001):
            counts = np.maximum(np.round(multiple * weights), occurs).astype(np.intp)
            if trials and counts @ lengths > MOST_ROWS_FOR_ROUNDING:
                break
            shares = counts[occurs] / weights[occurs] * (weights @ lengths) / (counts @ lengths)
            trials.append((float(np.abs(shares - 1).max()), counts))
            if trials[-1][0] <= CLOSE_ENOUGH:
                break
        error, counts = min(trials, key=lambda trial: trial[0])
        if error > 1e-9:
            self.warnings.append(f"whole repeats change a snapshot's weight in the indices by up to {error:.2%}.")
        return counts
