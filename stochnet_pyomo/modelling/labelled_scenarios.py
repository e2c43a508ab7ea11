"""Scenarios and their weights, from a table, a dict or a Param, matched by label."""

from __future__ import annotations

from collections.abc import Hashable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest, warn
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.labels import entries, goes_by_position, in_order
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.labels import Labels, is_numbering, places, row_order, sources
from stochnet_pyomo.probability.vector import RandomVector


class _Grid(NamedTuple):
    """A row a scenario. Labels are None where the data has none."""

    cells: Any
    rows: Labels | None = None
    columns: Labels | None = None


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) or (hasattr(value, "is_fixed") and not is_keyed(value))


def is_scenarios(given: Any, keys: Labels) -> bool:
    """Tell whether the data holds whole outcomes, rather than a number or a distribution for each key."""
    if getattr(given, "ndim", None) == 2:
        return True
    if not (is_keyed(given) or is_list(given)):
        return False
    labels, values = entries(given) if is_keyed(given) else (list(range(len(given))), list(given))
    if values and all(is_list(value) or is_keyed(value) for value in values):
        return True
    if not values or not all(map(is_number, values)):
        return False
    if all(isinstance(label, tuple) for label in labels):
        return all(at is None for at in places(labels, keys))
    if len(keys) > 1 or len(values) < 2 or isinstance(given, list | tuple):
        return False
    # The outcomes of one row, unless the labels are those of rows.
    unnamed = is_numbering(labels) or all(at is None for at in places(labels, keys))
    return is_numbering(keys) or (unnamed and (hasattr(given, "ndim") or hasattr(given, "is_indexed")))


def scenario_vector(given: Any, keys: Labels, what: str, weights: Any, *, spare: bool) -> RandomVector:
    """Read data that passes `is_scenarios`. With `spare`, a table may have columns that are meant for others."""
    grid = _grid(given, keys, what)
    chances = _weights(weights, grid, what)
    if grid.columns is not None and not goes_by_position(grid.columns, keys):
        grid = _without_spare_columns(grid, keys, what, chances, spare)
        found = sources(grid.columns or [], keys, what, "a column")
    else:
        found = list(range(grid.cells.shape[1]))
    if len(found) != len(keys) or not len(grid.cells):
        shape = " by ".join(map(str, grid.cells.shape))
        raise InputError(f"{what} is {shape}; it needs a row a scenario and {len(keys)} columns.")
    present = [at is not None for at in found]
    if not all(present):
        absent = [key for key, there in zip(keys, present, strict=True) if not there]
        warn(f"{what} has no column for {listing(absent)}, so it is 0 there. Add a column if that is not meant.")
    values = np.zeros((len(grid.cells), len(keys)))
    values[:, present] = _numbers(grid, what)[:, [at for at in found if at is not None]]
    return RandomVector.from_scenarios(values, chances, grid.rows)


def _grid(given: Any, keys: Labels, what: str) -> _Grid:
    if hasattr(given, "columns"):
        return _Grid(given.to_numpy(), list(given.index), list(given.columns))
    if isinstance(given, np.ndarray) and given.dtype != object:
        return _Grid(np.asarray(given).reshape(len(given), -1) if given.ndim == 1 else np.asarray(given))
    labels, values = entries(given) if is_keyed(given) else (None, list(given))
    if all(map(is_number, values)):
        if labels is not None and all(isinstance(label, tuple) for label in labels):
            return _from_pairs(labels, values, keys, what)
        return _Grid(_cells([[value] for value in values], what), labels)
    inner = None
    if any(map(is_keyed, values)):
        inner = list(dict.fromkeys(label for value in values if is_keyed(value) for label in entries(value)[0]))
        names = range(len(values)) if labels is None else labels
        values = [in_order(value, inner, f"{what}[{name}]") for name, value in zip(names, values, strict=True)]
    cells = _cells(values, what)
    if labels is not None and _outer_labels_are_keys(labels, inner, cells.shape[1], keys, what):
        return _Grid(cells.T, inner, labels)
    return _Grid(cells, labels, inner)


def _outer_labels_are_keys(outer: Labels, inner: Labels | None, length: int, keys: Labels, what: str) -> bool:
    """Tell whether a dict of lists or of dicts has an entry for each key, rather than for each scenario."""
    as_keys = _fit(outer, keys)
    as_scenarios = 2 * (length == len(keys)) if inner is None else _fit(inner, keys)
    if inner is None and as_keys and all(isinstance(label, str) for label in outer):
        return True
    if as_keys == as_scenarios > 0 and (len(outer), length) != (1, 1):
        raise InputError(
            f"the labels of {what} do not tell its scenarios from its columns. Give a DataFrame with a row a scenario."
        )
    return as_keys > as_scenarios or (inner is None and not as_scenarios)


def _fit(labels: Labels, keys: Labels) -> float:
    """Return 2 if the labels are the keys, 1 if they are some of them, and otherwise the share that name a key."""
    share = sum(at is not None for at in places(labels, keys)) / max(len(labels), 1)
    return 2 if share == 1 and len(labels) == len(keys) else share


