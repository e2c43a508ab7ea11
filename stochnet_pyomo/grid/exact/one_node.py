"""Exact risk of one node in each period, by a convolution for each set of outage chances and unit sizes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.units import state_chances
from stochnet_pyomo.grid.directed_arcs import alike
from stochnet_pyomo.grid.exact.reliability import RAREST
from stochnet_pyomo.grid.forecast_error import steps_of
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats, Ints, kernel
from stochnet_pyomo.probability.marginals import Table
from stochnet_pyomo.probability.sums import common_step

MOST_RATINGS = 60  # Values of one unit's output. More are a profile, and lie on no useful lattice.
NEGLIGIBLE = 1e-40


class Failing(NamedTuple):
    distribution: Table
    output: Floats  # These two have a value for each period, or a single one.
    chance_out: Floats


class PeriodRisks(NamedTuple):
    lolp: Floats
    shortfall: Floats


def risks_of_one_node(system: PowerSystem, capacities: Floats, budget: float) -> PeriodRisks | None:
    """Return each period's risk; None if demand is random, the sizes lie on no lattice, or it is too much work."""
    calendar, design = system.calendar, system.split(capacities)
    certain, failing = calendar.spread(system.certain_output)[:, 0], [*_existing(system)]
    for one, amount in zip((*system.nodes, *system.candidates), (*design.nodes, *design.candidates), strict=True):
        added, shares, rate = amount - one.firm, calendar.spread(one.availability), one.outage.rate
        certain = certain + one.firm + (0.0 if rate and added > 0 else added * shares)
        if 0 < rate < 1 and added > 0:
            on_or_off, chance = Table([0, 1], [rate, 1 - rate]), system.chance_out(one.outage)
            failing += [Failing(on_or_off, size * shares, chance) for size in one.unit_sizes(added, system.peak)]
    ratings = [np.unique(own.output) for own in failing]
    if system.demand.sd.any() or max(map(len, ratings), default=0) > MOST_RATINGS:
        return None
    each = (np.outer(own.distribution.values, rated).ravel() for own, rated in zip(failing, ratings, strict=True))
    outputs = np.concatenate([np.empty(0), *each])
    if not (step := common_step(outputs[outputs > 0]) if outputs.any() else system.peak):
        return None
    deviations, chances = steps_of(system.forecast_error)
    error = system.load_error * deviations
    load = system.mean_load + error if system.reserve.any() else np.inf
    found = on_lattice(failing, step, system.required + error - certain[:, None], load, system.tolerance, budget)
    return None if found is None else PeriodRisks(found.lolp @ chances, found.shortfall @ chances)


def on_lattice(
    failing: Sequence[Failing], step: float, need: Floats, load: Floats | float, tolerance: float, budget: float
) -> PeriodRisks | None:
    """Return the chance and the mean of a lack of supply, for each need in each period. No more than `load` counts."""
    failing = sorted(failing, key=lambda own: own.distribution.highest * own.output.max())  # The table grows slowly.
    columns = {own.tobytes(): own for one in failing for own in one[1:] if np.ptp(own) > 0}
    numbers, states = alike(columns.values(), len(need)), sum(len(own.distribution) for own in failing)
    order, firsts = np.argsort(numbers, kind="stable"), np.unique(numbers, return_index=True)[1]
    width = min(max(need.max(), 0.0), sum(own.distribution.highest * own.output.max() for own in failing)) / step + 2
    if len(firsts) * (width * (1 + states / 32) + 100 * states) > budget or width > 5e6:
        return None
    found, starts = np.zeros((2, *need.shape)), np.searchsorted(numbers[order], np.arange(len(firsts) + 1))
    in_steps = need / step, (load + np.zeros(need.shape)) / step, tolerance / step
    _convolve(*_states(failing, firsts, step, width), order, starts, *in_steps, int(width), *found)
    return PeriodRisks(found[0], step * found[1])


def _existing(system: PowerSystem) -> Iterator[Failing]:
    for unit in system.units:
        if unit.distribution.sd:
            yield Failing(unit.distribution, system.calendar.spread(unit.output), system.chance_out(unit.outage))


def _states(failing: Sequence[Failing], periods: Ints, step: float, most: float) -> tuple[Ints, Floats, Ints]:
    """Return the output, in steps, and the chance of every state, with a row a period; and each unit's first state."""
    outputs, chances = [np.empty((len(periods), 0))], [np.empty((len(periods), 0))]
    for distribution, output, chance_out in failing:
        outputs.append(np.outer(output[periods], distribution.values))
        chances.append(state_chances(distribution, chance_out[periods % len(chance_out)]))
    first = np.cumsum([0, *(len(own.distribution) for own in failing)])
    return np.round(np.minimum(np.hstack(outputs) / step, most)).astype(np.int64), np.hstack(chances), first


@kernel
def _convolve(
    outputs: Ints,
    chances: Floats,
    first: Ints,
    periods: Ints,
    starts: Ints,
    need: Floats,
    load: Floats,
    tolerance: float,
    width: int,
    lolp: Floats,
    shortfall: Floats,
) -> None:
    """Fill `lolp` and `shortfall` for each group of periods. Supply at or above the group's need is never tabulated."""
    table, after, mass, moment = np.empty(width), np.empty(width), np.zeros(width + 1), np.zeros(width + 1)
    for group in range(len(starts) - 1):
        own, most = periods[starts[group] : starts[group + 1]], 0.0
        for period in own:
            for level in range(need.shape[1]):
                most = max(most, need[period, level])
        top, low, high, least = int(min(most + 1, width)), 0, 1, 0
        table[0] = 1.0
        for unit in range(len(first) - 1):
            sizes, odds = outputs[group, first[unit] : first[unit + 1]], chances[group, first[unit] : first[unit + 1]]
            end, lowest = min(high + sizes[-1], top), sizes[-1]
            after[low:end] = 0.0
            for state in range(len(sizes)):
                lowest = min(lowest, sizes[state]) if odds[state] > 0 else lowest
                target, source, chance = (
                    after[low + sizes[state] : min(high + sizes[state], end)],
                    table[low:high],
                    odds[state],
                )
                for at in range(len(target)):
                    target[at] += chance * source[at]
            table, after, high, least = after, table, end, least + lowest
            while low < high and table[low] < NEGLIGIBLE:
                low += 1
        for at in range(high - low):
            mass[at + 1], moment[at + 1] = mass[at] + table[low + at], moment[at] + (low + at) * table[low + at]
        for period in own:
            for level in range(need.shape[1]):
                wanted = need[period, level]
                if wanted - tolerance <= least or load[period, level] <= tolerance:
                    continue
                below = int(min(max(np.ceil(wanted - tolerance) - low, 0), high - low))
                lolp[period, level] = max(mass[below], RAREST)
                # What the supply lacks beyond the whole load is reserve.
                reserve = max(wanted - load[period, level], 0.0)
                beyond = int(min(max(np.ceil(reserve) - low, 0), high - low))
                lacking = wanted * mass[below] - moment[below] - reserve * mass[beyond] + moment[beyond]
                shortfall[period, level] = max(lacking, RAREST)
