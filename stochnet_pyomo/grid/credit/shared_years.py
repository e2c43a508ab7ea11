"""Sample years that all the systems of a comparison share."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.sequential.annual import Annual, Measure, annual, by_year
from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.replay import Record, Replay, recorded
from stochnet_pyomo.grid.sequential.simulation import Years, over_years
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.sampling import Block, Sampler


class Kept(NamedTuple):
    """What a system lost with `load` added. With no more load than that, it can lose nothing elsewhere."""

    load: Floats
    replay: Replay
    whole_years: list[Ints]  # In each block, those that are not in the replay and must be run again.


@dataclass
class SharedYears:
    """A callable that gives a system's index in each of `count` years, with the same outages and weather for all.

    Each system must be `base` with something added.
    """

    base: Case
    sampler: Sampler
    purpose: str
    count: int
    room: float  # The numbers that each system may keep, for each year.
    report: Callable[[int], None]  # Is told of the years as they are drawn.
    work: float = 0.0
    kept: dict[Case, Kept] = field(default_factory=dict)

    def __call__(self, measure: Measure, case: Case, load: Floats, firm: Floats | float = 0.0) -> Floats:
        system = case.system
        if system.reactances is not None:  # More load can relieve a line, so no year can be left out.
            return self._whole_years(measure, case.plus(load, firm), None)
        if case not in self.kept or (load - firm > self.kept[case].load + system.tolerance).any():
            self.record({case: load - np.minimum(firm, 0.0)})
        most, replay, whole_years = self.kept[case]
        losses = replay.losses(most - load + firm)
        if measure.name == "lole_days" and not system.in_order:  # A day's riskiest period depends on the load.
            losses = losses._replace(stands_for_day=case.plus(load, firm).inputs().stands_for_day[losses.period])
        self.work += losses.work
        values = by_year(losses, system.calendar, measure)
        if any(map(len, whole_years)):
            values += self._whole_years(measure, case.plus(load, firm), whole_years)
        return values

    def record(self, loads: Mapping[Case, Floats]) -> None:
        """Draw the years once, and run each system on them with its load, the most that it is likely to be asked."""
        if self.base.system.reactances is not None:
            return
        inputs = [case.plus(load).inputs() for case, load in loads.items()]
        task = partial(_recorded, self.base.inputs(), inputs, self.room)
        blocks = []
        for records in over_years(task, self.base.system, self.sampler, self.purpose, self.count):
            blocks.append(records)
            self.work += sum(own.work for own in records)
            self.report(records[0].years)
        for (case, load), own, parts in zip(loads.items(), inputs, zip(*blocks, strict=True), strict=True):
            self.kept[case] = Kept(load, Replay(own, parts), [part.whole_years for part in parts])

    def _whole_years(self, measure: Measure, case: Case, chosen: Sequence[Ints] | None) -> Floats:
        task, values = partial(_run, case.inputs(), measure, chosen), []
        for part in over_years(task, self.base.system, self.sampler, self.purpose, self.count):
            values.append(part.values)
            self.work += part.work
            self.report(len(part.values) if chosen is None else 0)
        return np.concatenate(values)


def _recorded(base: SimulationInputs, inputs: Sequence[SimulationInputs], numbers: float, block: Block) -> list[Record]:
    return recorded(base, inputs, Years.drawn(block, base.system.calendar), numbers * block.count)


def _run(inputs: SimulationInputs, measure: Measure, chosen: Sequence[Ints] | None, block: Block) -> Annual:
    """Return the index in each year of a block, with 0 for those that are not chosen."""
    years, values = np.arange(block.count) if chosen is None else chosen[block.number], np.zeros(block.count)
    if not len(years):
        return Annual(values, values[:0], 0.0)
    found = annual(inputs, Years.drawn(block, inputs.system.calendar).only(years), [measure])
    values[years] = found.values[:, 0]
    return found._replace(values=values)
