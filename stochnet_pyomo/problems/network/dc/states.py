"""Outcomes as DC flow needs them. Unlike transport, it must tell a node's load from its supply."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.network.adequacy.outcomes import list_outcomes, outcome_count
from stochnet_pyomo.problems.network.adequacy.system import Built, merged
from stochnet_pyomo.problems.network.dc.grid import Grid


class States(NamedTuple):
    """A row for each outcome. What a node sends out lies between minus its load and its spare supply."""

    load: Floats
    spare: Floats  # Supply less load.
    down: Flags  # For each of the arcs that can fail.
    rows: Ints  # The scenario.

    def only(self, chosen: Ints | Flags | slice) -> States:
        return States(self.load[chosen], self.spare[chosen], self.down[chosen], self.rows[chosen])


def states_of(demand: Floats, spare: Floats, down: Flags, rows: Ints) -> States:
    """A negative demand is a supply, which need not be used, and a negative supply is a load."""
    return States(np.maximum(np.maximum(demand, 0.0), -spare), spare, down, rows)


def mean_state(built: Built, grid: Grid) -> States:
    system, weights = built.system, built.system.rows.weights

    def mean(table: Floats) -> Floats:
        return np.einsum("i,ij->j", weights, table)[None] if len(table) > 1 else table

    spare = mean(built.supply) - system.moments[0]
    for source in built.new_units:
        spare[0, source.node] -= source.law.mean * (1.0 if source.factor is None else (weights * source.factor).sum())
    nothing_out = np.zeros((1, len(grid.failing)), bool)
    return states_of(system.demand.mean + mean(grid.netted), spare, nothing_out, np.zeros(1, np.int64))


def drawn_states(built: Built, grid: Grid, block: Block) -> States:
    draws, rows = built.draw(block)
    demand = draws.demand
    if built.system.sources or built.new_units:
        demand = built.system.demand.sample(block.rng("demand"), block.count, rows)  # The same, without the units.
    return states_of(demand + _in_rows(grid.netted, rows), draws.supply - draws.demand, draws.down, rows)


def listed_states(built: Built, grid: Grid, most: float) -> tuple[States, Floats] | None:
    """Every outcome with its probability, if there are `most` or fewer."""
    sources = built.independent_sources()
    if sources is None:
        return None
    first_unit = len(built.system.demand.random_columns)
    demands, units = sources[:first_unit], merged(sources[first_unit:])
    if outcome_count(built, [*demands, *units]) > most:
        return None
    draws, rows, weights = list_outcomes(built, [*demands, *units])
    idle = [replace(unit, factor=np.zeros(len(built.system.rows))) for unit in units]
    demand = list_outcomes(built, [*demands, *idle]).draws.demand + _in_rows(built.supply, rows)
    possible = weights > 0
    states = states_of(demand + _in_rows(grid.netted, rows), -draws.demand, draws.down, rows)
    return states.only(possible), weights[possible]


def _in_rows(table: Floats, rows: Ints) -> Floats:
    return table[rows] if len(table) > 1 else table
