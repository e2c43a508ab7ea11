"""One outcome of a block, as a user names it."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.modelling.labels import in_order
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.reading import ReadBlock


def one_outcome(block: ReadBlock, given: Any) -> Floats:
    """Return the features of a scenario, or of values by the names of RandomParams. All others are at their means."""
    outcomes = block.rows.outcomes
    features = outcomes.mean.copy()
    if isinstance(given, Mapping):
        values = _by_entry(block, given)
        for feature, entry in enumerate(block.entries, 1):
            features[feature] = values.get(id(entry), features[feature])
    elif given is not None:
        tables = [source for source in outcomes.sources if source.vector.scenarios is not None]
        if len(tables) != 1:
            example = block.random_params[0].name if block.random_params else "demand"
            raise InputError(f"the outcomes are not one table of scenarios. Give values, as in {{'{example}': ...}}.")
        table = tables[0].vector.rows
        labels = table.row_labels
        if given not in labels and not (isinstance(given, Integral) and 0 <= int(given) < len(table)):
            raise InputError(f"there is no scenario {given!r}. Give one of {listing(labels)}.")
        features[tables[0].features] = table.values[labels.index(given) if given in labels else given]
    return outcomes.with_formulas(features[:, None])[:, 0]


def _by_entry(block: ReadBlock, given: Mapping[Any, Any]) -> dict[int, float]:
    params, values = {param.name: param for param in block.random_params}, {}
    for key, own in given.items():
        if (param := params.get(name := getattr(key, "name", key))) is None:
            raise InputError(f"the block reads no RandomParam '{name}'.{suggest(str(name), params)}")
        keys = list(param.index_set())
        listed = (
            [own] * len(keys) if isinstance(own, Real) else in_order(own, keys, f"the outcome of {name}", absent=...)
        )
        for at, value in (pair for pair in zip(keys, listed, strict=True) if pair[1] is not ...):
            if not (isinstance(value, Real) and np.isfinite(float(value))):
                raise InputError(f"the outcome of {param[at].name} is {value}; it must be a number.")
            values[id(param[at])] = float(value)
    return values
