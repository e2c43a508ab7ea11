"""Outcomes as DC flow needs them. Unlike transport, it must tell a node's load from its supply."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.exact.outcomes import list_outcomes, outcome_count
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.grid.snapshot import Built, merged
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Block


class States(NamedTuple):
    """Outcomes, one a row. A node's net injection lies between minus its load and its spare supply."""

    load: Floats
    spare: Floats  # Supply less load.
    down: Flags  # For each of the arcs that can fail.
    rows: Ints  # The scenario.
    shares: Floats | None = None  # Of the capacity of each arc that can fail, forward and backward. By default 1 or 0.

    def only(self, chosen: Ints | Flags | slice) -> States:
        shares = None if self.shares is None else self.shares[chosen]
        return States(self.load[chosen], self.spare[chosen], self.down[chosen], self.rows[chosen], shares)


def states_of(demand: Floats, spare: Floats, down: Flags, rows: Ints, shares: Floats | None = None) -> States:
    """Build states in which a negative demand is a supply that need not be used, and a negative supply a load."""
    return States(np.maximum(np.maximum(demand, 0.0), -spare), spare, down, rows, shares)


def mean_state(built: Built, reactances: Reactances) -> States:
    snapshot, weights = built.snapshot, built.snapshot.rows.weights

    def mean(table: Floats) -> Floats:
        return np.einsum("i,ij->j", weights, table)[None] if len(table) > 1 else table

    spare = mean(built.supply) - snapshot.moments[0]
    for source in built.new_units:
        spare[0, source.node] -= source.distribution.mean * (
            1.0 if source.factor is None else (weights * source.factor).sum()
        )
    nothing_out = np.zeros((1, len(reactances.failing)), bool)
    return states_of(snapshot.demand.mean + mean(reactances.netted), spare, nothing_out, np.zeros(1, np.int64))


def drawn_states(built: Built, reactances: Reactances, block: Block) -> States:
    draws, rows = built.draw(block)
    demand = draws.demand
    if built.snapshot.sources or built.new_units:
        demand = built.snapshot.demand.sample(block.rng("demand"), block.count, rows)  # The same, without the units.
    return states_of(demand + _in_rows(reactances.netted, rows), draws.supply - draws.demand, draws.down, rows)


def listed_states(built: Built, reactances: Reactances, most: float) -> tuple[States, Floats] | None:
    """Return every outcome with its probability, or None unless there are `most` or fewer."""
    sources = built.independent_sources()
    if sources is None:
        return None
    first_unit = len(built.snapshot.demand.random_columns)
    demands, units = sources[:first_unit], merged(sources[first_unit:])
    if outcome_count(built, [*demands, *units]) > most:
        return None
    draws, rows, weights = list_outcomes(built, [*demands, *units])
    idle = [replace(unit, factor=np.zeros(len(built.snapshot.rows))) for unit in units]
    demand = list_outcomes(built, [*demands, *idle]).draws.demand + _in_rows(built.supply, rows)
    possible = weights > 0
    states = states_of(demand + _in_rows(reactances.netted, rows), -draws.demand, draws.down, rows)
    return states.only(possible), weights[possible]


def _in_rows(table: Floats, rows: Ints) -> Floats:
    return table[rows] if len(table) > 1 else table
