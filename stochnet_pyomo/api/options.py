"""Checks the arguments that `solve`, `evaluate` and `sweep` share."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import Any

import numpy as np
from pyomo.core.base.block import Block, BlockData

from stochnet_pyomo.api.cluster import DaskExecutor
from stochnet_pyomo.api.pathways import shown, years_of
from stochnet_pyomo.errors import InputError, collected_warnings, warn
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.modelling.unit_labels import read_labels
from stochnet_pyomo.probability.sampling import Sampler


def make_sampler(rng: Any, executor: Any, threads: int | None = None) -> Sampler:
    """Build a sampler from a seed, a numpy Generator or None (a fresh seed). `executor` may be a Dask Client."""
    if isinstance(rng, Integral):
        if int(rng) < 0:
            raise InputError(f"the seed is {rng}; it must be a whole number of 0 or more.")
        seed = int(rng)
    else:
        seed = int(np.random.default_rng(rng).integers(2**32))
    if threads is not None and not (isinstance(threads, Integral) and int(threads) >= 0):
        raise InputError(f"threads is {threads}; it must be a whole number, or 0 for every core.")
    if executor is None:
        return Sampler(seed, workers=threads)
    if not isinstance(executor, Executor):
        if not hasattr(executor, "get_executor"):
            raise InputError("executor must be a concurrent.futures.Executor or a dask.distributed.Client.")
        if getattr(executor, "status", "") in ("closing", "closed"):
            raise InputError("the Dask client is closed. Open a new one, or leave the executor out.")
        executor = DaskExecutor(executor)
    return Sampler(seed, executor, getattr(executor, "_max_workers", None))


def check_instance(model: Any) -> None:
    if not isinstance(model, BlockData | Block):
        raise InputError(f"expected a Pyomo model, not {type(model).__name__}. Read a .dat file with sn.load first.")
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract. Fill it first, with sn.load(path, model) or create_instance.")
    if model.is_indexed():
        raise InputError(f"{model.name} is an indexed component. Pass the model, or one block such as {model.name}[i].")
    if not model.active:
        raise InputError(f"{model.name} is deactivated. Activate it first.")


def check_not_negative(name: str, value: object) -> None:
    if value is not None and not (isinstance(value, Real) and float(value) >= 0):
        raise InputError(f"{name} is {value}; it must be a number of 0 or more.")


def by_constraint(problems: Sequence[Problem], parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return a lone constraint's data as it is, and that of several under their names. Only those `shown` count."""
    named = {own.constraint.name: parts[problems.index(own)] for own in shown(problems)}
    return next(iter(named.values())) if len(named) == 1 else {name: part for name, part in named.items() if part}


def problems_and_doubts(model: Any) -> tuple[list[Problem], list[str]]:
    """Read the problems, and return them with the warnings that this gave and loading the file did not."""
    with collected_warnings() as texts:
        problems = read_problems(model)
    loaded = getattr(model, "input_warnings", ())
    doubts = [text for text in texts if not any(known.endswith(text) for known in loaded)]
    for text in doubts:
        warn(text)
    return problems, doubts


def presentation(model: Any, problems: Sequence[Problem], *, every_year: bool = True) -> dict[str, Any]:
    """Return the fields of a Result or an Evaluation that describe the question."""
    return {
        "source": getattr(model, "source_file", None),
        "input_warnings": tuple(getattr(model, "input_warnings", ())),
        "layout": by_constraint(problems, [layout_of(model, problem) for problem in problems]),
        "part_types": {
            own.constraint.name: part_type_of(own, every_year and bool(years_of(problems))) for own in shown(problems)
        },
    }


def layout_of(model: Any, problem: Problem) -> dict[str, Any]:
    """Return the problem's layout, with the model's units of measure where it names none of its own."""
    return read_labels(model) | problem.layout()


def part_type_of(problem: Problem, every_year: bool) -> Any:
    return (problem.pathway_part_type if every_year else None) or problem.part_type


def kind_of(problems: Sequence[Problem]) -> str:
    return problems[0].kind if len(shown(problems)) == 1 else "model"
