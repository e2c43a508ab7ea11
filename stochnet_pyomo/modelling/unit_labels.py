"""The names of a model's units of measure, which label its output and change no number."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.modelling.parameters import built_in, declaring_built_ins, scalar, text

MEANINGS = {
    "currency": "the unit of the costs, such as $ or kEUR, for output",
    "capacity_unit": "the unit of the capacity, such as m3/s, for output",
    "volume_unit": "the unit of storage, inflow and demand, such as hm3, for output",
}
SPELLINGS = {unit.lower(): unit for unit in ("W", "kW", "MW", "GW", "TW", "kVA", "MVA")}


def declare_labels(model: Any, *names: str) -> None:
    with declaring_built_ins(model):
        for name in names:
            model.add_component(name, text(doc=MEANINGS[name]))


def read_labels(model: Any) -> dict[str, str]:
    """Return the labels that the model gives, by the names of their Params."""
    params = {"power_unit": model.component("power_unit")} | {name: built_in(model, name) for name in MEANINGS}
    stated = {name: scalar(param) for name, param in params.items() if param is not None}
    return {name: SPELLINGS.get(str(label).lower(), str(label)) for name, label in stated.items() if label is not None}
