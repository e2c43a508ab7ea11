"""The names of a model's units of measure, which label its output and change no number."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from stochnet_pyomo.modelling.parameters import declaring_built_ins, scalar, text

MEANINGS = {
    "currency": "the costs, such as $ or kEUR",
    "objective_unit": "an objective that is no cost",
    "power_unit": "power, such as MW",
    "emission_unit": "emissions, such as t",
    "volume_unit": "storage, inflow and demand, such as hm3",
    "capacity_unit": "the capacity, such as m3/s",
}
SPELLINGS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "TW", "kVA", "MVA")}


def declare_labels(model: Any, *names: str) -> None:
    with declaring_built_ins(model):
        for name in names:
            model.add_component(name, text(doc=f"for output, the unit of {MEANINGS[name]}"))


def read_labels(model: Any) -> dict[str, str]:
    """Return the text in each of the model's Params that names a unit, be it a builder's Param or the user's own."""
    params = {name: model.component(name) for name in MEANINGS}
    stated = {name: scalar(own) for name, own in params.items() if isinstance(own, pyo.Param) and not own.is_indexed()}
    labels = {name: label for name, label in stated.items() if isinstance(label, str)}
    if power := labels.get("power_unit"):
        labels["power_unit"] = SPELLINGS.get(power.lower(), power)
    return labels
