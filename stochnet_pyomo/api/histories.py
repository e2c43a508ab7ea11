"""Solves a model whose chance constraints have a `confidence`: their rows are a sample of an unknown distribution.

Some rows shape a family of designs, from the most cautious down. The others test each in turn until one fails. That
is a fixed-sequence test, so the designs before it all meet p, unless the history was as unlucky as 1 - confidence.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.api.keeping import solution_kept
from stochnet_pyomo.engine.messages import Start
from stochnet_pyomo.engine.orchestrator import Settings
from stochnet_pyomo.errors import InputError, collected_warnings
from stochnet_pyomo.modelling.component import chance_blocks, read_problems
from stochnet_pyomo.modelling.history import Replacement, aligned_tables, read_with, with_laws
from stochnet_pyomo.modelling.history_lengths import FEWEST_SHAPING, fewest_tested, held_out_rows
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.report.digits import counted
from stochnet_pyomo.report.result import Result

SPREADS = (8.0, 4.0, 2.8, 2.0, 1.6, 1.3, 1.1, 0.9, 0.7, 0.4, 0.0)  # How far each design's rows lie from their mean.
HALVINGS, STEPS = 3, 32  # Between two designs that differ in their integers, and between two that do not.
SHAPING_GAP = 2e-3

Solve = Callable[[Sequence[Problem], Settings], Result]


class History:
    """One constraint's rows, parted once and for all. The seed has no say, since a second try would void the test."""

    def __init__(self, component: Any, problem: Problem, held_out: int) -> None:
        self.component, self.tables, self.p = component, aligned_tables(problem), problem.constraint.p
        self.tested, self.shaping = np.split(np.random.default_rng(0).permutation(problem.table_rows), [held_out])
        self.served: Flags = np.ones(len(self.shaping), bool)  # By the design that meets p on the shaping rows.
        self.test = self.on(lambda rows: rows[self.tested], self.p)
        self.test.take_as_sample(held_out, problem.confidence or 0.0, in_sequence=True)

    def on(self, change: Callable[[Floats], Floats], p: float) -> Problem:
        return read_with(self.component, self.inputs(change), p=p, confidence=None)

    def inputs(self, change: Callable[[Floats], Floats]) -> list[Replacement]:
        return [(own, RandomVector.from_scenarios(change(rows))) for own, rows in self.tables]

    def shaping_rows(self, rows: Floats) -> Floats:
        return rows[self.shaping]

    def spread_out(self, spread: float, rows: Floats) -> Floats:
        """Move the shaping rows from their mean. The discarded ones lag behind, and what is never below 0 stays so."""
        rows = rows[self.shaping]
        mean, factors = rows.mean(axis=0), np.where(self.served, spread, max(spread - 1, 0.0))
        moved = mean + factors[:, None] * (rows - mean)
        is_cut = (rows >= 0).all(axis=0) & (moved < 0)
        # A row that is cut off at 0 may ask less than it did, as when a unit that is out leaves the others to grow.
        return np.vstack([np.where(is_cut, 0.0, moved), rows[is_cut.any(axis=1)]])

    def passes(self, design: Start) -> bool:
        own = self.test.constraint
        return own.simulator.check(design.capacities[own.name], Sampler(), "", 0, 0.0).verdict == "meets"


def _on_the_way(start: Start, end: Start, share: float) -> Start:
    def between(here: Mapping[str, Any], there: Mapping[str, Any]) -> dict[str, Any]:
        return {name: own + share * (there[name] - own) for name, own in here.items() if name in there}

    return Start(between(start.capacities, end.capacities), between(start.variables, end.variables))


def _histories(model: Any, problems: Sequence[Problem]) -> dict[int, History]:
    """Return the histories by their places among the problems. Those of one length may be the same days."""
    held_out: dict[int, int] = {}
    for problem in problems:
        if (confidence := problem.confidence) is not None:
            rows, p = problem.table_rows, problem.constraint.p
            if rows < (needed := fewest_tested(p, confidence) + FEWEST_SHAPING):
                raise InputError(
                    f"{problem.constraint.name} has {counted(rows, 'row')}, and needs at least {needed} to show "
                    f"p = {p:.10g} at confidence {confidence}. Give more rows, or lower p or the confidence."
                )
            held_out[rows] = max(held_out.get(rows, 0), held_out_rows(rows, p, confidence))
    pairs = enumerate(zip(chance_blocks(model), problems, strict=True))
    return {at: History(block, own, held_out[own.table_rows]) for at, (block, own) in pairs if own.confidence}


