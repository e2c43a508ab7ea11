"""The parts of a Pyomo model that make up the master, and the models that are refused."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables

from stochnet_pyomo.engine.generated import is_guard
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.probability.arrays import Flags
from stochnet_pyomo.pyomo_internals import aggregated_variables, was_projected

FEW = 20
_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


def active_objective(model: Any) -> Any:
    found = list(model.component_data_objects(pyo.Objective, active=True))
    if len(found) != 1:
        has = f"{len(found)}: {listing(objective.name for objective in found)}" if found else "none"
        raise InputError(f"the model needs exactly one active objective, and has {has}.")
    return found[0]


def constraints_of(model: Any, left_out: Collection[int]) -> list[Any]:
    active = model.component_data_objects(pyo.Constraint, active=True)
    return [constraint for constraint in active if not is_guard(constraint) and id(constraint) not in left_out]


def variables_of(
    model: Any, constraints: Sequence[Any], expressions: Sequence[Any], left_out: Collection[int]
) -> tuple[list[Any], set[int]]:
    """Return the free variables, and the ids of those that are idle: in an inactive block, and used by nothing active.

    As with any Pyomo solver, a block that is solved alone also decides the outer variables that it uses.
    """
    own = {id(v): v for v in model.component_data_objects(pyo.Var) if not v.fixed and id(v) not in left_out}
    idle = own.keys() - {id(v) for v in model.component_data_objects(pyo.Var, active=True)}
    if idle or model.parent_block() is not None:
        used = {id(v): v for v in _variables_in([*(constraint.expr for constraint in constraints), *expressions])}
        idle -= used.keys()
        own |= {key: v for key, v in used.items() if key not in left_out and v.model() is model.model()}
    return list(own.values()), idle


def _variables_in(expressions: Iterable[Any]) -> Iterator[Any]:
    for expression in expressions:
        yield from identify_variables(expression, include_fixed=False)


def few_of_a_kind(items: Sequence[Any]) -> Flags:
    """Flag the rows or variables that are not one for each period: those of small components outside a dispatch."""
    owners = [item.parent_component() for item in items]
    counts = Counter(map(id, owners))
    return np.array([counts[id(own)] <= FEW and not getattr(own, "is_dispatch", False) for own in owners], bool)


def rows_in_words(constraints: Iterable[Any]) -> str:
    """Say what some rows ask for, in a sentence for each constraint, from the one with the fewest rows.

    A constraint may have a function `in_words` of its indices, and says nothing if that is None.
    """
    grouped: dict[int, list[Any]] = defaultdict(list)
    for constraint in constraints:
        grouped[id(constraint.parent_component())].append(constraint)
    sentences = []
    for own in sorted(grouped.values(), key=len):
        if not hasattr(owner := own[0].parent_component(), "in_words"):
            sentences.append(f"The model requires {listing([row.name for row in own[:20]], 3 if own[20:] else 6)}.")
        elif owner.in_words is not None:
            sentences.append(owner.in_words([row.index() for row in own]))
    return " ".join(sentences[:5])


def refuse_unknown_components(model: Any) -> None:
    for ctype in model.collect_ctypes(active=True):
        if issubclass(ctype, ActiveComponent) and ctype not in _UNDERSTOOD:
            name = next(model.component_objects(ctype, active=True)).name
            raise InputError(f"{name} is a {ctype.__name__}. Transform it into linear constraints first.")


def refuse_rewritten(constraint: RiskConstraint) -> None:
    """Some transformations change what a variable means in every constraint, and cannot reach a chance constraint."""
    variables = {
        id(variable): variable for capacity in constraint.capacities for variable in identify_variables(capacity)
    }
    holders = {id(variable.parent_block()): variable.parent_block() for variable in variables.values()}
    blocks = {id(block): block for holder in holders.values() for block in _enclosing(holder)}
    for transformation, changed in _rewritten(blocks.values()):
        for variable in (variable for variable in changed if id(variable) in variables):
            raise InputError(
                f"{transformation} changed the meaning of {variable.name} everywhere but in {constraint.name}. "
                "Solve the model as it was before that transformation."
            )


def _enclosing(block: Any) -> Iterator[Any]:
    while block is not None:
        yield block
        block = block.parent_block()


def was_scaled(model: Any) -> bool:
    return any(hasattr(block, "component_scaling_factor_map") for block in _enclosing(model))


def _rewritten(blocks: Iterable[Any]) -> Iterator[tuple[str, Iterable[Any]]]:
    for block in blocks:
        factors = getattr(block, "component_scaling_factor_map", {})
        yield "core.scale_model", [item for item, factor in factors.items() if factor != 1]
        yield "contrib.aggregate_vars", aggregated_variables(block)
        if was_projected(block):
            dropped = (c.expr for c in block.component_data_objects(pyo.Constraint) if not c.active)
            yield "contrib.fourier_motzkin_elimination", list(_variables_in(dropped))
