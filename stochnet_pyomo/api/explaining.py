"""What a result keeps of its problems, so that it can find its indices and its review later."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from numbers import Integral, Number
from typing import Any

from stochnet_pyomo import __version__
from stochnet_pyomo.api.options import by_constraint
from stochnet_pyomo.api.pathways import shown, years_of
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.errors import InputError, LimitError
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.oracle import MOST_SAMPLES
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check
from stochnet_pyomo.report.parts import BY_YEAR


class IndexFinder:
    """The problems and the design as they were solved. It holds nothing of the Pyomo model, which may change."""

    release = ""  # That made it. Another release's problems may unpickle, but not run.

    def __init__(
        self, problems: Sequence[Problem], capacities: Sequence[Floats], seed: int, checks: Mapping[str, Check]
    ) -> None:
        self.capacities, self.seed = list(capacities), seed
        self.checks = dict(checks)  # The verification's, whose estimates stand among the indices too.
        self.release = __version__
        constraints = [problem.constraint for problem in problems]
        from_pyomo = (item for constraint in constraints for item in (*constraint.capacities, constraint.shortfall))
        left_out = {id(item): 0.0 for item in from_pyomo if item is not None and not isinstance(item, Number)}
        self.problems = deepcopy(list(problems), left_out)

    @one_blas_thread()
    def __call__(self, samples: int | None) -> dict[str, Any]:
        check_samples(samples)
        if self.release != __version__:
            if samples is None:
                return {}
            raise InputError("this result is from another release. Pass it to `evaluate` with its model instead.")
        found = [self._indices(*pair, samples) for pair in zip(self.problems, self.capacities, strict=True)]
        return joined_indices(self.problems, found)

    def _indices(self, problem: Problem, capacities: Floats, samples: int | None) -> dict[str, Any]:
        found = problem.indices(
            capacities, Sampler(self.seed), int(samples or problem.constraint.simulator.quick_count)
        )
        if (check := self.checks.get(problem.constraint.name)) is None:
            return found
        return problem.reconciled(found, check.reliability, problem.verified(check).get("standards", ()))

    @one_blas_thread()
    def review(self) -> dict[str, Any]:
        if self.release != __version__:
            return {}
        found = [
            problem.review(capacities, Sampler(self.seed))
            if problem.has_review and problem in shown(self.problems)
            else {}
            for problem, capacities in zip(self.problems, self.capacities, strict=True)
        ]
        return by_constraint(self.problems, found)


def check_samples(samples: object) -> None:
    is_integer = isinstance(samples, Integral) or (isinstance(samples, float) and samples.is_integer())
    if samples is not None and not (is_integer and 1 <= samples <= MOST_SAMPLES):  # type: ignore[operator]
        raise LimitError(f"{samples} samples were asked for. Ask for a whole number from 1 to {MOST_SAMPLES:,}.")


def joined_indices(problems: Sequence[Problem], found: Sequence[dict[str, Any]]) -> dict[str, Any]:
    joined = by_constraint(problems, found)
    by_year = {str(year): found[problems.index(own)] for year, own in years_of(problems).items()}
    return (joined if len(shown(problems)) == 1 else {"indices": joined}) | (
        {BY_YEAR: by_year} if len(by_year) > 1 else {}
    )