class Family:
    """The designs in their order. Nothing here sees a row that is held out."""

    def __init__(self, model: Any, histories: dict[int, History], settings: Settings, solve: Solve) -> None:
        self.histories, self.solve, self.problems = histories, solve, read_problems(model)
        self.settings = replace(settings, progress=None, start=(), gap=max(settings.gap, SHAPING_GAP))
        self.integers = [own for own in model.component_data_objects(pyo.Var) if own.is_integer()]
        self.iterations, self.message = 0, ""

    def _solved(self, instead: dict[int, Problem], among: int) -> Start | None:
        """Solve in a share of the time that is left. Each solve has its own seed, and so its own verification."""
        sampler, problems = self.settings.sampler, [instead.get(at, own) for at, own in enumerate(self.problems)]
        own_seed = Sampler(sampler.seed + 1 + self.iterations, sampler.executor, sampler.workers)
        with self.settings.clock.sharing(among):
            result = self.solve(problems, replace(self.settings, sampler=own_seed))
        self.iterations, self.message = self.iterations + max(result.iterations, 1), result.message
        if not result.meets_p:
            return None
        judged = (self.histories[at].test if at in self.histories else own for at, own in enumerate(self.problems))
        integers = {own.name: own.value for own in self.integers if own.value is not None}
        return Start({own.constraint.name: own.current() for own in judged}, result.variables | integers)

    def _integers_of(self, design: Start) -> list[float | None]:
        return [design.variables.get(own.name) for own in self.integers]

    def _at(self, spread: float) -> Start | None:
        try:
            instead = {at: own.on(partial(own.spread_out, spread), 1.0) for at, own in self.histories.items()}
            return self._solved(instead, 4)
        except InputError:
            return None  # Rows that are spread too far, or too little, may make no sense in the model.

    def designs(self) -> Iterator[Start]:
        in_sample = {at: own.on(own.shaping_rows, own.p) for at, own in self.histories.items()}
        if self._solved(in_sample, 3) is None:
            return
        for at, own in self.histories.items():
            own.served = np.broadcast_to(in_sample[at].served_rows(), len(own.shaping))
        last: tuple[float, Start | None] = (SPREADS[0], None)
        for spread in SPREADS:
            if last[1] is not None and self.settings.clock.time_left() <= 0:
                return
            yield from self._between(last, last := (spread, self._at(spread)), HALVINGS * (spread < SPREADS[0]))

    def _between(
        self, high: tuple[float, Start | None], low: tuple[float, Start | None], halvings: int
    ) -> Iterator[Start]:
        """Yield the designs after `high`, up to and with `low`."""
        if (end := low[1]) is None:
            return
        if (start := high[1]) is not None and self._integers_of(start) == self._integers_of(end):
            yield from (_on_the_way(start, end, step / STEPS) for step in range(1, STEPS + 1))
        elif halvings and self.settings.clock.time_left() > 0:
            middle = (spread := (high[0] + low[0]) / 2), self._at(spread)
            yield from self._between(high, middle, halvings - 1)
            yield from self._between(middle, low, halvings - 1)
        else:
            yield end


def solve_with_confidence(model: Any, problems: Sequence[Problem], settings: Settings, solve: Solve) -> Result:
    if settings.checkpoint is not None or settings.start:
        raise InputError("a solve with a confidence tests its designs once, so it takes no checkpoint and no start.")
    passed: list[Start] = []
    # Reading the whole history has given all the warnings that apply, and no design on the way may stay in the model.
    with collected_warnings(), solution_kept(model):
        histories = _histories(model, problems)
        with with_laws(pair for own in histories.values() for pair in own.inputs(own.shaping_rows)):
            family = Family(model, histories, settings, solve)
            for design in family.designs():
                if not all(own.passes(design) for own in histories.values()):
                    family.message = "Even the most cautious design failed on too many of the rows that were held out."
                    break
                passed.append(design)
    # Any design that passed will do, so a dearer one stands in if another constraint turns down the cheapest.
    offers = passed[:: -STEPS // 4]
    tested = [histories[at].test if at in histories else own for at, own in enumerate(problems)]
    result = solve(tested, replace(settings, start=offers, searches=False))
    result.iterations = family.iterations
    result.stop_reason = settings.clock.stop_reason() or "converged"
    result.notes += [
        f"{own.test.constraint.name} was shaped on {len(own.shaping):,} of its rows and tested on the other "
        f"{len(own.tested):,}. The guarantee takes the rows for independent draws of one distribution."
        for own in histories.values()
        if result.meets_p
    ]
    if not result.meets_p:
        cause = (
            "Those that passed its test broke another constraint on the whole history." if passed else family.message
        )
        result.message = f"No design was shown to meet p with that confidence. {cause}".strip()
    return result
