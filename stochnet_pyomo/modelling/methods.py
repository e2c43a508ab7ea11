"""Turns a method's name and a model's chance constraints into the generators of one solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import entry_points
from typing import Any

from stochnet_pyomo.engine.contracts import Generator, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.repair import Repair
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.methods.joint_method import joined
from stochnet_pyomo.methods.l_shaped import l_shaped
from stochnet_pyomo.methods.master_solution import MasterSolution
from stochnet_pyomo.methods.plain_optimum import PlainOptimum
from stochnet_pyomo.methods.standard_generators import search_generators
from stochnet_pyomo.methods.trust_region.shadow_prices import ShadowPrices
from stochnet_pyomo.methods.trust_region.sizing import trust_region_search
from stochnet_pyomo.modelling.problem import Problem

ENTRY_POINTS = "stochnet_pyomo.generators"


def method_generators(problems: Sequence[Problem], method: str) -> list[Generator]:
    """A constraint that does not know the method uses `auto`, as long as another one knows it."""
    offered = list(dict.fromkeys(["auto", *(name for problem in problems for name in problem.methods)]))
    if method not in offered:
        raise InputError(f"method '{method}' does not apply to this problem. Use one of {listing(offered)}.")
    alone = len(problems) == 1
    plans = [problem.plan(method if method in problem.methods else "auto", alone=alone) for problem in problems]
    generators = joined(generator for plan in plans for generator in plan.generators)
    searched = [problem.constraint for problem, plan in zip(problems, plans, strict=True) if plan.searched]
    own_search = next((plan.search for plan in plans if plan.searched and plan.search), None)
    constraints = [problem.constraint for problem in problems]
    if any(standards := [constraint.simulator.oracle is None for constraint in constraints]):
        # Chance constraints that write themselves into the master must have done so before the search begins.
        stage = stages.DESCENT if all(standards) else stages.LATE
        if limited := [constraint for constraint in constraints if len(constraint.simulator.limits)]:
            generators += trust_region_search(limited, stage, plans[0].heuristic)
        has_recourse_cost = any(constraint.variable is not None for constraint in constraints)
        if has_recourse_cost or any(problem.counts_operation for problem in problems):
            generators += [PlainOptimum(constraints), ShadowPrices(constraints)]
        generators += l_shaped() if has_recourse_cost else []
    elif own_search:
        generators += own_search(searched)
    elif searched:
        generators += search_generators(searched, cuts=not all(plan.complete for plan in plans))
    elif method == "auto" and problems and all(plan.complete for plan in plans):
        # A MIP that is cut short may have no design to show, so one is salvaged from its last point.
        generators.append(Repair(SearchState(constraints)))
    if all(plan.complete for plan in plans):
        nodes = min((own.node_limit for plan in plans for own in plan.generators if own.node_limit), default=None)
        generators.append(MasterSolution(keep_if_short=method != "auto", node_limit=nodes))
    return generators


class FunctionGenerator(Generator):
    def __init__(self, function: Callable[[View], Any]) -> None:
        self.function = function

    @property
    def name(self) -> str:
        return getattr(self.function, "__name__", type(self.function).__name__)

    def generate(self, view: View) -> Proposal | None:
        return self.function(view)


def user_generators(given: Iterable[Any]) -> list[Generator]:
    """Make a generator of each Generator, Generator class, function of the view, or name of an entry point."""
    return [_as_generator(_installed(item) if isinstance(item, str) else item) for item in given]


def _installed(name: str) -> Any:
    points = entry_points(group=ENTRY_POINTS)
    if name not in points.names:
        raise InputError(
            f"no installed package has a generator '{name}' in {ENTRY_POINTS}.{suggest(name, points.names)}"
        )
    try:
        return points[name].load()
    except Exception as error:
        raise InputError(f"generator '{name}' could not be imported: {type(error).__name__}: {error}") from error


def _as_generator(item: Any) -> Generator:
    if isinstance(item, type):
        try:
            item = item()
        except Exception as error:
            raise InputError(f"generator {item.__name__} could not be made without arguments: {error}") from error
    if isinstance(item, Generator):
        return item
    if callable(item):
        return FunctionGenerator(item)
    raise InputError(f"{item!r} is not a generator. Subclass stochnet_pyomo.Generator, or pass a function.")
