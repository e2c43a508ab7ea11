"""What the scenario transformations share: their options, and the swap of a chance constraint for plain ones."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.transformation import Transformation
from pyomo.core.expr.numvalue import is_fixed

from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.modelling.component import chance_blocks, read_problems
from stochnet_pyomo.modelling.transformations.linear_form import LinearForm
from stochnet_pyomo.modelling.transformations.scenario_form import scenario_form
from stochnet_pyomo.modelling.transformations.supply_form import SupplyForm


class ScenarioTransformation(Transformation):
    """Deactivates each chance constraint, and puts a block of plain constraints beside it.

    samples: how many scenarios to draw where the outcomes are too many to list.
    seed: of those draws; `rng` is another name for it.

    The block holds today's numbers. A design from it is not verified: `evaluate` it on the original model.
    """

    suffix: str

    def write(self, block: Any, form: SupplyForm | LinearForm, name: str) -> None:
        raise NotImplementedError

    def _apply_to(self, model: Any, samples: int | None = None, seed: int = 0, **others: Any) -> None:
        seed = others.pop("rng", seed)
        for option in others:
            raise InputError(f"the transformation has no option '{option}'.{suggest(option, ['samples', 'seed'])}")
        for option, value, least in (("samples", 1 if samples is None else samples, 1), ("seed", seed, 0)):
            if not isinstance(value, Integral) or value < least:
                raise InputError(f"{option} is {value}; it must be a whole number of {least} or more.")
        if not model.is_constructed():
            raise InputError("the model is abstract. Fill it first, with sn.load(path, model) or create_instance.")
        # Every block is written before any is attached, so that a refusal leaves the model as it was.
        written = []
        for constraint, problem in zip(chance_blocks(model), read_problems(model), strict=True):
            block = pyo.Block(concrete=True)
            self.write(block, scenario_form(problem, samples, int(seed)), constraint.name)
            block.replaces = [item for item in problem.constraint.own if item.ctype is pyo.Constraint]
            written.append((constraint, block))
        remove_generated(model)
        for constraint, block in written:
            parent = constraint.parent_block()
            parent.add_component(unique_component_name(parent, f"{constraint.local_name}_{self.suffix}"), block)
            for replaced in (constraint, *block.replaces):
                replaced.deactivate()


def replaced_constraints(model: Any) -> set[int]:
    """Return the ids of the constraints that were replaced. They count again if their ChanceBlock is activated."""
    return {id(item) for block in model.component_objects(pyo.Block) for item in vars(block).get("replaces", ())}


def delivered(block: Any, form: SupplyForm) -> list[list[Any]]:
    """Return what each scenario delivers to each row, adding a network's flows and their limits to `block`."""
    parts = [[share * supply for share, supply in zip(row, form.supply, strict=True)] for row in form.share.tolist()]
    if not form.arcs:
        return parts
    block.flow = pyo.Var(pyo.Any, dense=False)
    block.forward, block.backward = pyo.Constraint(pyo.Any), pyo.Constraint(pyo.Any)
    for scenario, arc in np.argwhere(~form.down & np.array([arc.tail != arc.head for arc in form.arcs])).tolist():
        flow, (tail, head, one_way, capacity) = block.flow[scenario, arc], form.arcs[arc]
        block.forward[scenario, arc] = flow - capacity <= 0
        if one_way:
            flow.setlb(0)
        else:
            block.backward[scenario, arc] = flow + capacity >= 0
        parts[scenario][head] += flow
        parts[scenario][tail] -= flow
    return parts


def at_least(block: Any, rows: Any, index: Any, body: Any, lower: float) -> None:
    """Add body >= lower. Solvers reject a row without variables, so such a row gets one that is 0."""
    if is_fixed(body):
        if block.component("zero") is None:
            block.zero = pyo.Var(bounds=(0, 0))
        body = body + block.zero
    rows[index] = body >= float(lower)
