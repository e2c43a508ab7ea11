"""`Expectation` and `CVaR`: variables that stand for the least cost of a block's recourse."""

from __future__ import annotations

from collections.abc import Iterator, ValuesView
from numbers import Real
from typing import Any, ClassVar

from pyomo.core.base.var import ScalarVar

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import data_value
from stochnet_pyomo.modelling.cloning import cloned_field
from stochnet_pyomo.modelling.component import Declared, variable_guard
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.block.costs.one_outcome import one_outcome
from stochnet_pyomo.problems.block.costs.problem import CostProblem
from stochnet_pyomo.problems.block.reading import read_block


class Expectation(ScalarVar, Declared):
    """A variable that stands for the expected optimal cost of a second stage.

    held: a Block, whose Vars are the recourse, or a list of it and further constraints, as for a `ChanceBlock`.
    cost: a linear expression, which may hold RandomParams and first-stage variables, and may be negative.

    Either argument may be a rule, `rule(block)`. The variable may be minimised or bounded from above, and the design
    must leave a feasible recourse in every outcome. After a solve, its value is the expected cost at the design, and
    its attribute `estimate` has that value with a confidence interval.
    """

    __autoslot_mappers__: ClassVar = {"_recipe": cloned_field}
    estimate: Estimate | None = None

    def __init__(self, held: Any, cost: Any, *, doc: str | None = None) -> None:
        super().__init__(doc=doc)
        held = list(held) if isinstance(held, Iterator | ValuesView) else held
        self._recipe = _read, {"variable": self, "held": held, "cost": cost, "level": 0.0}

    def construct(self, data: Any = None) -> None:
        if not self.is_constructed():
            super().construct(data)
            self.setlb(variable_guard(self))

    def recourse(self, outcome: Any = None) -> dict[str, float]:
        """Load the cheapest recourse for one outcome into the block, at the design in the model, and return it by name.

        outcome: the label or number of a scenario, or values by the names of RandomParams. Those left out are at
            their means. The recourse's cost is returned under this component's name.
        """
        problem: Any = self.problem()
        program, block = problem.program, problem.block
        features = one_outcome(block, outcome)
        settled = block.rows.loading(problem.current()) @ features
        found = program.solve(features, settled, (block.rows.lower, block.rows.upper))
        if found.point is None:
            program.refuse_unbounded(features)
            raise InputError(f"no recourse of {self.name} meets this outcome at the design in the model.")
        for variable, value in zip(block.recourse, found.point.tolist(), strict=True):
            variable.set_value(value + 0.0, skip_validation=True)
        return {variable.name: variable.value for variable in block.recourse} | {self.name: float(found.objective)}


class CVaR(Expectation):
    """A variable that stands for the conditional value at risk of the optimal cost of a second stage.

    held, cost: as for an `Expectation`, and the variable is used in the same ways.
    level: a number, a Param or a rule. At 0.9 the CVaR is the mean cost over the worst tenth of the outcomes.
    """

    def __init__(self, held: Any, cost: Any, level: Any, *, doc: str | None = None) -> None:
        super().__init__(held, cost, doc=doc)
        self._recipe[1]["level"] = _level(level) if isinstance(level, Real) else level


def _level(given: Any) -> float:
    value = data_value(given, "level")
    if not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InputError(f"the level of a CVaR is {value}; it must be at least 0 and below 1, such as 0.9.")
    return float(value)


def _read(name: str, *, variable: Any, held: Any, cost: Any, level: Any) -> CostProblem:
    if variable.fixed or not variable.is_continuous():
        raise InputError(f"{name} follows from the design, so it cannot be fixed or integer. Limit it by a constraint.")
    is_number = isinstance(cost, Real) or (hasattr(cost, "is_numeric_type") and cost.is_numeric_type())
    if not is_number or (hasattr(cost, "is_indexed") and cost.is_indexed()):
        raise InputError(f"the cost of {name} is {cost}; it must be one linear expression.")
    return CostProblem(variable, read_block(name, variable.model(), held, cost), _level(level))
