"""Networks given as networkx graphs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, suggest, warn
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.snapshot import Snapshot
from stochnet_pyomo.modelling.labels import in_order
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.problems.network.inputs.dc_flow import SHIFTS, reactances_of_graph
from stochnet_pyomo.problems.network.study import Study


def _edges(graph: Any) -> list[tuple[tuple[Hashable, ...], dict[str, Any]]]:
    if not hasattr(graph, "is_multigraph") or not len(graph):
        raise InputError("graph must be a networkx graph with at least one node.")
    edges = graph.edges(keys=True, data=True) if graph.is_multigraph() else graph.edges(data=True)
    return [(tuple(edge[:-1]), edge[-1]) for edge in edges]


def _with_phase_shifts(
    graph: Any, flow_model: Any, base_power: Any
) -> list[tuple[tuple[Hashable, ...], dict[str, Any]]]:
    """Return the edges with their shifts under the vocabulary's names. If undirected, those have their ends named."""
    edges, unread = [], False
    for edge, attributes in _edges(graph):
        own = dict(attributes)
        for name in SHIFTS:
            short, value = own.pop(name.removeprefix("arc_"), None), own.pop(name, None)
            # Graphs of released programs have no base power, and may hold anything under the shorter name.
            unread |= base_power is None and value is None and isinstance(short, Real) and short != 0
            value = short if value is None and base_power is not None else value
            own |= {} if value is None or flow_model != "dc" else {name: value}
        if isinstance(shift := own.get(SHIFTS[0]), Real) and shift and not graph.is_directed():
            if (start := own.get("arc_from", own.get("from"))) not in edge[:2]:
                raise InputError(
                    f"edge {own.get('name', edge)} has a phase shift, whose sign needs a direction. Give it the "
                    f"attribute `from`, with {edge[0]!r} or {edge[1]!r}."
                )
            own |= {"from": start, "to": edge[1] if start == edge[0] else edge[0]}
        edges.append((edge, own))
    if unread and flow_model == "dc":
        warn("the edges' phase shifts are not read, since the graph has no attribute base_power. Give it one.")
    return edges


def study_of_graph(
    graph: Any, arc_capacity: Any, demand: Any, weights: Any, name: str, flow_model: Any = None
) -> tuple[Study, list[Any]]:
    """Return the graph's study, and each arc's capacity."""
    edges, nodes = _edges(graph), list(graph)
    names = [attributes.get("name", edge) for edge, attributes in edges]
    if len(set(names)) < len(names):
        raise InputError(f"two edges of the graph of {name} have the same name. Rename one.")
    if hasattr(arc_capacity, "keys") and not graph.is_directed():
        turned = {(edge[1], edge[0], *edge[2:]): edge for edge in names if isinstance(edge, tuple)}
        arc_capacity = {turned.get(key, key): arc_capacity[key] for key in arc_capacity.keys()}  # noqa: SIM118
    given = in_order({} if arc_capacity is None else arc_capacity, names, f"the arc_capacity of {name}", absent=...)
    arcs = [own.get("capacity") if arc is ... else arc for arc, (_, own) in zip(given, edges, strict=True)]
    rates = np.array([attributes.get("outage_rate", 0.0) for _, attributes in edges], dtype=float)
    shares = [1.0 if own.get("arc_efficiency") is None else own["arc_efficiency"] for _, own in edges]
    # Graphs of released programs may hold anything under the shorter name.
    if any("efficiency" in own and "arc_efficiency" not in own for _, own in edges):
        warn(f"the edge attribute efficiency of {name} is not read. To count losses, name it arc_efficiency.")
    for arc, capacity, rate, share in zip(names, arcs, rates, shares, strict=True):
        if not isinstance(share, Real) or not 0 < float(share) <= 1:
            raise InputError(f"edge {arc} of {name} has arc_efficiency {share}; it must be above 0 and at most 1.")
        if capacity is None:
            raise InputError(f"edge {arc} of {name} has no capacity. Give it in arc_capacity or as an attribute.")
        if not 0 <= rate <= 1:
            raise InputError(f"edge {arc} of {name} has outage_rate {rate:g}; it must lie from 0 to 1.")
    if demand is None:
        demand = {node: distribution for node, distribution in graph.nodes(data="demand") if distribution is not None}
        if not demand:
            raise InputError(f"{name} has no demand. Pass `demand`, or give nodes a `demand` attribute.")
    at = {node: position for position, node in enumerate(nodes)}
    ends = [[at[edge[side]] for edge, _ in edges] for side in (0, 1)]
    network = Network(nodes, names, ends[0], ends[1], graph.is_directed(), shares)
    snapshot = Snapshot(network, random_vector(demand, nodes, f"the demand of {name}", weights), (), rates)
    base_power = graph.graph.get("base_power")
    lines = [own for _, own in _with_phase_shifts(graph, flow_model, base_power)]
    for (edge, _), own in zip(edges, lines, strict=True):
        if not graph.is_directed() and isinstance(own.get(SHIFTS[0]), Real) and own.get("from") == edge[1]:
            own[SHIFTS[0]] = -own[SHIFTS[0]]
    return Study(snapshot, reactances=reactances_of_graph(snapshot, lines, flow_model, name, base_power)), arcs


def graph_data(graph: Any, model: Any, scalars: Mapping[str, Any]) -> tuple[dict[str, Any], dict[Hashable, Any]]:
    """Return data for `create_instance`, and the demands given as objects. Unknown attributes are ignored."""
    params = dict(model.component_map(pyo.Param).items())
    for key in scalars:
        if key not in params or params[key].is_indexed():
            known = [name for name, param in params.items() if not param.is_indexed()]
            raise InputError(f"'{key}' is not a scalar of the network model.{suggest(key, known)}")
    data: dict[str, Any] = {key: {None: value} for key, value in scalars.items()}
    arcs, base_power = [], scalars.get("base_power", getattr(graph, "graph", {}).get("base_power"))
    edges = _with_phase_shifts(graph, scalars.get("flow_model"), base_power)
    if base_power is not None and any(name in own for _, own in edges for name in SHIFTS):
        data["base_power"] = {None: base_power}
    for edge, attributes in edges:
        ends = {"from": edge[0], "to": edge[1], "one_way": int(graph.is_directed())}
        arcs.append((attributes.get("name", "-".join(map(str, edge))), {**ends, **attributes}))
    for group, members in (("node", list(graph.nodes(data=True))), ("arc", arcs)):
        names = [member for member, _ in members]
        if len(set(names)) < len(names) or any(isinstance(member, tuple) for member in names):
            raise InputError(f"each {group} needs a name of its own that is a string or a number. Relabel the graph.")
        index = model.component(f"{group.upper()}S")
        data[index.name] = {None: names}
        for member, attributes in members:
            for key, value in attributes.items():
                for param in (params.get(f"{group}_{key}"), params.get(key)):
                    if param is not None and param.index_set() is index:
                        data.setdefault(param.name, {})[member] = value
    return data, {node: distribution for node, distribution in graph.nodes(data="demand") if distribution is not None}
