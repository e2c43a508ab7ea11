"""Runs the year with the worst week again, and keeps what happened in each period of that week."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.grid.sequential.inputs import SimulationInputs
from stochnet_pyomo.grid.sequential.outages import draw_year
from stochnet_pyomo.grid.sequential.simulation import Years, forecast_miss, losses_in, noise
from stochnet_pyomo.grid.sequential.tallies import Week, week_length


def worst_week(inputs: SimulationInputs, week: Week) -> dict[str, Any]:
    """Return the week as JSON data. Series are totals over the nodes, and storage levels are at the period's end."""
    system, calendar, key = inputs.system, inputs.system.calendar, np.uint64(week.key)
    start, end = calendar.starts[week.weather : week.weather + 2].tolist()
    series, levels = np.empty((len(inputs.baseline), end - start)), np.zeros((end - start, len(system.storages)))
    (losses,) = losses_in(inputs, Years(np.array([key]), np.array([week.weather])), levels=levels)
    draw_year(inputs.chains, inputs.baseline, key, start, end - start, series, inputs.rows)
    error, length = forecast_miss(system, key, np.arange(start, end)), week_length(calendar)
    load = system.mean_load[start:end] + error + noise(system, key, start, end - start)
    available = series[: len(system.nodes)].sum(axis=0) + (system.required[start:end] + error).sum(axis=1)
    first = max(min((week.first + week.last + 1 - length) // 2, end - length), start)
    shown = slice(first - start, first - start + length)
    levels *= calendar.hours / np.array([storage.discharge_efficiency for storage in system.storages])
    stamp = None if calendar.stamps is None else str(calendar.stamps[calendar.rows[first]])[:16].replace("T", " ")
    sized = zip(system.storages[: len(inputs.design.energy)], levels[shown].T, strict=False)
    return {
        "weather_year": int(calendar.year_of[first]) + 1,
        "first_period": int(calendar.into_year[first]) + 1,
        "start": stamp,
        "step_hours": calendar.hours,
        "unserved": week.energy,
        "load": load.sum(axis=1)[shown].tolist(),
        "available": np.maximum(available, 0.0)[shown].tolist(),
        "shortfall": np.bincount(losses.period - start, losses.short, end - start)[shown].tolist(),
        "levels": {str(one.name): level.tolist() for one, level in sized},
    }
