"""Units that the dispatch cannot tell apart share one variable a period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.problems.network.inputs.operation import Supplier


class Pool(NamedTuple):
    whole: Supplier
    members: Sequence[Supplier]


def pooled(suppliers: Sequence[Supplier], apart: Collection[Hashable]) -> tuple[Pool, ...]:
    """Pool the units of one node, technology, cost and emission rate, except those named in `apart`."""
    alike: dict[Hashable, list[Supplier]] = defaultdict(list)
    for own in suppliers:
        alone = own.kind != "unit" or own.name in apart
        alike[(own.kind, own.name) if alone else (own.node, own.technology, own.cost, own.emission_rate)].append(own)
    return tuple(
        Pool(members[0]._replace(given=np.sum([own.given for own in members], axis=0)), members)
        for members in alike.values()
    )


def output_of(block: Any, number: int, pool: Pool) -> tuple[Any, Hashable]:
    """Return the variable that holds the output of the pool with this number, and its first index there."""
    if len(pool.members) > 1:
        return block.pooled_output, number
    return block.component(f"{pool.whole.kind}_output"), pool.whole.name
