"""A family of capacities in a builder: bounds, integer units, and convex piecewise-linear costs.

For the prefix `node`, the Params are node_cost, node_existing, node_max, node_unit_size, and
node_step_cost over NODE_COST_STEPS. Capacities are totals, and only what is added costs money.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Container, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.errors import suggest
from stochnet_pyomo.modelling.parameters import fault, number, numbers
from stochnet_pyomo.probability.arrays import Floats


@dataclass(frozen=True)
class Capacities:
    """The variable named `variable`, indexed by the set named `members`. Its rules pickle with the model."""

    prefix: str
    variable: str
    members: str

    def _part(self, model: Any, name: str) -> Any:
        return model.component(f"{self.prefix}_{name}")

    def _steps(self, model: Any) -> Any:
        return model.component(f"{self.prefix.upper()}_COST_STEPS")

    def declare(self, model: Any, *, default_cost: float = 0.0) -> None:
        members = model.component(self.members)
        steps = pyo.Set(dimen=2, initialize=[], doc="member, and the total capacity from which a dearer cost applies")
        model.add_component(f"{self.prefix.upper()}_COST_STEPS", steps)
        params = {
            "cost": number(members, default=default_cost, doc="cost of one more unit of capacity"),
            "existing": number(members, default=0, doc="capacity that is there already"),
            "max": number(members, default=math.inf, doc="the most capacity in all"),
            "unit_size": number(members, default=0, doc="added capacity is a multiple of this; 0 for any amount"),
            "step_cost": number(steps, doc="cost of one more unit above that capacity"),
        }
        for name, param in params.items():
            model.add_component(f"{self.prefix}_{name}", param)
        bounds, start = partial(Capacities._bounds, self), partial(Capacities._existing, self)
        model.add_component(self.variable, pyo.Var(members, bounds=bounds, initialize=start))
        self._declare_helpers(model, model, lambda rule: partial(rule, self))

    def declare_copy(self, block: Any, model: Any) -> None:
        """Give a block sizes of its own. `model` is what the Params and, from then on, those sizes are read from."""
        block.add_component(self.variable, sizes := pyo.Var(model.component(self.members)))
        for member, size in sizes.items():
            size.bounds, size.value = self._bounds(model, member), self._existing(model, member)
        self._declare_helpers(block, model, lambda _: None)
        for step in self._steps(model):
            self._part(model, "step")[step] = self._above_step(model, *step)

    def _declare_helpers(self, block: Any, model: Any, bound: Callable[[Any], Any]) -> None:
        members, steps = model.component(self.members), self._steps(model)
        block.add_component(
            f"{self.prefix}_units",
            pyo.Var(members, within=pyo.NonNegativeIntegers, dense=False, doc="how many units are built"),
        )
        block.add_component(f"{self.prefix}_above_step", pyo.Var(steps, within=pyo.NonNegativeReals, initialize=0))
        in_units = pyo.Constraint(members, rule=bound(Capacities._in_units))
        above = pyo.Constraint(steps, rule=bound(Capacities._above_step))
        in_units.is_definition = above.is_definition = True  # They are no limits, so they have no marginal cost.
        block.add_component(f"{self.prefix}_in_units", in_units)
        block.add_component(f"{self.prefix}_step", above)

    def _bounds(self, model: Any, *member: Hashable) -> tuple[Any, Any]:
        return self._part(model, "existing")[member], self._part(model, "max")[member]

    def _existing(self, model: Any, *member: Hashable) -> float:
        return pyo.value(self._part(model, "existing")[member])

    def _in_units(self, model: Any, *member: Hashable) -> Any:
        size = self._part(model, "unit_size")[member]
        if not pyo.value(size) > 0:
            return pyo.Constraint.Skip
        added = size * self._part(model, "units")[member]
        return model.component(self.variable)[member] - added == self._part(model, "existing")[member]

    def _above_step(self, model: Any, *step: Any) -> Any:
        self._check_step(model, step)
        return self._part(model, "above_step")[step] - model.component(self.variable)[step[0]] >= -step[1]

    def _check_step(self, model: Any, step: tuple[Any, ...]) -> None:
        step_cost, members = self._part(model, "step_cost"), model.component(self.members)
        if step[0] not in members:
            raise fault(step_cost, step, f"is for '{step[0]}', which is not declared.{suggest(step[0], members)}")
        if not isinstance(step[1], int | float):
            raise fault(step_cost, step, f"starts at '{step[1]}', which is not a number.")
        numbers(step_cost, [step])

    def _rises(self, model: Any) -> dict[tuple[Any, float], Any]:
        """Return how much dearer each step is than the one below it."""
        starts, step_cost, rises = defaultdict(list), self._part(model, "step_cost"), {}
        for member, start in self._steps(model):
            starts[member].append(start)
        for member, own in starts.items():
            below = self._part(model, "cost")[member]
            for start in sorted(own):
                rises[member, start], below = step_cost[member, start] - below, step_cost[member, start]
        return rises

    def cost(self, model: Any, only: Hashable = None) -> Any:
        """Return the cost of all that is added, or of one member's addition."""
        capacity, members = model.component(self.variable), model.component(self.members) if only is None else [only]
        cost, existing = self._part(model, "cost"), self._part(model, "existing")
        total = sum(cost[member] * (capacity[member] - existing[member]) for member in members)
        return total + self.cost_of_steps(model, members)

    def cost_of_steps(self, model: Any, members: Container[Hashable]) -> Any:
        """Return how much more these members' additions cost than they would without steps."""
        total, existing = 0, self._part(model, "existing")
        for (member, start), rise in (step for step in self._rises(model).items() if step[0][0] in members):
            built_before = (abs(existing[member] - start) + existing[member] - start) / 2
            total += rise * (self._part(model, "above_step")[member, start] - built_before)
        return total

    def read(self, model: Any) -> tuple[Floats, Floats]:
        """Check today's data, bring the integer-unit constraints in line with it, and return (existing, max)."""
        members = list(model.component(self.members))
        existing = numbers(self._part(model, "existing"), members, least=0)
        most = numbers(self._part(model, "max"), members, least=0, infinite=True)
        costs = numbers(self._part(model, "cost"), members)
        for member, low, high, cost in zip(members, existing, most, costs, strict=True):
            if high < low:
                cause = f"is {high:g}, below the {low:g} that exists. It limits the total, so raise it."
                raise fault(self._part(model, "max"), member, cause)
            if cost < 0 and high == math.inf:
                raise fault(self._part(model, "cost"), member, f"is negative, so give {self.prefix}_max a value.")
        for step, rise in self._rises(model).items():
            if pyo.value(rise) < 0:
                raise fault(self._part(model, "step_cost"), step, "is below the cost before it. Costs must not fall.")
        in_units = self._part(model, "in_units")
        for member, size in zip(members, numbers(self._part(model, "unit_size"), members, least=0), strict=True):
            if size and member not in in_units:
                in_units[member] = self._in_units(model, member)
            elif not size and member in in_units:
                del in_units[member]
        return existing, most
