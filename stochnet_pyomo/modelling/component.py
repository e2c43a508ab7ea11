"""The Pyomo component behind every risk constraint."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import FrameType, FunctionType, MappingProxyType, MethodType
from typing import Any, ClassVar

from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.constraint import ScalarConstraint
from pyomo.core.base.param import Param
from pyomo.core.base.var import Var
from pyomo.core.expr.numeric_expr import NPV_UnaryFunctionExpression

from stochnet_pyomo.engine.generated import GENERATED, remove_generated
from stochnet_pyomo.engine.model_parts import refuse_rewritten, was_scaled
from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.modelling.cloning import Cloned, cloned_field, unwrapped, warn_of_originals
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.estimates import Estimate

MakeProblem = Callable[..., Problem]
_LOOKERS = ("pyomo.core.expr", "pyomo.core.base", "pyomo.common", "pyomo.util.infeasible")


class Declared:
    """A risk constraint in a model. It holds its arguments unread, so that each solve sees them as they are then."""

    _recipe: tuple[MakeProblem, dict[str, Any]]
    name: str
    model: Callable[[], Any]
    index: Callable[[], Any]
    parent_block: Callable[[], Any]
    reliability: Estimate | None = None  # Of the design from the last solve,
    shadow_prices: Mapping[str, float] = MappingProxyType({})  # and what one more unit of each standard would save.

    def problem(self, **instead: Any) -> Problem:
        """Read it as numbers, with any arguments that are given here in place of its own."""
        _model = self.model()  # Components refer to it only weakly, so it could be collected while they are read.
        try:
            problem = self._read(instead)
        except (AttributeError, TypeError, KeyError) as error:
            if not was_scaled(self):
                raise
            raise InputError(
                f"core.scale_model renamed a component that {self.name} reads. Solve the model as it was "
                "before that transformation: this solver does its own scaling."
            ) from error
        refuse_rewritten(problem.constraint)
        return problem

    def _read(self, instead: Mapping[str, Any]) -> Problem:
        make, arguments = self._recipe
        index = () if self.index() is None else self.index() if isinstance(self.index(), tuple) else (self.index(),)
        read = {
            name: given(self.parent_block(), *index)
            if isinstance(given, FunctionType | MethodType | partial)
            else given
            for name, given in {**arguments, **instead}.items()
        }
        warn_of_originals(read, self)
        return make(self.name, **read)


@declare_custom_block(name="ChanceBlock")
class ChanceBlockData(BlockData, Declared):
    __autoslot_mappers__: ClassVar = {"_recipe": cloned_field}

    def deactivate(self) -> None:
        """Also remove a release 0.1 pickle's active rows, which must not outlive their chance constraint."""
        super().deactivate()
        if getattr(self.model().component(GENERATED), "active", False):
            remove_generated(self.model())


def chance_block(index_sets: Sequence[Any], make: MakeProblem, **arguments: Any) -> Any:
    """Return a block whose problem is `make(name, **arguments)`.

    An argument that is a function is a rule: each solve calls it with the parent block and the index.
    """
    return globals()["ChanceBlock"](*index_sets, rule=partial(_attach, Cloned((make, arguments))))


def chance_blocks(model: Any) -> list[Any]:
    """Return the active risk constraints: the blocks, and then the variables that stand for recourse costs."""
    components = *model.block_data_objects(active=True), *model.component_objects(Var, active=True)
    return [component for component in components if isinstance(component, Declared)]


def refresh_blocks(model: Any) -> None:
    """Let each block that has `refresh` bring its rows in line with today's Params."""
    for block in [block for block in model.block_data_objects(active=True) if hasattr(block, "refresh")]:
        block.refresh()


def read_problems(model: Any) -> list[Problem]:
    """Read every active chance constraint as numbers, and let each Param with `check_use` check its use."""
    refresh_blocks(model)
    problems = [block.problem() for block in chance_blocks(model)]
    for problem in problems:
        problem.check_among(problems)
    for param in model.component_objects(Param):
        if hasattr(param, "check_use"):
            param.check_use(model, problems)
    return problems


def _attach(recipe: Any, block: Any, *index: Any) -> None:
    block._recipe = unwrapped(recipe)
    refusal = NPV_UnaryFunctionExpression((0,), "needs_the_stochnet_solver", partial(_refuse, block.name))
    block.guard = Guard(expr=(None, refusal, 1))


class Guard(ScalarConstraint):
    """Fails when an ordinary solver reads it, which would otherwise ignore the chance constraint."""

    stops_other_solvers = True

    def display(self, prefix: str = "", ostream: Any = None) -> None:
        """Show nothing, since a guard has no value."""


def _refuse(name: str, _: object) -> float:
    if _only_looked_at():
        return 0.0
    raise StochnetError(
        f"{name} is a chance constraint, which an ordinary solver or transformation cannot read. Solve with "
        'SolverFactory("stochnet") or stochnet_pyomo.solve, or first apply the transformation '
        '"stochnet.big_m" or "stochnet.cvar".'
    )


def variable_guard(variable: Any) -> Any:
    """Return a lower bound that is minus infinity, and fails when an ordinary solver reads it."""
    return NPV_UnaryFunctionExpression((0,), "needs_the_stochnet_solver", partial(_refuse_variable, variable))


def _refuse_variable(variable: Any, _: object) -> float:
    is_master = getattr(variable.model().component(GENERATED), "active", False)
    if is_master or _only_looked_at():
        return -math.inf
    raise StochnetError(
        f"{variable.name} stands for a recourse cost, which an ordinary solver or transformation cannot read. Solve "
        'with SolverFactory("stochnet") or stochnet_pyomo.solve.'
    )


def _only_looked_at() -> bool:
    """Tell whether the value is for `value()` or a report such as `log_infeasible_constraints`, which solve nothing."""
    frame: FrameType | None = sys._getframe(2)
    while frame is not None and (module := frame.f_globals.get("__name__", "")).startswith("pyomo."):
        if not module.startswith(_LOOKERS):
            return False
        frame = frame.f_back
    return True
