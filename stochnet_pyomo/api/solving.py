"""`solve`: the best design that meets every risk constraint."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from stochnet_pyomo.api import cross_validation
from stochnet_pyomo.api.duals import write_duals
from stochnet_pyomo.api.explaining import IndexFinder
from stochnet_pyomo.api.histories import solve_with_confidence
from stochnet_pyomo.api.options import (
    by_constraint,
    check_instance,
    check_not_negative,
    kind_of,
    layout_of,
    make_sampler,
    presentation,
    problems_and_doubts,
)
from stochnet_pyomo.api.pathways import discounted_costs, in_year, pathway_fields, shown, years_of
from stochnet_pyomo.api.stored_designs import start_from
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.engine.benders.partition import DENSE
from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.master import Decomposition, Master
from stochnet_pyomo.engine.orchestrator import Orchestrator, Settings
from stochnet_pyomo.engine.result import GeneratorError, Solution
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import Clock, Record
from stochnet_pyomo.modelling.component import chance_blocks
from stochnet_pyomo.modelling.history_lengths import in_sample_note
from stochnet_pyomo.modelling.methods import method_generators, user_generators
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.report.parts import part_before_search
from stochnet_pyomo.report.result import Result
from stochnet_pyomo.report.summary import system_facts

Echo = Callable[[list[tuple[str, str]]], None]
Choose = Callable[[Sequence[Problem], str], list[Generator]]  # Gives the generators for some problems and a method.


def solve(
    model: Any,
    *,
    method: str = "auto",
    rng: Any = 0,
    time_limit: float | None = None,
    gap: float = 1e-4,
    generators: Iterable[Any] = (),
    solver: str | None = None,
    executor: Any = None,
    checkpoint: str | PathLike[str] | None = None,
    progress: Callable[[Record], None] | None = None,
    echo: Echo | None = None,
    threads: int | None = None,
    cross_validate: bool = False,
    start: Any = None,
) -> Result:
    """Find the best design that meets every chance constraint, verify it, and load it into the model.

    method: "auto", or one of the dissertation's methods for this kind of problem.
    rng: the seed. The same model and seed give the same result, unless a time limit cuts it short.
    time_limit: seconds of search. A salvage may take a tenth or 3 s more, and one verification comes on top.
    gap: the relative distance from a proved bound within which a design is optimal.
    generators: Generator objects or classes, functions of the view, or names of entry points.
    solver: the name of a Pyomo solver for the master, in place of the built-in HiGHS.
    executor: a concurrent.futures.Executor or Dask Client for the dispatch of each year and the blocks of samples.
    checkpoint: a file that progress is saved to, and resumed from if it exists.
    progress: called with the record of each iteration.
    echo: called before the search with the system as it was read, as pairs of a name and a text.
    threads: how many do that work, where there is no executor. By default, one for each core.
    cross_validate: also plan without each weather year in turn, and judge that plan on it: see `out_of_sample`.
        Each plan has the time limit anew.
    start: an earlier Result, or the path of its JSON. Its design is verified anew, and the search begins there.

    If the model has a Suffix `dual` that imports, it gets the duals of the constraints.
    """
    check_not_negative("the time limit", time_limit)
    check_not_negative("the gap", gap)
    clock = Clock(time_limit)
    check_instance(model)
    settings = Settings(
        method=method,
        gap=gap,
        solver=solver,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        progress=progress,
        sampler=make_sampler(rng, executor, threads),
        clock=clock,
        start=() if start is None else [start_from(model, start)],
    )
    several = isinstance(generators, Iterable) and not isinstance(generators, str)
    extra = user_generators(given := list(generators) if several else [generators])
    if not cross_validate:
        return solve_with(model, settings, extra, echo, explain=True)[0]
    years = cross_validation.weather_years_of(model)
    result, _ = solve_with(model, settings, extra, echo, explain=True)

    def again() -> Result:
        return solve_with(
            model, replace(settings, clock=Clock(time_limit), checkpoint=None, start=()), user_generators(given)
        )[0]

    if result.meets_p and not clock.interrupted:
        cross_validation.cross_validate(model, result, years, again, settings.sampler)
    result.seconds = clock.elapsed()
    return result


@one_blas_thread()
def solve_with(
    model: Any,
    settings: Settings,
    extra: Sequence[Generator] = (),
    echo: Echo | None = None,
    *,
    explain: bool = False,
    choose: Choose = method_generators,
) -> tuple[Result, dict[str, Any]]:
    """Return the result, and a `memory` for a similar solve. `explain` lets a problem add its indices."""
    problems, doubts = problems_and_doubts(model)
    if any(problem.confidence for problem in problems):

        def solve_one(own: Sequence[Problem], options: Settings) -> Result:
            return _solve_problems(model, own, options, extra, choose, doubts, None)[0]

        _show_system(model, problems, echo)
        return solve_with_confidence(model, problems, settings, solve_one), {}
    result, orchestrator = _solve_problems(model, problems, settings, extra, choose, doubts, echo)
    if explain and len(shown(problems)) == 1 and problems[0].solve_shows_indices and not settings.clock.interrupted:
        result.explain()
    return result, orchestrator.memory


def _solve_problems(
    model: Any,
    problems: Sequence[Problem],
    settings: Settings,
    extra: Sequence[Generator],
    choose: Choose,
    doubts: list[str],
    echo: Echo | None,
) -> tuple[Result, Orchestrator]:
    constraints = [problem.constraint for problem in problems]
    generators = [*extra, *(choose(problems, settings.method) if settings.searches else ())]
    # A user's generator may read any variable, and another solver is given the model itself.
    decomposes = any(problem.counts_operation for problem in problems) and not extra and settings.solver is None
    years = [own for problem in problems for own in problem.operating_years()]
    decomposition = Decomposition(settings.fewest_operating if decomposes else None, years, settings.sampler)
    with PauseGC():
        master = Master(model, constraints, settings.clock.should_stop, decomposition)
    orchestrator = Orchestrator(master, constraints, generators, settings)
    if any(problem.counts_operation for problem in problems) and not (master.operation and master.operation.parts):
        doubts = doubts + _why_whole(master, settings, bool(extra))
    # A user's generator may link anything, and a checkpoint holds the state of one loop.
    in_parts = settings.method == "auto" and not extra and settings.checkpoint is None and settings.solver is None

    def plan(some: Sequence[RiskConstraint]) -> list[Generator]:
        return choose([problem for problem in problems if problem.constraint in some], "auto")

    _show_system(model, problems, echo)
    try:
        return _present(orchestrator.run(plan if in_parts else None), orchestrator, problems, doubts), orchestrator
    except GeneratorError as error:
        error.result = _present(error.result, orchestrator, problems, doubts)
        raise


def _show_system(model: Any, problems: Sequence[Problem], echo: Echo | None) -> None:
    if echo is not None:
        first_year = in_year(problems, min(years_of(problems), default=None))
        echo(system_facts([part_before_search(problem, layout_of(model, problem)) for problem in first_year]))


def _why_whole(master: Master, settings: Settings, has_generators: bool) -> list[str]:
    """Return a note if the model is large, and something that the user could change keeps it from being decomposed."""
    program, reasons = master.program, dict[str, object]()
    reasons["a generator of yours may read its dispatch"] = has_generators
    reasons["another solver is given the model itself"] = settings.solver
    reasons["its cost is quadratic"] = master.squares
    reasons["its dispatch has integer variables"] = np.sum(program.integer & (program.lower < program.upper)) > DENSE
    is_large = master.user_width >= max(settings.fewest_operating, 1)
    return [
        f"The model is solved as one program, since {why}." for why, holds in reasons.items() if holds and is_large
    ][:1]


def _present(solution: Solution, orchestrator: Orchestrator, problems: Sequence[Problem], doubts: list[str]) -> Result:
    model, design = orchestrator.master.model, orchestrator.findings.incumbent
    result = Result(**vars(solution), **presentation(model, problems))
    result.problem, result.notes = kind_of(problems), [*doubts, *result.notes]
    for block, problem in zip(chance_blocks(model), problems, strict=True):
        block.reliability = result.reliabilities.get(block.name)
        if problem.constraint.variable is block:
            block.estimate = None if design is None else design.checks[block.name].means[0]
        prefix, slopes = f"{block.name}." * (len(problems) > 1), result.marginal_costs
        labels = (label for label in problem.constraint.simulator.labels if prefix + label in slopes)
        block.shadow_prices = {label: abs(slopes[prefix + label]) for label in labels}
    result.notes += write_duals(model, orchestrator.findings.duals if result.meets_p else {}, result)
    for problem in problems if result.meets_p else ():
        used = orchestrator.master.capacities[problem.constraint.name].matrix
        result.notes += in_sample_note(
            problem, min(int(np.count_nonzero(np.diff(used.indptr))), len(set(used.indices)))
        )
    if result.cost is not None:
        sizes = [problem.current() for problem in problems]
        result.design = by_constraint(problems, [own.design(size) for own, size in zip(problems, sizes, strict=True)])
        if design is not None:
            found = [problem.verified(design.checks[problem.constraint.name]) for problem in problems]
            result.details |= by_constraint(problems, found)
        master = orchestrator.master
        capacities = {id(capacity) for problem in problems for capacity in problem.constraint.capacities}
        own = (v for v in master.in_use() if not getattr(v.parent_component(), "is_reported", False))
        others = [v for v in own if id(v) not in capacities]
        result.variables = {variable.name: variable.value for variable in others}
        result.variable_docs = {var.name: var.doc for var in (v.parent_component() for v in others) if var.doc}
        accounts = [problem.accounts(result.marginal_costs) for problem in problems]
        if design is not None and (fields := pathway_fields(problems, sizes, design.checks, accounts)):
            result.built, result.pathway = fields["built"], fields["pathway"]
            total = {"costs": discounted_costs(fields["pathway"])}
            accounts = [own if one.year is None else own | total for one, own in zip(problems, accounts, strict=True)]
        result.costs, result.dispatch = (
            by_constraint(problems, [own.get(key, {}) for own in accounts]) or None for key in ("costs", "dispatch")
        )
        checks = {} if design is None else design.checks
        result._find_indices = IndexFinder(problems, sizes, result.seed, checks) if problems else None
    result.seconds = orchestrator.clock.elapsed()
    return result
