"""`evaluate`: the reliability of a given design."""

from __future__ import annotations

import time
from numbers import Real
from typing import Any

from stochnet_pyomo.api.explaining import IndexFinder, check_samples, joined_indices
from stochnet_pyomo.api.options import by_constraint, check_instance, kind_of, make_sampler, presentation
from stochnet_pyomo.api.other_scenarios import on_scenarios
from stochnet_pyomo.api.pathways import in_year, pathway_fields
from stochnet_pyomo.api.stored_designs import capacities_in
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.modelling.problem import Drawn
from stochnet_pyomo.report.result import Evaluation


@one_blas_thread()
def evaluate(
    model: Any,
    design: Any = None,
    *,
    rng: Any = 0,
    samples: int | None = None,
    executor: Any = None,
    precision: float | None = None,
    progress: Drawn | None = None,
    year: int | None = None,
    scenarios: Any = None,
) -> Evaluation:
    """Return the reliability of a design, exact where it can be, with what causes its failures.

    design: a Result, its `design`, or the path of its JSON. By default, the design now in the model.
    samples: how many to draw where the reliability is not exact. By default, as many as a verification.
    precision: where years are simulated, draw until the main indices are known to this share, such as 0.03.
    progress: called there with the years drawn and the years expected.
    year: with YEARS, the one to judge. By default every year is judged, and the indices are the last one's.
    scenarios: other rows to judge on, which are taken for a sample: a table in place of a ChanceConstraint's demand or
        of a RandomParam's law, or such tables by the components' names.
    """
    started = time.perf_counter()
    check_instance(model)
    check_samples(samples)
    check_precision(precision)
    sampler = make_sampler(rng, executor)
    problems, notes = on_scenarios(model, read_problems(model), scenarios)
    problems = in_year(problems, year)
    if not problems:
        raise InputError("the model has no active chance constraint, so there is nothing to evaluate.")
    checks, designs, indices, sizes = {}, [], [], capacities_in(problems, design)
    for problem, capacities in zip(problems, sizes, strict=True):
        checks[problem.constraint.name], own = problem.assess(capacities, sampler, samples, precision, progress)
        designs.append(problem.design(capacities))
        indices.append(own)
    reliabilities = {name: check.reliability for name, check in checks.items()}
    standards = [own.constraint.name for own in problems if own.constraint.simulator.oracle is None]
    targets = {problem.constraint.name: problem.constraint.p for problem in problems}
    tightest = min(targets, key=lambda name: reliabilities[name].low - targets[name])
    has_review = any(problem.has_review for problem in problems)
    return Evaluation(
        _find_indices=IndexFinder(problems, sizes, sampler.seed, {}) if has_review else None,
        problem=kind_of(problems),
        seed=sampler.seed,
        p=targets[tightest],
        design=by_constraint(problems, designs),
        reliability=reliabilities[tightest],
        reliabilities=reliabilities,
        targets=targets,
        _of_standards={name: checks[name].verdict for name in standards},
        notes=tuple(notes),
        indices=joined_indices(problems, indices),
        **presentation(model, problems, every_year=year is None),
        **(pathway_fields(problems, sizes, checks, [{}] * len(problems)) if year is None else {}),
        seconds=time.perf_counter() - started,
    )


def check_precision(precision: object) -> None:
    if precision is not None and not (isinstance(precision, Real) and 0 < float(precision) < 1):
        raise InputError(f"the precision is {precision}; it must be a share between 0 and 1, such as 0.03.")
