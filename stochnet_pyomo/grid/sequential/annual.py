"""What each sample year adds up to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.simulation import Losses, Years, losses_in
from stochnet_pyomo.probability.arrays import Floats, Ints, group_sums


class Measure(NamedTuple):
    """`lole`, `lole_days` or `eue`, of the system or of one node."""

    name: str
    node: int | None = None


class Annual(NamedTuple):
    values: Floats  # A row a year, and a column a measure.
    controls: Floats
    work: float


def annual(inputs: SimulationInputs, years: Years, measures: Sequence[Measure], softness: float = 0.0) -> Annual:
    """Total each measure by year. With `softness`, shortfalls of about that depth count in part, to give slopes."""
    by_node, calendar = any(measure.node is not None for measure in measures), inputs.system.calendar
    values, controls, work = [np.empty((0, len(measures)))], [np.empty((0, len(inputs.controls.means)))], 0.0
    for losses in losses_in(inputs, years, by_node=by_node):
        values.append(np.column_stack([by_year(losses, calendar, measure, softness) for measure in measures]))
        controls.append(losses.controls)
        work += losses.work
    return Annual(np.vstack(values), np.vstack(controls), work)


def by_year(losses: Losses, calendar: Calendar, measure: Measure, softness: float = 0.0) -> Floats:
    short = losses.short if measure.node is None else losses.by_node[:, measure.node]
    year, weights = losses.year, calendar.weights[losses.period]
    if measure.name == "lole_days" and len(year):
        firsts = run_starts(year, np.diff(calendar.day[losses.period]) != 0)
        short = np.maximum.reduceat(short * losses.stands_for_day, firsts)
        year, weights = year[firsts], weights[firsts] / calendar.hours
    counted = short if measure.name == "eue" else -np.expm1(-short / softness) if softness else short > 0
    return group_sums(year, weights * counted, len(losses.controls))


def run_starts(year: Ints, breaks: np.ndarray) -> Ints:
    """Return the entries that begin a run: the first of each year, and those after a break."""
    return np.flatnonzero(np.concatenate([[True], breaks | (np.diff(year) != 0)])[: len(year)])


def usual_size(system: PowerSystem, measure: Measure) -> float:
    """Return a measure's usual value in a year with a loss, for the top of an interval when few or none were seen."""
    calendar = system.calendar
    periods = min(max(system.longest_repair / 4, 1.0), calendar.longest)
    hours = periods * float(calendar.weights.max())
    if measure.name == "lole_days":
        return max(hours / 24, float(calendar.weights.max()) / calendar.hours)
    return hours if measure.name == "lole" else hours * system.peak / 20
