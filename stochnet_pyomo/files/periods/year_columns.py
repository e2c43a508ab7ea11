"""Tables with one column for each weather year, read as if the years were laid end to end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.periods.period_table import Floats, PeriodTable

YEAR = "{year}"


def each_year(name: object, years: Sequence[str]) -> list[str]:
    return [str(name).replace(YEAR, year) for year in years]


class YearColumns:
    """Stands in for a table. A column whose name holds no {year} is the same in every year."""

    def __init__(self, table: PeriodTable, years: Sequence[str]) -> None:
        self.one_year, self.years = table, years

    def __getattr__(self, name: str) -> Any:
        return getattr(self.one_year, name)

    def __len__(self) -> int:
        return len(self.one_year) * len(self.years)

    def _joined(self, method: str, name: object, **options: bool) -> Floats:
        columns = each_year(name, self.years)
        read = {column: getattr(self.one_year, method)(column, **options) for column in dict.fromkeys(columns)}
        return np.concatenate([read[column] for column in columns])

    def has(self, name: object) -> bool:
        return all(map(self.one_year.has, each_year(name, self.years)))

    def load(self, name: object) -> Floats:
        return self._joined("load", name)

    def numbers(self, name: object, *, flag_spikes: bool = True) -> Floats:
        return self._joined("numbers", name, flag_spikes=flag_spikes)

    def shares(self, name: object) -> Floats | None:
        found = [self.one_year.shares(column) for column in each_year(name, self.years)]
        if len({own is None for own in found}) > 1:
            raise self.one_year.table.error(f"only some of the columns '{name}' hold shares. Give all the same unit.")
        return None if found[0] is None else np.concatenate(found)  # type: ignore[arg-type]

    def fault(self, name: object, period: int, cause: str) -> InputError:
        year, row = divmod(period, len(self.one_year))
        return self.one_year.fault(each_year(name, self.years)[year], row, cause)
