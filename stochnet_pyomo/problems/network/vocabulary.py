"""The .dat vocabulary of a network, and its reading into a system."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, LimitError, suggest
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import fault, given, number, numbers, positions, scalar, text
from stochnet_pyomo.modelling.quantities import declare_quantity, described, read_copula, read_marginals, read_scenarios
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Marginal
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.network.adequacy.system import NewCapacity, System
from stochnet_pyomo.problems.network.candidates import declare_candidates
from stochnet_pyomo.problems.network.chronology.vocabulary import declare_chronology
from stochnet_pyomo.problems.network.dc.vocabulary import declare_dc, read_grid
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.series import Series
from stochnet_pyomo.problems.network.study import Study
from stochnet_pyomo.problems.network.units import declare_units, read_units

NODES = Capacities("node", "node_capacity", "NODES")
ARCS = Capacities("arc", "arc_capacity", "ARCS")
MOST_NODES = 20_000


def declare_network(model: Any) -> None:
    model.p = number(doc="required probability that all demand is met")
    model.lole = number(doc="in place of p: the most periods a year in which load is lost")
    model.periods_per_year = number(doc="turns probabilities into yearly indices")
    model.periods_per_day = number(default=24, doc="scenario rows in a day, for LOLE on daily peaks")
    model.NODES = pyo.Set(dimen=1, initialize=[])
    model.ARCS = pyo.Set(dimen=1, initialize=[])
    model.arc_from = text(model.ARCS, doc="a node")
    model.arc_to = text(model.ARCS, doc="a node")
    model.arc_one_way = number(model.ARCS, default=0, doc="1 if flow may go only from arc_from to arc_to")
    model.arc_outage_rate = number(model.ARCS, default=0, doc="probability that the arc is out")
    model.node_outage_rate = number(model.NODES, default=0, doc="probability that one new unit is out")
    model.node_availability_file = text(doc="table of the share of new capacity that is available, a row a scenario")
    model.node_availability_column = text(model.NODES, doc="that node's column in it")
    declare_quantity(model, "demand", model.NODES)
    model.demand_file = text(doc="table of demands, a row a scenario")
    model.demand_column = text(model.NODES, doc="that node's column in it; by default the node's name")
    model.demand_weight_column = text(doc="column of the rows' weights; by default they are equal")
    model.demand_scale = number(default=1, doc="multiplies the demands in scenarios")
    declare_units(model)
    NODES.declare(model)
    ARCS.declare(model)
    model.eue = number(doc="the most unserved energy a year")
    model.lole_days = number(doc="the most days a year on which load is lost")
    model.node_lole = number(model.NODES, doc="the most hours a year in which that node loses load")
    declare_candidates(model)
    declare_chronology(model)
    declare_dc(model)


def read_target(model: Any) -> Any:
    """p itself, or the p that a loss-of-load expectation stands for."""
    if scalar(model.lole) is None:
        return model.p
    if scalar(model.p) is not None:
        raise fault(model.lole, None, "is given beside p. They say the same thing, so keep one.")
    if scalar(model.periods_per_year) is None:
        raise fault(model.lole, None, "needs the length of a year. Add `param periods_per_year := 8760;`.")
    periods = scalar(model.periods_per_year)
    return 1 - numbers(model.lole, [None], least=0, most=periods * (1 - 1e-9))[0] / periods


def read_study(model: Any) -> Study:
    nodes, arcs = list(model.NODES), list(model.ARCS)
    if not nodes:
        raise InputError("the network has no nodes. List them in the set NODES.", component="NODES")
    if len(nodes) > MOST_NODES:
        raise LimitError(f"the network has {len(nodes):,} nodes; the limit is {MOST_NODES:,}.", component="NODES")
    network = _read_network(model, nodes, arcs)
    existing, most = (np.concatenate(pair) for pair in zip(NODES.read(model), ARCS.read(model), strict=True))
    series = Series()
    marginals, load = _read_demand(model, nodes, series)
    sources, certain = read_units(model, nodes, series)
    new = _read_new_capacity(model, nodes, existing[: len(nodes)], series)
    net = np.zeros((series.length, len(nodes))) + load - certain
    scenarios = Scenarios(net, series.weights) if net.any() or series.length > 1 else None
    demand = RandomVector(marginals, read_copula(model, "demand", nodes, marginals), scenarios)
    system = System(network, demand, sources, numbers(model.arc_outage_rate, arcs, least=0, most=1), new)
    per_day = int(numbers(model.periods_per_day, [None], least=1)[0])
    per_year = None if scalar(model.periods_per_year) is None else numbers(model.periods_per_year, [None], least=1)[0]
    peaks = None
    if len(load) > 1 and len(load) % per_day == 0 and series.weights is None:
        peaks = load.sum(axis=1).reshape(-1, per_day).argmax(axis=1) + np.arange(0, len(load), per_day)
    costs = np.concatenate([numbers(model.node_cost, nodes), numbers(model.arc_cost, arcs)])
    return Study(system, existing, most, costs, per_year, per_day, peaks, read_grid(model, system, certain))


def _read_network(model: Any, nodes: list[Hashable], arcs: list[Hashable]) -> Network:
    tails, heads = positions(model.arc_from, arcs, nodes), positions(model.arc_to, arcs, nodes)
    one_way = numbers(model.arc_one_way, arcs)
    for arc, tail, head, flag in zip(arcs, tails, heads, one_way, strict=True):
        if tail == head:
            raise fault(model.arc_to, arc, f"is '{nodes[head]}', where the arc also starts. Name another node.")
        if flag not in (0, 1):
            raise fault(model.arc_one_way, arc, f"is {flag:g}; it must be 0 or 1.")
    return Network(nodes, arcs, tails, heads, one_way > 0)


def _read_demand(model: Any, nodes: list[Hashable], series: Series) -> tuple[list[Marginal], Floats]:
    """Each node's marginal, and the demands in scenarios: a row each, or one row of zeros."""
    marginals, objects = read_marginals(model, "demand", nodes), getattr(model, "demand_laws", {})
    laws = random_vector(objects, nodes, "demand").marginals if objects else marginals
    marginals = [law if node in objects else own for node, law, own in zip(nodes, laws, marginals, strict=True)]
    inline, columns = read_scenarios(model, "demand", nodes), given(model.demand_column)
    scale = numbers(model.demand_scale, [None], least=0)[0]
    if inline is not None:
        if scalar(model.demand_file) is not None:
            raise fault(model.demand_file, None, "is given beside demand_scenario. Keep one.")
        series.begin("SCENARIOS", len(inline), inline.weights if given(model.scenario_weight) else None)
        return marginals, scale * inline.values
    if scalar(model.demand_file) is None:
        for node in columns:
            raise fault(model.demand_column, node, "names a column, but there is no demand_file. Give one.")
        if scale != 1:
            raise fault(model.demand_scale, None, "scales scenarios only, and there are none. Scale the means.")
        return marginals, np.zeros((1, len(nodes)))
    table, others = series.table(model.demand_file), described(model, "demand") | objects.keys()
    load = np.zeros((len(table), len(nodes)))
    for at, node in enumerate(nodes):
        if node in columns and node in others:
            raise fault(model.demand_column, node, "is given beside a mean or table for the same node. Keep one.")
        if node not in others:
            if node not in columns and not table.has(node):
                cause = f"is not given, and {table.path.name} has no column '{node}'.{suggest(node, table.columns)}"
                raise fault(model.demand_column, node, f"{cause} For a node without demand, set demand_mean to 0.")
            load[:, at] = table.numbers(columns.get(node, node))
    if scalar(model.demand_weight_column) is not None:
        series.weights = series.column(table, scalar(model.demand_weight_column))
        if not series.weights.any():
            raise fault(model.demand_weight_column, None, "holds only zeros. Give some row a positive weight.")
    return marginals, scale * load


def _read_new_capacity(model: Any, nodes: list[Hashable], existing: Floats, series: Series) -> NewCapacity | None:
    rates, sizes = numbers(model.node_outage_rate, nodes, least=0, most=1), numbers(model.node_unit_size, nodes)
    for at in np.flatnonzero((rates > 0) & (sizes == 0)):
        raise fault(model.node_outage_rate, nodes[at], "applies to whole units. Give node_unit_size too.")
    columns, availability = given(model.node_availability_column), np.ones((1, len(nodes)))
    if scalar(model.node_availability_file) is not None:
        table = series.table(model.node_availability_file)
        columns = {node: node for node in nodes if table.has(node)} | columns
        if not columns:
            raise fault(model.node_availability_file, None, "has no node's column. Give node_availability_column.")
        availability = np.ones((len(table), len(nodes)))
        for node, column in columns.items():
            availability[:, nodes.index(node)] = series.column(table, column, most=1)
    elif columns:
        cause = "names a column, but there is no node_availability_file. Give one."
        raise fault(model.node_availability_column, next(iter(columns)), cause)
    return NewCapacity(existing, availability, sizes, rates) if columns or rates.any() else None
