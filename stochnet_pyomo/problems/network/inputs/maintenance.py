"""The .dat vocabulary of planned outages."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.grid.assets.units import Maintenance
from stochnet_pyomo.grid.maintenance import with_maintenance
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.modelling.parameters import built_in, fault, given, number, numbers, stated
from stochnet_pyomo.probability.arrays import Floats


def declare_maintenance(model: Any) -> None:
    model.unit_maintenance_periods = number(model.UNITS, doc="the rows of its one planned outage a year")
    model.unit_maintenance_start = number(model.UNITS, doc="the first of them, from 1; by default it is scheduled")


def read_maintenance(model: Any) -> dict[Hashable, Maintenance]:
    params, units = [built_in(model, f"unit_maintenance_{part}") for part in ("periods", "start")], list(model.UNITS)
    if any(param is None for param in params):
        return {}
    lengths, starts = (numbers(param, units, absent=0, least=0, whole=True).astype(int).tolist() for param in params)
    lasting, dated = stated(params[0]), given(params[1])
    for unit, periods, start in zip(units, lengths, starts, strict=True):
        if unit in dated and (not start if periods else unit not in lasting):
            cause = "is 0, but rows count from 1." if periods else "is given without unit_maintenance_periods."
            raise fault(params[1], unit, f"{cause} Correct it, or leave it out.")
    plans = zip(units, lengths, starts, strict=True)
    return {
        unit: Maintenance(periods, start - 1 if start else None, not start) for unit, periods, start in plans if periods
    }


def in_maintenance(
    model: Any, system: PowerSystem, plans: Mapping[Hashable, Maintenance], existing: Floats
) -> PowerSystem:
    """Return the system with its units out as planned. It must have a row for each period."""
    length = int(np.diff(system.calendar.year_starts).min())
    for unit, (periods, start, _) in plans.items():
        if periods > length:
            cause = f"is {periods}, but a year ends at row {length}. Give it in rows, and no more than that."
            raise fault(model.unit_maintenance_periods, unit, cause)
        if start is not None and start + periods > length:
            cause = f"is {start + 1}, so the outage would last to row {start + periods} of a year of {length} rows."
            raise fault(model.unit_maintenance_start, unit, f"{cause} Give {length - periods + 1} or less.")
    units = [unit._replace(maintenance=plans.get(unit.name)) for unit in system.units]
    return with_maintenance(replace(system, units=units), existing)
