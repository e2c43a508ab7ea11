"""The .dat names and graph attributes of DC flow, and their reading into `Reactances`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.modelling.parameters import fault, given, number, scalar, text
from stochnet_pyomo.probability.arrays import Floats

FLOW_MODELS = ("transport", "dc")
WIDEST_RATIO = 1e8  # Of two reactances. Beyond it, rounding error would decide the flows.


def declare_dc(model: Any) -> None:
    model.flow_model = text(doc="transport (the default) or dc")
    model.arc_reactance = number(model.ARCS, doc="under DC flow, the difference of angles that drives one unit of flow")
    model.arc_controllable = number(model.ARCS, default=0, doc="1 for a link whose flow is chosen freely under DC flow")


def read_reactances(model: Any, snapshot: Snapshot, netted: Floats) -> Reactances | None:
    """Return None for a transport network without reactances. `netted` is the supply that was taken off demand."""
    if model.component("flow_model") is None:  # Pickled before there was DC flow.
        return None
    try:
        return _grid(
            snapshot, scalar(model.flow_model), given(model.arc_reactance), given(model.arc_controllable), netted
        )
    except InputError as error:
        raise fault(model.component(error.component), error.index, error.message) from None


def reactances_of_graph(
    snapshot: Snapshot, edges: Sequence[Mapping[str, Any]], flow_model: Any, name: str
) -> Reactances | None:
    """Read the attributes `reactance` and `controllable` of the edges, which are in the order of the arcs."""
    reactances, links = (
        {arc: own[key] for arc, own in zip(snapshot.network.arcs, edges, strict=True) if own.get(key) is not None}
        for key in ("reactance", "controllable")
    )
    try:
        return _grid(snapshot, flow_model, reactances, links, np.zeros((1, len(snapshot.network.nodes))))
    except InputError as error:
        attribute = str(error.component).removeprefix("arc_")
        owner = name if attribute == "flow_model" else f"edge {error.index} of {name}"
        raise InputError(f"the {attribute} of {owner} {error.message.replace('arc_', '')}") from None


def _grid(
    snapshot: Snapshot, flow_model: Any, reactances: Mapping[Any, Any], links: Mapping[Any, Any], netted: Floats
) -> Reactances | None:
    if flow_model is not None and flow_model not in FLOW_MODELS:
        cause = f"is '{flow_model}'; it must be transport or dc.{suggest(flow_model, FLOW_MODELS)}"
        raise InputError(cause, component="flow_model")
    arcs = snapshot.network.arcs
    if flow_model != "dc":
        if not reactances:
            return None
        lines = np.array([links.get(arc, 0) != 1 for arc in arcs], bool)
        return Reactances(False, np.ones(len(arcs)), lines, snapshot.failing_arcs, snapshot.spread, netted)
    for arc, flag in links.items():
        if flag not in (0, 1):
            raise InputError(f"is {flag}; it must be 0 or 1.", component="arc_controllable", index=arc)
    lines = np.array([not links.get(arc, 0) for arc in arcs], bool)
    for at in np.flatnonzero(lines & (snapshot.network.efficiency < 1)).tolist():
        cause = f"is {snapshot.network.efficiency[at]:g}, but under DC flow a line has no losses."
        repair = "Set it to 1, or set arc_controllable to 1 if its flow is chosen freely."
        raise InputError(f"{cause} {repair}", component="arc_efficiency", index=arcs[at])
    own = {arc: _reactance(arc, reactances.get(arc)) for arc, line in zip(arcs, lines, strict=True) if line}
    if own:
        least, most = (pick(own, key=lambda arc: abs(own[arc])) for pick in (min, max))
        if abs(own[most]) > WIDEST_RATIO * abs(own[least]):
            cause = f"is {own[least]:g}, too small to compute with beside the {own[most]:g} of arc {most}."
            raise InputError(f"{cause} Raise it, or merge its two nodes.", component="arc_reactance", index=least)
    reactance = np.array([own.get(arc, 1.0) for arc in arcs])
    return Reactances(True, reactance, lines, snapshot.failing_arcs, snapshot.spread, netted)


def _reactance(arc: Any, value: Any) -> float:
    if isinstance(value, Real) and value != 0 and math.isfinite(value):
        return float(value)
    state = "missing" if value is None else f"{value:g}" if isinstance(value, Real) else repr(value)
    repair = "Give it one other than 0, or set arc_controllable to 1 if its flow is chosen freely."
    raise InputError(f"is {state}, and DC flow needs a reactance. {repair}", component="arc_reactance", index=arc)
