"""A risk constraint whose outcomes are the rows of a table, and the same constraint on other rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from stochnet_pyomo.modelling.problem import Problem, RandomInput
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.labels import places
from stochnet_pyomo.probability.vector import RandomVector

Replacement = tuple[RandomInput, RandomVector]


@contextmanager
def with_laws(replacements: Iterable[Replacement]) -> Iterator[None]:
    """Give each RandomParam among these inputs the law that is paired with it, until the `with` block ends."""
    with ExitStack() as stack:
        for own, vector in replacements:
            if own.param is not None:
                stack.enter_context(own.param.replaced(vector))
        yield


def read_with(component: Any, replacements: Sequence[Replacement], **instead: Any) -> Problem:
    """Read one risk constraint with other laws for its inputs, and with any other arguments given."""
    for own, vector in replacements:
        if own.param is None and own.name == component.name:
            instead |= {"demand": vector, "weights": None}
    with with_laws(replacements):
        return component.problem(**instead)


def aligned_tables(problem: Problem) -> list[tuple[RandomInput, Floats]]:
    """Return each varying input of a problem that is one table, with its rows in the order of the first one's."""
    inputs = [own for own in problem.inputs() if own.vector.scenarios is not None and own.vector.sd.any()]
    tables = [own.vector.rows for own in inputs]
    labels = [table.row_labels for table in tables]
    orders = (slice(None) if own == labels[0] else np.array(places(labels[0], own)) for own in labels)
    return [(own, table.values[order]) for own, table, order in zip(inputs, tables, orders, strict=True)]
