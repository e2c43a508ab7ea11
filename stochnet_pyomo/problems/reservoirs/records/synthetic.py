"""Synthetic records fitted to a real one.

Each site's yearly total follows an ARMA(1, 1) process in normal scores, which lets dry years cluster, and the sites'
innovations are correlated. A year is then split into seasons as a year of the record with about the same total was
(the method of fragments).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.river.calendar import Calendar

FEWEST_YEARS = 10
WARM_UP = 40  # Years, after which a process has forgotten its start.
SCORES = np.linspace(-5, 5, 201)
MEMORIES = np.linspace(0, 0.9, 19)


class SyntheticRecords(RandomVector):
    """Synthetic inflows. The marginals are the record's by season, which the draws follow closely but not exactly."""

    def __init__(self, record: Record, calendar: Calendar) -> None:
        month, self.years = _independent_years(record)
        totals = self.years.sum(axis=1)
        scores = _normal_scores(totals)
        self.memory, self.carry = np.array([_persistence(own) for own in scores.T]).T
        self.root = _innovation_root(scores, self.memory, self.carry)
        self.quantiles = np.array([_quantiles(own) for own in totals.T])
        self.by_wetness = np.argsort(totals.sum(axis=1), kind="stable")
        sizes = np.abs(self.years)
        sizes = np.where(sizes.any(axis=1, keepdims=True), sizes, sizes.mean(axis=0))
        self.shapes = sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)
        self.year, self.season = _places(calendar, month, self.years.shape[1])
        distributions = [
            [Table(site, np.ones(len(totals))) for site in season.T] for season in self.years.swapaxes(0, 1)
        ]
        super().__init__([distribution for season in self.season for distribution in distributions[season]])

    @property
    def independent(self) -> bool:
        return False

    @property
    def discrete(self) -> bool:
        return False

    def identity(self) -> list[object]:
        return ["synthetic", self.years, self.year, self.season]

    def sample(self, rng: np.random.Generator, count: int, rows: Ints | None = None) -> Floats:
        totals, recorded = self._yearly_totals(rng, count, int(self.year[-1]) + 1), self.years.sum(axis=1)
        # One of the square root of n years that are nearest in rank, turning back at either end.
        known, reach = len(recorded), np.sqrt(len(recorded)) / 2
        wetness = recorded.sum(axis=1)[self.by_wetness]
        rank = np.interp(totals.sum(axis=2), wetness, np.arange(known) + 0.5)
        rank = known - np.abs(known - np.abs(rank + rng.uniform(-reach, reach, rank.shape)))
        picks = self.by_wetness[np.minimum(rank.astype(int), known - 1)]
        # For flows of one sign this scales the year. For a reach that also loses water, it shifts it.
        flows = self.shapes[picks]
        flows *= (totals - recorded[picks])[:, :, None, :]
        flows += self.years[picks]
        np.maximum(flows, 0.0, out=flows, where=self.years.min(axis=(0, 1)) >= 0)
        places = self.year * self.years.shape[1] + self.season
        return flows.reshape(count, -1, flows.shape[3]).take(places, axis=1).reshape(count, -1)

    def _yearly_totals(self, rng: np.random.Generator, count: int, years: int) -> Floats:
        """Draw annual flows by sample, year and site."""
        sites = len(self.memory)
        scores = (rng.standard_normal(((WARM_UP + years) * count, sites)) @ self.root).reshape(-1, count, sites)
        remembered = np.zeros((count, sites))
        for year in scores:
            carried = self.memory * remembered + self.carry * year
            year += remembered
            remembered = carried
        totals = [np.interp(scores[WARM_UP:, :, site].T, SCORES, self.quantiles[site]) for site in range(sites)]
        return np.stack(totals, axis=2)


