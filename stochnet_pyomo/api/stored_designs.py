"""A design that was found earlier, placed in the system as it exists now."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress
from os import PathLike
from typing import Any

import numpy as np

from stochnet_pyomo.api.pathways import shown
from stochnet_pyomo.engine.messages import Start
from stochnet_pyomo.errors import InputError, collected_warnings, listing, warn
from stochnet_pyomo.io.result_json import read_result
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Floats


def capacities_in(problems: Sequence[Problem], design: Any) -> list[Floats]:
    """Return each problem's capacities in a result, its JSON file or a bare design; for None, in the model."""
    if design is None:
        return [problem.current() for problem in problems]
    file = design if isinstance(design, str | PathLike) else None
    if file is not None:
        stored = read_result(file)
        totals, layout, built = stored["design"], stored.get("layout", {}), stored.get("built")
    else:
        totals, layout, built = (
            getattr(design, "design", design),
            *(getattr(design, key, None) for key in ("layout", "built")),
        )
    try:
        if not (totals or built) or not isinstance(totals, Mapping):
            raise InputError("this result holds no design to evaluate.")
        found, parts = [], shown(problems)
        for problem in problems:
            name = (problem if problem in parts else next(own for own in parts if own.year is not None)).constraint.name
            own = (totals, layout) if len(parts) == 1 else (totals.get(name, {}), layout and layout.get(name, {}))
            found.append(
                _standing(problem, problem.year, built)
                if built and problem.year is not None
                else _placed(problem, *own)
            )
        return found
    except InputError as error:
        error.file = error.file or file
        raise


def start_from(model: Any, given: Any) -> Start:
    """Return the design of an earlier result. The model may since have gained or lost some risk constraints."""
    stored = read_result(given) if isinstance(given, str | PathLike) else getattr(given, "__dict__", {})
    if not isinstance(design := stored.get("design"), Mapping) or not design:
        raise InputError("start must be an earlier result that has a design, or the path of its JSON.")
    with collected_warnings():  # The solve gives those that matter.
        problems = read_problems(model)
        try:
            sizes = dict(zip(problems, capacities_in(problems, given), strict=True))
        except InputError:
            sizes = {}
            for problem in problems:
                for own in (design.get(problem.constraint.name, {}), design, *design.values()):
                    with suppress(InputError, AttributeError):
                        sizes.setdefault(problem, problem.capacities_of(own))
            if not sizes:
                raise
    variables = given_variables.items() if isinstance(given_variables := stored.get("variables"), Mapping) else ()
    numbers = {name: value for name, value in variables if isinstance(value, int | float) and np.isfinite(value)}
    return Start({problem.constraint.name: own for problem, own in sizes.items()}, numbers)


def _standing(problem: Problem, year: int, built: Any) -> Floats:
    """Return what stands in a year, given what is built in each. What a year does not name is not built in it."""
    nothing, added = problem.design(0 * problem.pathway.existing), {}
    try:
        for key, design in built.items():
            tables = {group: nothing.get(group, {}) | design.get(group, {}) for group in nothing | design}
            added[int(key)] = problem.capacities_of(tables)
            _warn_of_idle(design, _by_label(nothing))
    except InputError:
        raise
    except (AttributeError, TypeError, ValueError):
        example = '{"2030": {"candidate_capacity": {"solar": 100}}}'
        raise InputError(f'"built" must give a design for each year, as in {example}.') from None
    return problem.pathway.standing(added, year)


def _warn_of_idle(design: Mapping[str, Any], placed: Container[str]) -> None:
    if idle := [label for label, size in _by_label(design).items() if size and label not in placed]:
        warn(f"the problem has no place for these parts of the design, which are left out: {listing(idle)}.")


def _placed(problem: Problem, design: Mapping[str, Any], layout: Mapping[str, Any] | None) -> Floats:
    """Return the capacities, adjusted for what exists now. A bare design has no layout, and is taken as it is."""
    totals, now = problem.capacities_of(design), _by_label(problem.existing_in(problem.layout()))
    if not now:
        return totals
    own = problem.design(totals)
    labels = [label for label in _by_label(own) if label in now]
    _warn_of_idle(design, labels)
    existing = np.array([now[label] for label in labels])
    if layout is None:
        if below := np.compress(totals < existing * (1 - 1e-9), labels).tolist():
            warn(f"the design gives less than what exists, and is taken as it is: {listing(below)}.")
        return totals
    try:
        then = _by_label(problem.existing_in(layout))
    except (AttributeError, KeyError, TypeError):
        raise InputError("the layout beside the design is damaged. Remove it, or write the result again.") from None
    gone = np.maximum([then.get(label, 0.0) for label in labels] - existing, 0.0)
    placed = np.maximum(totals - gone, existing)
    if moved := np.flatnonzero(~np.isclose(placed, totals, rtol=1e-9, atol=0)).tolist():
        changes = listing(f"{labels[at]} is {placed[at]:g}, not {totals[at]:g}" for at in moved)
        warn(f"the existing sizes have changed since the design was found, and today's count: {changes}.")
    return placed


def _by_label(design: Mapping[str, Any]) -> dict[str, float]:
    """Return the numbers of a design, under labels such as `node_capacity[north]`."""
    entries: dict[str, Any] = {}
    for group, table in design.items():
        entries |= {f"{group}[{name}]": table[name] for name in table} if isinstance(table, Mapping) else {group: table}
    return {label: size for label, size in entries.items() if isinstance(size, int | float)}