def split_labels(labels: list[tuple[Any, ...]], at: int) -> tuple[list[Hashable], list[Hashable]]:
    """Return the scenario and the key in each label, where the scenario is the first part (0) or the last (-1)."""
    rests = [label[1:] if at == 0 else label[:-1] for label in labels]
    return [label[at] for label in labels], [rest[0] if len(rest) == 1 else rest for rest in rests]


def _from_pairs(labels: list[Any], values: list[Any], keys: Labels, what: str) -> _Grid:
    """Read values that are indexed by scenario and then key, or the other way round if only that fits."""
    first, last = (split_labels(labels, at) for at in (0, -1))
    fits = [_fit(list(dict.fromkeys(names)), keys) for _, names in (first, last)]
    if fits == [1, 2]:
        raise InputError(f"{what} lacks some columns, or is indexed by scenario last. Index all by scenario first.")
    scenarios, names = last if fits[1] > fits[0] and fits[1] >= 1 else first
    rows, columns = list(dict.fromkeys(scenarios)), list(dict.fromkeys(names))
    cells = dict(zip(zip(scenarios, names, strict=True), values, strict=True))
    if len(cells) < len(labels):
        raise InputError(f"{what} has an entry for '{max(labels, key=labels.count)}' twice. Keep one.")
    if len(cells) < len(rows) * len(columns):
        row, column = next((row, column) for row in rows for column in columns if (row, column) not in cells)
        raise InputError(f"{what} has no value for '{column}' in scenario '{row}'. Give it one, or 0.")
    return _Grid(_cells([[cells[row, column] for column in columns] for row in rows], what), rows, columns)


def _cells(rows: list[Any], what: str) -> Any:
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"the scenarios of {what} differ in length. Give each a value for every row.")
    cells = np.empty((len(rows), len(rows[0])), dtype=object)
    for at, row in enumerate(rows):
        cells[at] = [data_value(cell, what.partition(" of ")[0]) for cell in row]
    return cells


def _without_spare_columns(grid: _Grid, keys: Labels, what: str, weights: Floats | None, spare: bool) -> _Grid:
    """Drop the columns that match no key, if no data can be lost: they hold text or the weights, or are `spare`."""
    columns = list(grid.columns or [])
    found = places(columns, keys)
    if None not in found:
        return grid
    for key, at in zip(keys, places(keys, columns), strict=True):
        if at is None:
            stray = columns[found.index(None)]
            raise InputError(f"{what} has no column '{key}', and its '{stray}' matches nothing.{suggest(stray, keys)}")
    unused = [at for at, place in enumerate(found) if place is None]
    for at in () if spare else unused:
        cells = grid.cells[:, at]
        if weights is not None and np.array_equal(cells, weights):
            continue
        if any(isinstance(cell, Real) for cell in cells):
            repair = f"Declare it, or pass only the columns {listing(keys)}."
            raise InputError(f"{what} has a column '{columns[at]}', which is not declared. {repair}")
    if not spare:
        warn(f"these columns of {what} are not read as its values: {listing(columns[at] for at in unused)}.")
    kept = [at for at, place in enumerate(found) if place is not None]
    return _Grid(grid.cells[:, kept], grid.rows, [columns[at] for at in kept])


def _numbers(grid: _Grid, what: str) -> Floats:
    cells = grid.cells
    if getattr(cells, "dtype", None) == np.dtype(object):
        cells = np.frompyfunc(lambda cell: data_value(cell, what), 1, 1)(cells)
    try:
        values = np.asarray(cells, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold numbers only: {error}") from error
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        names = (grid.rows[row] if grid.rows else row, grid.columns[column] if grid.columns else column)
        raise InputError(f"{what} has a missing or infinite value in row {names[0]}, column {names[1]}.")
    return values


def _weights(weights: Any, grid: _Grid, what: str) -> Floats | None:
    if weights is None:
        return None
    count, name = len(grid.cells), f"the weights of {what}"
    if is_keyed(weights):
        labels, listed = entries(weights)
        if not hasattr(weights, "ndim") and (grid.rows is None or is_numbering(grid.rows)):
            # Unlike a Series, a dict has no order that its author is sure to have meant.
            counted = is_numbering(sorted(labels, key=lambda label: (len(str(label)), str(label))), 1)
            weights = in_order(weights, range(counted, count + counted), name)
        else:
            rows = range(count) if grid.rows is None else grid.rows
            weights = [listed[at] for at in row_order(labels, rows, name, "its scenarios")]
    values = np.array(
        [data_value(weight, name) for weight in weights] if isinstance(weights, list | tuple) else weights
    )
    if (
        values.shape != (count,)
        or values.dtype.kind not in "iuf"
        or not (np.isfinite(values).all() and values.min() >= 0 and values.sum() > 0)
    ):
        raise InputError(f"{name} must be {count} numbers of 0 or more, not all 0.")
    return values.astype(float)
