"""What the figures of a table by period are: which of several stacked quantities, and in what unit."""

from __future__ import annotations

from collections.abc import Set

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.names import folded, squeezed, words
from stochnet_pyomo.files.numbers import looks_numeric
from stochnet_pyomo.files.periods.time_columns import TimeColumns
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import MEGAWATT_HOURS, MEGAWATTS, SHARES, stated_unit, unit_named

FORECAST_WORDS = {"forecast", "forecasted", "fcst", "predicted", "prediction", "dayahead", "ahead", "prognose"}
_QUANTITY_WORDS = {"type", "kind", "variable", "quantity", "measure", "metric", "parameter", "attribute", "item"}
_ACTUAL_WORDS = {"actual", "actuals", "observed", "measured", "metered", "realised", "realized"}
_LOAD_WORDS = {"d", "load", "demand", "consumption"}
_NOT_LOAD_WORDS = FORECAST_WORDS | {"net", "residual", "peak", "response", "unserved", "factor"}
_UNIT_WORDS = {"unit", "units", "uom", "value", "of", "measure"}
_SUBJECTS = ("unit", "units", "values", "all values", "unit of measure", "load", "demand")  # of a remark on all columns
_UNITS = {*MEGAWATTS, *MEGAWATT_HOURS, *SHARES}


def one_quantity(table: Table, columns: TimeColumns, names: Set[str]) -> Table:
    """Keep the rows of actual load or output, where a column such as `type` stacks forecasts and the like with them."""
    of_time, known = [column for kind in columns.values() for column in kind], set(map(squeezed, names))
    for column in (column for column in table.columns if of_time and column not in of_time):
        cells = table.column_at(table.columns.index(column))
        if folded(column) in names or looks_numeric(cells[0]) or column == unit_column(table):
            continue
        kinds = list(dict.fromkeys(map(str.strip, cells)))
        if len(kinds) < 2 or known & set(map(squeezed, kinds)) or not _stacks(table, of_time, cells):
            continue
        has_forecasts = any(FORECAST_WORDS.intersection(words(kind)) for kind in kinds)
        if not has_forecasts and _QUANTITY_WORDS.isdisjoint(words(column)):
            continue
        if (wanted := _actual(kinds)) is not None:
            left_out = listing(kind for kind in kinds if kind != wanted)
            warn(f"only the rows whose {column} is '{wanted}' are used, and not those of {left_out}.", file=table.path)
            table = table.select([row for row, cell in enumerate(cells) if cell.strip() == wanted])
        elif has_forecasts or _has_series(table, known):
            cause = f"the column '{column}' stacks several quantities, so that each time comes twice or more"
            raise table.error(f"{cause}: {listing(kinds)}. Keep the rows of one.")
    return table


def _stacks(table: Table, of_time: list[str], kinds: tuple[str, ...]) -> bool:
    """Tell whether some time comes under several kinds."""
    times = list(zip(*map(table.cells, of_time), strict=True))
    return len(set(zip(times, kinds, strict=True))) > len(set(times))


def _has_series(table: Table, known: Set[str]) -> bool:
    """Tell whether a header or a cell names a known series, in which case a stacking column cannot name them."""
    columns = ({*table.column_at(at)[:1000], name} for at, name in enumerate(table.columns))
    return any(squeezed(cell) in known for cells in columns for cell in cells if not looks_numeric(cell))


def _actual(kinds: list[str]) -> str | None:
    parts = {kind: set(words(kind)) for kind in kinds}
    plain = [kind for kind in kinds if not parts[kind] & _NOT_LOAD_WORDS]
    loads = [kind for kind in plain if parts[kind] & _LOAD_WORDS]
    found = loads if len(loads) == 1 else [kind for kind in loads or plain if parts[kind] & _ACTUAL_WORDS]
    return found[0] if len(found) == 1 else None


def unit_column(table: Table) -> str | None:
    """Return the column that gives the unit of each row's figures, or None."""
    for at, column in enumerate(table.columns):
        if {*words(column)} <= _UNIT_WORDS and len(table) and {*map(unit_named, {*table.column_at(at)})} <= _UNITS:
            return column
    return None


def unit_of(table: Table, column: str, header: str, beside: str | None) -> str:
    """Return a column's unit from `header`, or else from the column of units `beside` it, or else from a remark."""
    if unit := stated_unit(header):
        return unit
    if beside is not None:
        units = [unit_named(cell) for cell in table.cells(beside)]
        for row in (row for row, unit in enumerate(units) if unit != units[0]):
            raise table.fault(
                beside, row, f"the series is in '{units[row]}' here and '{units[0]}' above. Use one unit."
            )
        return units[0]
    said = [unit_named(text) for text in (*table.said_of(column), *table.said_of(*_SUBJECTS))]
    return next((unit for unit in said if unit in _UNITS), "")
