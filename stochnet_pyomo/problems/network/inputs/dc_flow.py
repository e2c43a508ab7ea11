"""The .dat names and graph attributes of DC flow, and their reading into `Reactances`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    given,
    number,
    scalar,
    stated,
    text,
)
from stochnet_pyomo.probability.arrays import Floats

FLOW_MODELS = ("transport", "dc")
SHIFTS = ("arc_phase_shift", "arc_phase_shift_range")
WIDEST_RATIO = 1e8  # Of two reactances. Beyond it, rounding error would decide the flows.


def declare_dc(model: Any) -> None:
    model.flow_model = text(doc="transport (the default) or dc")
    model.arc_reactance = number(model.ARCS, doc="under DC flow, the difference of angles that drives one unit of flow")
    model.arc_controllable = number(model.ARCS, default=0, doc="1 for a link whose flow is chosen freely under DC flow")
    with declaring_built_ins(model):
        model.arc_phase_shift = number(
            model.ARCS, doc="degrees that a phase shifter takes off the difference of angles"
        )
        model.arc_phase_shift_range = number(model.ARCS, doc="degrees by which that shift may be moved either way")
        model.base_power = number(doc="flow that one radian drives through a reactance of 1, such as the MVA base")


def read_reactances(model: Any, snapshot: Snapshot, netted: Floats) -> Reactances | None:
    """Return None for a transport network without reactances. `netted` is the supply that was taken off demand."""
    if model.component("flow_model") is None:  # Pickled before there was DC flow.
        return None
    try:
        plain = _grid(
            snapshot, scalar(model.flow_model), given(model.arc_reactance), given(model.arc_controllable), netted
        )
        arcs, base = snapshot.network.arcs, built_in(model, "base_power")
        shifts, ranges = ({} if (own := built_in(model, name)) is None else stated(own) for name in SHIFTS)
        return _with_shifts(plain, arcs, shifts, ranges, None if base is None else scalar(base))
    except InputError as error:
        cause = error.message
        if error.component in SHIFTS and "base_power" in cause and built_in(model, "base_power") is None:
            cause = "needs the name base_power, but the model has one of its own. Rename yours."
        raise fault(model.component(error.component), error.index, cause) from None


def reactances_of_graph(
    snapshot: Snapshot, edges: Sequence[Mapping[str, Any]], flow_model: Any, name: str, base_power: Any = None
) -> Reactances | None:
    """Read the reactances and the phase shifts from the edges' attributes, which are in the order of the arcs."""
    reactances, links, shifts, ranges = (
        {arc: own[key] for arc, own in zip(snapshot.network.arcs, edges, strict=True) if own.get(key) is not None}
        for key in ("reactance", "controllable", *SHIFTS)
    )
    try:
        plain = _grid(snapshot, flow_model, reactances, links, np.zeros((1, len(snapshot.network.nodes))))
        return _with_shifts(plain, snapshot.network.arcs, shifts, ranges, base_power)
    except InputError as error:
        attribute = str(error.component).removeprefix("arc_")
        owner = name if error.index is None else f"edge {error.index} of {name}"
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


def _with_shifts(
    plain: Reactances | None, arcs: Sequence[Any], shifts: Mapping[Any, Any], ranges: Mapping[Any, Any], base: Any
) -> Reactances | None:
    if plain is None or not plain.dc:
        return plain
    degrees = np.zeros((2, len(arcs)))
    for name, entries, row in zip(SHIFTS, (shifts, ranges), degrees, strict=True):
        for at, arc in enumerate(arcs):
            if cause := _fault_of_shift(name, value := entries.get(arc, 0), plain.lines[at], base):
                raise InputError(f"is {_shown(value)}{cause}", component=name, index=arc)
            row[at] = value
    if not degrees.any():
        return plain
    if not isinstance(base, Real) or not 0 < float(base) < math.inf:
        raise InputError(f"is {_shown(base)}; it must be a finite number above 0.", component="base_power")
    return replace(plain, shifts=float(base) * np.radians([degrees[0] - degrees[1], degrees[0] + degrees[1]]))


def _fault_of_shift(name: str, value: Any, is_line: bool, base: Any) -> str | None:
    least = 0 if name.endswith("range") else -360
    if not isinstance(value, Real) or not least <= float(value) <= 360:
        return f"; it must be a number of degrees from {least} to 360."
    if value and not is_line:
        return ", but the arc is controllable, so no angle governs its flow. Remove one of the two."
    if value and base is None:
        return ", but base_power is missing. Give it: with reactances per unit and flows in MW, it is the MVA base."
    return None


def _shown(value: Any) -> str:
    return "missing" if value is None else f"{value:g}" if isinstance(value, Real) else repr(value)


def _reactance(arc: Any, value: Any) -> float:
    if isinstance(value, Real) and value != 0 and math.isfinite(value):
        return float(value)
    repair = "Give it one other than 0, or set arc_controllable to 1 if its flow is chosen freely."
    raise InputError(
        f"is {_shown(value)}, and DC flow needs a reactance. {repair}", component="arc_reactance", index=arc
    )
