"""Leave-one-out cross-validation: plans without each weather year in turn, and judges that plan on it."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.api.keeping import solution_kept
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.errors import InputError, LimitError, collected_warnings
from stochnet_pyomo.modelling.component import chance_blocks
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.modelling.weather_years import only_weather_years
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.report.result import Result

LOG = logging.getLogger(__name__)
MOST_YEARS = 200
ONE_YEAR = (
    "There is only one weather year, so nothing can be known of how the plan does in weather that it has not seen."
)
Indices = dict[tuple[str, str], Estimate]  # By constraint and measure.


def weather_years_of(model: Any) -> Sequence[str]:
    """Return the weather years that can be left out in turn, or none if there is only one."""
    several = {own.constraint.name: years for own in _problems(model) if len(years := own.weather_years()) > 1}
    if len({len(years) for years in several.values()}) > 1:
        counts = ", ".join(f"{name} has {len(years)}" for name, years in several.items())
        raise InputError(f"cross-validation needs the same weather years in every constraint, but {counts}.")
    if len(years := next(iter(several.values()), [])) > MOST_YEARS:
        raise LimitError(f"the tables hold {len(years):,} weather years, and cross-validation takes {MOST_YEARS}.")
    return years


@one_blas_thread()
def cross_validate(
    model: Any, result: Result, years: Sequence[str], solve: Callable[[], Result], sampler: Sampler
) -> None:
    """Fill `out_of_sample` of a result whose design is in the model. `solve` solves the model again."""
    if not years:
        result.notes.append(ONE_YEAR)
        return
    problems, plans, judged = _problems(model), {}, {}
    design = [own.current() for own in problems]
    with solution_kept(model), collected_warnings():
        for at, year in enumerate(years):
            LOG.info("Planning without weather year %s", year)
            with only_weather_years({*range(len(years))} - {at}):
                plan = solve()
            if plan.stop_reason == "interrupted":
                break
            plans[year] = {"status": plan.status, "cost": plan.cost, "design": plan.design}
            with only_weather_years({at}):
                alone = _problems(model)
            unseen = _indices(alone, [own.current() for own in alone], sampler) if plan.meets_p else {}
            judged[year] = _indices(alone, design, sampler), unseen
    is_whole = len(judged) == len(years) and all(unseen for _, unseen in judged.values())
    means = {None: [_mean(side) for side in zip(*judged.values(), strict=True)]} if is_whole else {}
    limits = {(own.constraint.name, name): limit for own in problems for name, limit in _limits(own).items()}
    dated = {own.constraint.name: own.year for own in problems}
    rows = [
        {"constraint": key[0], "year": dated[key[0]], "measure": key[1], "limit": limits.get(key), "weather_year": year}
        | {"in_sample": seen[key].to_dict(), "out_of_sample": unseen[key].to_dict() if unseen else None}
        for year, (seen, unseen) in [*judged.items(), *means.items()]
        for key in seen
    ]
    result.out_of_sample = {"plans": plans, "indices": rows}
    result.notes += dict.fromkeys(own.weather_caveat for own in problems if own.weather_caveat)
    if not is_whole:
        result.notes.append("Not every weather year has a plan without it, so there is no mean out of sample.")


def _problems(model: Any) -> list[Problem]:
    with collected_warnings():
        return [block.problem() for block in chance_blocks(model)]


def _limits(problem: Problem) -> dict[str, float]:
    """Return the limit of each standard by its measure, or that which p sets on LOLP."""
    simulator = problem.constraint.simulator
    return dict(zip(simulator.labels, simulator.limits.tolist(), strict=False)) or (
        {"lolp": 1 - simulator.p} if simulator.p else {}
    )


def _indices(problems: Sequence[Problem], design: Sequence[Floats], sampler: Sampler) -> Indices:
    found: Indices = {}
    for problem, capacities in zip(problems, design, strict=True):
        if len(problem.weather_years()) > 1:
            check, indices = problem.assess(capacities, sampler, None, None, None)
            own = dict(zip(problem.constraint.simulator.labels, check.means, strict=False))
            own |= {name: Estimate(**indices[name]) for name in ("lole", "eue") if name in indices}
            own |= {"lolp": check.reliability.complement()} if "lolp" in _limits(problem) or not own else {}
            found |= {(problem.constraint.name, name): index for name, index in own.items()}
    return found


def _mean(years: Sequence[Indices]) -> Indices:
    """Average the years' intervals too, which is on the safe side however their errors depend on each other."""

    def of(found: Sequence[Estimate]) -> Estimate:
        estimate, low, high = np.mean([(own.estimate, own.low, own.high) for own in found], axis=0).tolist()
        return Estimate(
            estimate, low, high, exact=all(own.exact for own in found), samples=sum(own.samples for own in found)
        )

    return {key: of([year[key] for year in years]) for key in years[0]}
