"""Indices and their slopes by sequential Monte Carlo."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from stochnet_pyomo.deadline import check_deadline
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.exact.regimes import Regimes
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure, annual, usual_size
from stochnet_pyomo.grid.sequential.controls import Moments
from stochnet_pyomo.grid.sequential.inputs import FixedInputs, SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Summary, Years, over_years, seconds_a_year
from stochnet_pyomo.grid.sequential.stretches import Screen, Stretches
from stochnet_pyomo.grid.standards.estimator import SOFTNESS, Estimator
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import SEARCH

DEPTH = (Measure("lole"), Measure("eue"))
SHORT_YEARS = 1000  # Years with a loss, in the search's sample.
SHORT_JOB = 0.02  # Seconds of work that are not worth the way to a cluster.
MARGIN = 1.5  # Mean depths of a shortfall, by which a design may be weaker than the one that chose its stretches.
SCREENS = 3
ROUND_SECONDS = 1.5  # For one round of the search.


class SequentialEstimator(Estimator):
    def __init__(self, system: PowerSystem) -> None:
        super().__init__(system)
        self.fixed, transport = FixedInputs(system), system.reactances is None
        self.regimes = Regimes(system) if system.beyond_snapshot and not (system.storages or system.certain) else None
        self.screens: list[Screen] = []
        self.least_count = 256 if transport else 32
        self.quiet_year = seconds_a_year(SimulationInputs(self.fixed, np.zeros(system.dimension)), 0)
        self.usual_count = int(np.clip(2 / self.quiet_year, 2000, 100_000)) if transport else 2000
        # Slopes are taken a little off the design, where no two limits tie. Linear programs need a wider step.
        self.nudge, self.step = (1e-6, 1e-8) if transport else (3e-3, 1e-3)

    def measure(
        self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float
    ) -> list[Estimate]:
        exact = None if self.regimes is None else self.regimes(capacities)
        known = [
            None if exact is None or (node is not None and len(self.system.nodes) > 1) else exact.total(name)
            for name, node in measures
        ]
        rest = [measure for measure, value in zip(measures, known, strict=True) if value is None]
        sampled = iter(self._simulated(rest, capacities, sampler, purpose, count, risk) if rest else ())
        return [next(sampled) if value is None else exactly(value) for value in known]

    def _simulated(
        self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, purpose: str, count: int, risk: float
    ) -> list[Estimate]:
        inputs = SimulationInputs(self.fixed, capacities, controlled=self.system.reactances is None)
        if self.system.certain:
            return [*map(exactly, annual(inputs, Years.each_once(self.system.calendar), measures).values.mean(axis=0))]
        task = partial(_moments, inputs, measures)
        moments = reduce(Moments.plus, over_years(task, self.system, sampler, purpose, count))
        known, sizes = inputs.controls.means, (usual_size(self.system, measure) for measure in measures)
        return [moments.mean(at, known, risk, scale=size) for at, size in enumerate(sizes)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"screens": []}  # A result keeps a copy of this, and has no use for them.

    def rough(self, measures: Sequence[Measure], capacities: Floats, sampler: Sampler, count: int) -> Floats:
        years = self.system.calendar.years if self.system.certain else count
        return self._totals([capacities], measures, 0.0, sampler, count)[0] / years

    def slopes(
        self, measures: Sequence[Measure], capacities: Floats, free: Ints, sampler: Sampler, count: int
    ) -> Floats:
        base, found = capacities.copy(), np.zeros((len(measures), len(capacities)))
        base[free] += self.nudge * self.scale[free] * np.random.default_rng(0).uniform(0.5, 1.5, len(free))
        hours, energy = self._totals([base], DEPTH, 0.0, sampler, count)[0]
        if not hours or not len(free):
            return found
        steps = self.step * self.scale[free]
        designs = [base, *(base + step * (np.arange(len(base)) == at) for at, step in zip(free, steps, strict=True))]
        totals = self._totals(designs, measures, SOFTNESS * energy / hours, sampler, count)
        found[:, free] = ((totals[1:] - totals[0]) / steps[:, None] / np.maximum(totals[0], 1e-300)).T
        return found

    def _totals(
        self, designs: Sequence[Floats], measures: Sequence[Measure], softness: float, sampler: Sampler, count: int
    ) -> Floats:
        """Return each design's sums over the search's sample. Later designs must be a hair above the first."""
        if not (parts := self._stretches(designs[0], sampler, count)):
            return np.sum(self._on_sample(partial(_totals, self.fixed, designs, measures, softness), sampler, count), 0)
        check_deadline()
        every = (SimulationInputs(self.fixed, design) for design in designs)
        return np.array([sum(part.totals(inputs, measures, softness) for part in parts) for inputs in every])

    def _stretches(self, capacities: Floats, sampler: Sampler, count: int) -> list[Stretches]:
        """Return the stretches in which this design can be short, or none if whole years must be run."""
        system = self.system
        if (
            system.certain
            or system.reactances is not None
            or system.beyond_plain_storage
            or count < 2 * self.least_count
        ):
            return []
        inputs = SimulationInputs(self.fixed, capacities)
        self.screens = [screen for screen in self.screens if screen.sample == (sampler.seed, count)][-SCREENS:]
        for screen in reversed(self.screens):
            if screen.covers(inputs):
                return screen.parts
        hours, energy = self._totals([capacities], DEPTH, 0.0, sampler, self.least_count)[0]
        if not hours:
            return []
        self.screens.append(Screen(inputs, MARGIN * energy / hours, sampler, SEARCH, count))
        return self.screens[-1].parts

    def _on_sample(self, task: Callable[[Years], Summary], sampler: Sampler, count: int) -> list[Summary]:
        calendar = self.system.calendar
        if self.system.certain:
            return [task(Years.each_once(calendar))]
        near = sampler.in_process() if count * self.quiet_year < SHORT_JOB else sampler
        return list(over_years(partial(_on_block, task, calendar), self.system, near, SEARCH, count))

    def _pilot(self, capacities: Floats, sampler: Sampler) -> tuple[float, float]:
        """Return the share of years with a loss, and the seconds that a year takes."""
        task = partial(annual, SimulationInputs(self.fixed, capacities), measures=DEPTH)
        runs = self._on_sample(task, sampler, self.least_count)
        hours = np.concatenate([run.values[:, 0] for run in runs])
        return (np.count_nonzero(hours) + 1) / len(hours), sum(run.work for run in runs) / len(hours)

    def search_count(self, capacities: Floats, free: int, sampler: Sampler) -> int:
        share, seconds = self._pilot(capacities, sampler)
        return int(max(min(SHORT_YEARS / share, ROUND_SECONDS / seconds / (5 + share * free)), self.least_count))

    def affordable(self, capacities: Floats, sampler: Sampler, seconds: float) -> int:
        return int(max(seconds / self._pilot(capacities, sampler)[1], self.least_count))


def _moments(inputs: SimulationInputs, measures: Sequence[Measure], block: Block) -> Moments:
    values, controls, _ = annual(inputs, Years.drawn(block, inputs.system.calendar), measures)
    return Moments.of(values, controls)


def _on_block(task: Callable[[Years], Summary], calendar: Calendar, block: Block) -> Summary:
    return task(Years.drawn(block, calendar))


def _totals(
    fixed: FixedInputs, designs: Sequence[Floats], measures: Sequence[Measure], softness: float, years: Years
) -> Floats:
    first = annual(SimulationInputs(fixed, designs[0]), years, [*measures, Measure("lole")], softness).values
    # A little more capacity brings no loss to a year that had none, so only the others are run again.
    short = years.only(np.flatnonzero(first[:, -1]))
    others = (annual(SimulationInputs(fixed, design), short, measures, softness).values for design in designs[1:])
    return np.array([values.sum(axis=0) for values in (first[:, :-1], *others)])
