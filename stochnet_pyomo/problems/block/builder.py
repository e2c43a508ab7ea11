"""`ChanceBlock`: ordinary constraints with RandomParams, which hold jointly with probability p."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, ValuesView
from functools import partial
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.modelling.component import chance_block
from stochnet_pyomo.modelling.problem import Problem, target
from stochnet_pyomo.problems.block.as_supply import SupplyBlock, supply_rows
from stochnet_pyomo.problems.block.problem import BlockProblem
from stochnet_pyomo.problems.block.reading import read_block


def ChanceBlock(*arguments: Any, p: Any, rule: Any = None, confidence: Any = None) -> Any:
    """Return a Pyomo block that requires some constraints to hold all at once, with probability at least p.

    Call it as `ChanceBlock(*index_sets, held, p=p)`. The constraints' random data are RandomParams.

    held: a constraint, an indexed one, a Block, or a list of these. The Vars declared in a Block are recourse,
        chosen after the outcome is seen. With `index_sets`, each index takes the entries whose index starts with it.
    rule: an alternative to `held`. Every solve calls `rule(model, *index)`, which returns anything that `held` may be,
        or bare inequalities.
    p: a number, a Param or a rule. With `index_sets` it may also be indexed by them.
    confidence: declares that the RandomParams' scenarios are a sample, as for a `ChanceConstraint`.

    After a solve the component's `reliability` is that of the design.
    """
    if rule is None and (not arguments or getattr(arguments[-1], "ctype", None) in (pyo.Set, pyo.RangeSet)):
        raise InputError("a ChanceBlock needs the constraints that must hold, as in ChanceBlock(m.enough, p=0.95).")
    *index_sets, held = arguments if rule is None else (*arguments, rule)
    for given in index_sets:
        if getattr(given, "ctype", None) in (pyo.Constraint, pyo.Block):
            raise InputError("a ChanceBlock takes several constraints as one list, as in ChanceBlock([m.a, m.b], p=p).")
    if isinstance(p, Real):
        target(p)
    if index_sets and is_keyed(p):
        p = partial(_entry, p)
    # No such view could be read twice, or cloned with the model.
    held = list(held) if isinstance(held, Iterator | ValuesView) else held
    if index_sets and (hasattr(held, "ctype") or not callable(held)):
        held = partial(_entries, held)
    return chance_block(index_sets, _read, model=_model, held=held, p=p, confidence=confidence)


def _model(block: Any, *index: Hashable) -> Any:
    return block.model()


def _entry(p: Any, block: Any, *index: Hashable) -> Any:
    key = index[0] if len(index) == 1 else index
    if key not in p:
        raise InputError(f"p has no entry for '{key}'. Give it one.")
    return p[key]


def _entries(held: Any, block: Any, *index: Hashable) -> list[Any]:
    if isinstance(held, list | tuple):
        return [_entries(each, block, *index) for each in held]
    if isinstance(held, IndexedComponent_slice) or not is_keyed(held):
        raise InputError(f"{held} is not indexed, so an indexed ChanceBlock cannot share it out. Give a rule.")
    return [held[key] for key in held if (key if isinstance(key, tuple) else (key,))[: len(index)] == index]


def _read(name: str, *, model: Any, held: Any, p: Any, confidence: Any = None) -> Problem:
    block = read_block(name, model, held)
    supply = supply_rows(block)
    problem = BlockProblem(name, block, target(p)) if supply is None else SupplyBlock(name, block, target(p), *supply)
    return problem.with_confidence(confidence)
