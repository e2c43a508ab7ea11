"""Runs the year with the worst week again, and keeps what happened in each period of that week."""

from __future__ import annotations

from typing import Any

import numpy as np

from stochnet_pyomo.problems.network.chronology.outages import draw_year
from stochnet_pyomo.problems.network.chronology.plant import Plant
from stochnet_pyomo.problems.network.chronology.simulation import Years, losses_in, noise
from stochnet_pyomo.problems.network.chronology.tallies import Week, week_length


def worst_week(plant: Plant, week: Week) -> dict[str, Any]:
    """As JSON data. The series are totals over the nodes, and a store's level is that at the end of the period."""
    fleet, calendar, key = plant.fleet, plant.fleet.calendar, np.uint64(week.key)
    start, end = calendar.starts[week.weather : week.weather + 2].tolist()
    lanes, levels = np.empty((len(plant.baseline), end - start)), np.zeros((end - start, len(fleet.stores)))
    (losses,) = losses_in(plant, Years(np.array([key]), np.array([week.weather])), levels=levels)
    draw_year(plant.chains, plant.baseline, key, start, end - start, lanes)
    mean_load, length = fleet.mean_load[start:end].sum(axis=1), week_length(calendar)
    first = max(min((week.first + week.last + 1 - length) // 2, end - length), start)
    shown = slice(first - start, first - start + length)
    levels *= calendar.hours / np.array([store.discharge_efficiency for store in fleet.stores])
    stamp = None if calendar.stamps is None else str(calendar.stamps[calendar.rows[first]])[:16].replace("T", " ")
    return {
        "weather_year": week.weather + 1,
        "first_period": first - start + 1,
        "start": stamp,
        "step_hours": calendar.hours,
        "unserved": week.energy,
        "load": (mean_load + noise(fleet, key, end - start).sum(axis=1))[shown].tolist(),
        "available": np.maximum(lanes[: len(fleet.nodes)].sum(axis=0) + mean_load, 0.0)[shown].tolist(),
        "shortfall": np.bincount(losses.period - start, losses.short, end - start)[shown].tolist(),
        "levels": {str(store.name): level.tolist() for store, level in zip(fleet.stores, levels[shown].T, strict=True)},
    }
