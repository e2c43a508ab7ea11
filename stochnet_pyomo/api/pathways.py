"""A result of several investment years: its design and its indices are the last year's, and it lists every year."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.simulator import Check


def years_of(problems: Sequence[Problem]) -> dict[int, Problem]:
    """Return the problems of the investment years. Several pathways in one model are shown constraint by constraint."""
    dated = {own.year: own for own in problems if own.year is not None}
    return dated if len(dated) == sum(own.year is not None for own in problems) else {}


def shown(problems: Sequence[Problem]) -> list[Problem]:
    """Return the problems that have a part in the result. The last investment year stands for all."""
    years = years_of(problems)
    return [own for own in problems if own.year not in years or own.year == max(years)]


def in_year(problems: Sequence[Problem], year: object) -> list[Problem]:
    """Leave out the other investment years, unless `year` is None."""
    years = list(dict.fromkeys(own.year for own in problems if own.year is not None))
    if year is not None and year not in years:
        repair = f"Give one of {listing(years)}." if years else "The model has no YEARS, so leave the year out."
        raise InputError(f"{year!r} is not an investment year. {repair}")
    return [own for own in problems if year is None or own.year in (None, year)]


def pathway_fields(
    problems: Sequence[Problem],
    capacities: Sequence[Floats],
    checks: Mapping[str, Check],
    more: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    """Return `built` and `pathway`, if there are investment years. `more` has further entries for each problem."""
    if not (years := years_of(problems)):
        return {}
    standing, listed = {year: capacities[problems.index(own)] for year, own in years.items()}, {}
    for year, own in years.items():
        check = checks[own.constraint.name]
        listed[str(year)] = (
            {"span": own.pathway.spans[year], "weight": own.pathway.weight(year), **own.year_facts()}
            | {"design": own.design(standing[year]), "verdict": check.verdict}
            | {"reliability": check.reliability.to_dict(), **own.verified(check), **more[problems.index(own)]}
        )
    last = years[max(years)]
    built = last.pathway.built(standing) if len(years) == len(last.pathway.spans) else {}
    return {"built": {str(year): last.design(added) for year, added in built.items()} or None, "pathway": listed}


def discounted_costs(pathway: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Return the cost of all the years together, by kind and technology."""
    totals: dict[str, dict[str, float]] = defaultdict(dict)
    for year in pathway.values():
        for kind, costs in year["costs"].items():
            for technology, cost in costs.items():
                totals[kind][technology] = totals[kind].get(technology, 0.0) + year["weight"] * cost
    return dict(totals)
