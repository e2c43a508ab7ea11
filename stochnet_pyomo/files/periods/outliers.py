"""Values of a series that are more likely slips than facts."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from stochnet_pyomo.errors import warn
from stochnet_pyomo.files.table import Table

Floats = NDArray[np.float64]
SPIKE = 3  # times the highest of the other values


def warn_of_outliers(table: Table, column: str, values: Floats) -> None:
    if len(values) >= 12:
        _warn_of_spike(table, column, values)
        _warn_of_dropouts(table, column, values)


def _warn_of_spike(table: Table, column: str, values: Floats) -> None:
    """Warn of a few values that lie far above all the others."""
    highest = np.sort(np.abs(values))[::-1][: _few(values) + 1]
    for count in np.flatnonzero((highest[:-1] > SPIKE * highest[1:]) & (highest[1:] > 0))[-1:] + 1:
        row = int(np.abs(values).argmax())
        cause = (
            f"{values[row]:.12g} is a spike: {highest[0] / highest[count]:.3g} times the peak of the other values, "
            f"{highest[count]:.12g}.{f' So are {count - 1} more.' if count > 1 else ''} It is used as it stands."
        )
        warn(str(table.fault(column, row, cause)))


def _warn_of_dropouts(table: Table, column: str, values: Floats) -> None:
    """Warn of a few values at or below 0, since meters write 0 or -1 where they have no reading."""
    absent = values <= 0
    if 0 < absent.sum() <= _few(values) and 5 * values[~absent].min() > values.max():
        row = int(absent.argmax())
        cause = f"{values[row]:.12g} lies far below the other values, and may stand for a missing one."
        warn(str(table.fault(column, row, f"{cause} It is used as it stands.")))


def _few(values: Floats) -> int:
    return 1 + max(len(values) // 500, min(len(values) // 24, 3))
