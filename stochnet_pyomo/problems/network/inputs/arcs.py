"""The .dat vocabulary of arcs: their ends, their losses, and their limits by direction and period."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.grid.assets.arcs import Arc
from stochnet_pyomo.grid.assets.factors import STEADY, varies
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    flags,
    number,
    numbers,
    positions,
    shares,
    text,
)
from stochnet_pyomo.problems.network.inputs.factors import Factors
from stochnet_pyomo.problems.network.inputs.outages import read_outages
from stochnet_pyomo.problems.network.inputs.series import Series


def declare_arcs(model: Any) -> None:
    model.ARCS = pyo.Set(dimen=1, initialize=[])
    model.arc_from = text(model.ARCS, doc="a node")
    model.arc_to = text(model.ARCS, doc="a node")
    model.arc_one_way = number(model.ARCS, default=0, doc="1 if flow may go only from arc_from to arc_to")
    with declaring_built_ins(model):
        model.arc_efficiency = number(model.ARCS, default=1, doc="share of what enters the arc that leaves it")
        model.arc_back_share = number(model.ARCS, default=1, doc="its limit from arc_to to arc_from, over its capacity")
    model.arc_outage_rate = number(model.ARCS, default=0, doc="probability that the arc is out")


def read_network(model: Any, nodes: list[Hashable]) -> Network:
    arcs, param = list(model.ARCS), built_in(model, "arc_efficiency")
    tails, heads = positions(model.arc_from, arcs, nodes), positions(model.arc_to, arcs, nodes)
    for arc, tail, head in zip(arcs, tails, heads, strict=True):
        if tail == head:
            raise fault(model.arc_to, arc, f"is '{nodes[head]}', where the arc also starts. Name another node.")
    efficiency = 1.0 if param is None else shares(param, arcs)
    return Network(nodes, arcs, tails, heads, flags(model.arc_one_way, arcs), efficiency)


def read_arcs(model: Any, network: Network, series: Series) -> list[Arc]:
    names, param, arcs = network.arcs, built_in(model, "arc_back_share"), []
    back_shares = np.ones(len(names)) if param is None else numbers(param, names, least=0)
    on_capacity, on_back, on_efficiency = (
        Factors(model, f"arc_{own}", series) for own in ("capacity", "back", "efficiency")
    )
    for at, (name, outage) in enumerate(zip(names, read_outages(model, "arc", series), strict=True)):
        if network.one_way[at] and (back_shares[at] not in (0, 1) or name in on_back.of):
            raise fault(model.arc_one_way, name, "is 1, but the arc has a limit for the way back. Keep one.")
        on_efficiency.check(name, network.efficiency[at], "the efficiency", most=1, positive=True)
        forward = on_capacity.of.get(name, STEADY)
        back = on_back.of.get(name, forward)
        back = back if back_shares[at] == 1 or network.one_way[at] else back_shares[at] * back
        arcs.append(Arc(outage, forward, back, on_efficiency.of.get(name, STEADY)))
    return arcs


def with_varying_arcs(model: Any, reactances: Reactances, arcs: Sequence[Arc]) -> Reactances:
    """Return the reactances for DC flow, which lets only the limits of failing arcs differ between periods."""
    for name, arc, is_line in zip(model.ARCS, arcs, reactances.lines, strict=True):
        if is_line and varies(arc.efficiency_factor):
            cause = "is given, but under DC flow a line has no losses. Leave it out, or set arc_controllable to 1."
            raise fault(model.arc_efficiency_factor_column, name, cause)
    varying = np.flatnonzero([varies(arc.forward, arc.back) for arc in arcs])
    return replace(reactances, failing=np.union1d(reactances.failing, varying))