def _independent_years(record: Record) -> tuple[int, Floats]:
    """Return the month whose flow depends least on earlier flow, and the years from it: draws break that link."""
    first = int(record.dates[0].astype("datetime64[M]").astype(int)) % 12
    options: list[tuple[float, int, int, Floats]] = []
    stride = int(record.step.astype(int)) if np.datetime_data(record.step.dtype)[0] == "M" else 1
    for month in (1 + (first + shift) % 12 for shift in range(0, 12, stride) if 12 % stride == 0):
        years = record.whole_years(record.year_starts(month))
        if len(years) >= FEWEST_YEARS:
            flow, quarter = years.sum(axis=2), max(years.shape[1] // 4, 1)
            before, after = flow[:-1, -quarter:].sum(axis=1), flow[1:, :quarter].sum(axis=1)
            tie = abs(float(np.prod(_normal_scores(np.column_stack([before, after])), axis=1).mean()))
            options.append((round(tie, 9), len(options), month, years))
    if not options:
        cause = f"synthetic records need {FEWEST_YEARS} whole years to be fitted to, and {record.span} has fewer."
        raise InputError(f"{cause} Give a longer record, or take this one whole.")
    return min(options)[2:]


def _places(calendar: Calendar, month: int, seasons: int) -> tuple[Ints, Ints]:
    """Return each period's year, which starts in `month`, and its season. A leap year repeats the last season."""
    year = np.floor((calendar.edges[:-1] - (month - 1)) / 12).astype(np.int64)
    year -= year[0]
    season = np.arange(len(year)) - np.searchsorted(year, year)
    season[year == 0] += int((calendar.edges[0] - (month - 1)) % 12 / 12 * seasons + 1e-9)
    return year, np.minimum(season, seasons - 1)


def _normal_scores(columns: Floats) -> Floats:
    """Return each column's normal scores, standardised, or all 0 if it is constant. Equal values share a rank."""
    ranks = [np.searchsorted(np.sort(own), own) + np.searchsorted(np.sort(own), own, "right") for own in columns.T]
    scores = special.ndtri(np.column_stack(ranks) / (2 * len(columns)))
    scores -= scores.mean(axis=0)
    return scores / np.maximum(scores.std(axis=0), 1e-9)


def _persistence(scores: Floats) -> tuple[float, float]:
    """Fit an ARMA(1, 1) process by Whittle's likelihood, which leaves out the mean that a short record gets wrong.

    Return (memory, carry): score = innovation + remembered, next remembered = memory * remembered + carry * innovation.
    """
    power = np.abs(np.fft.rfft(scores)[1:]) ** 2
    turn = np.exp(-2j * np.pi * np.arange(1, len(power) + 1) / len(scores))
    memory, carry = (part.reshape(-1, 1) for part in np.meshgrid(MEMORIES, MEMORIES))
    spectrum = np.abs(1 + carry * turn / (1 - memory * turn)) ** 2
    misfit = np.log(spectrum).mean(axis=1) + np.log((power / spectrum).mean(axis=1) + 1e-12)
    best = int(misfit.argmin()) if power.any() else 0
    return float(memory[best, 0]), float(carry[best, 0])


def _innovation_root(scores: Floats, memory: Floats, carry: Floats) -> Floats:
    """Return a root of the innovations' covariance that gives the scores variance 1 and the record's correlation."""
    correlation = scores.T @ scores / len(scores)
    np.fill_diagonal(correlation, 1.0)
    gain = 1 + np.outer(carry, carry) / (1 - np.outer(memory, memory))
    values, vectors = np.linalg.eigh(correlation / gain)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root / np.sqrt((root**2).sum(axis=0) * gain.diagonal())


def _quantiles(totals: Floats) -> Floats:
    """Return the annual flow at each of SCORES: the record's own, with each tail extrapolated from its half."""
    ordered, positive = np.sort(totals), totals.min() > 0
    scores = special.ndtri((np.arange(len(totals)) + 0.5) / len(totals))
    values, half = np.log(ordered) if positive else ordered, len(totals) // 2
    dry, wet = np.polyfit(scores[:half], values[:half], 1)[0], np.polyfit(scores[half:], ordered[half:], 1)[0]
    # Logarithms keep the dry tail above 0.
    table = np.interp(SCORES, scores, values) + dry * np.minimum(SCORES - scores[0], 0)
    table = (np.exp(table) if positive else table) + wet * np.maximum(SCORES - scores[-1], 0)
    table = np.maximum(table, 0.0) if totals.min() >= 0 else table
    mean = float(np.average(table, weights=np.exp(-(SCORES**2) / 2)))
    return table * (totals.mean() / mean) if totals.min() >= 0 and mean > 0 else table + totals.mean() - mean
