"""One period under DC flow with storage, for the loop that runs the storage units through a year."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from stochnet_pyomo.grid.dc.bottlenecks import bottlenecks
from stochnet_pyomo.grid.dc.equations import Equations
from stochnet_pyomo.grid.dc.serving import Serving, Topologies, capacity_scales
from stochnet_pyomo.grid.dc.shedding import Shedding
from stochnet_pyomo.grid.dc.states import States, states_of
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums

PREFERENCE = 1e-3  # How much dearer the last storage unit in an order is than the first.
EASED = 1e-7  # Load that is only just served after shedding is eased by this share, for the steps that follow.
WIDENINGS = (0.0, 1e-7, 1e-5)  # Of the nodes' balances, in turn, where load is served only to within a tolerance.
ROUNDING = 1e-9  # Of a linear program, as a share of the load.


class Dispatcher:
    """Dispatch for one thread. `load` is gross, and `supply` is what is available.

    `shares` holds for each row and arc the multiples of its capacity that may enter it forward and backward. They are
    read only for `reactances.failing`. An arc that can carry nothing either way is out, and ties no angles.
    """

    def __init__(self, network: Network, reactances: Reactances, arc_capacities: Floats, storage_nodes: Ints) -> None:
        self.network, self.reactances, self.arcs = network, reactances, np.maximum(arc_capacities, 0.0)
        self.storage_nodes = np.asarray(storage_nodes, np.int64)
        self._one_way = network.one_way[reactances.failing]
        self._serving: Serving | None = None
        self._widened: Shedding | None = None

    def served(self, load: Floats, supply: Floats, shares: Floats) -> Flags:
        """Tell for each row whether all load is served without storage."""
        return ~self._fails(self._states(load, supply, shares))

    def unmet(self, load: Floats, supply: Floats, shares: Floats) -> Floats:
        """Return for each row each node's part of the least load that must be shed without storage."""
        return self._shed(self._states(load, supply, shares))[0]

    def bottlenecks(self, load: Floats, supply: Floats, shares: Floats) -> Flags:
        """Flag by row, arc and direction where a higher limit would serve more load."""
        states, found = self._states(load, supply, shares), np.zeros(shares.shape, bool)
        if (failed := self._fails(states)).any():
            built, short = self._shedding.equations, states.only(failed)
            self._widened = self._widened or Shedding.with_idle_arcs(built, self.arcs, short)
            found[failed] = bottlenecks(self._widened, built, self.arcs, short, self._widened.least(short))
        return found

    def operate(
        self,
        load: Floats,
        supply: Floats,
        shares: Floats,
        can_discharge: Floats,
        can_charge: Floats,
        discharge_order: Ints,
        charge_order: Ints,
    ) -> tuple[Floats, Floats, Floats]:
        """Dispatch one period for least unmet load, then least discharge, then most charge. Orders break ties.

        `shares` is flat: each arc's forward share, and then its backward one.
        """
        arcs = self._arc_states(shares.reshape(1, -1, 2))

        def period(load: Floats, supply: Floats) -> States:
            return states_of(load[None], (supply - load)[None], *arcs)

        unmet, discharged, crumb = np.zeros(len(load)), np.zeros(len(self.storage_nodes)), ROUNDING * np.abs(load).sum()
        if self._fails(period(load, supply))[0]:
            (unmet,), overloaded = self._shed(period(load, supply + self._at_nodes(can_discharge)))
            if overloaded:
                return unmet, discharged, 0 * can_charge
            load = load - np.minimum(unmet * (1 + EASED), np.maximum(load, 0.0))
            crumb += 10 * EASED * unmet.sum()
            if can_discharge.any():
                discharged = self._best(period(load, supply), can_discharge, discharge_order, charging=False)
                supply = supply + self._at_nodes(discharged)
                discharged = _without_crumbs(discharged, can_discharge, crumb)
        charged = np.where(discharged > 0, 0.0, can_charge)
        if charged.any() and self._fails(period(load + self._at_nodes(charged), supply))[0]:
            charged = self._best(period(load, supply), charged, charge_order, charging=True)
        return unmet, discharged, _without_crumbs(charged, can_charge, crumb)

    def _at_nodes(self, amounts: Floats) -> Floats:
        return group_sums(self.storage_nodes, amounts, len(self.network.nodes))

    def _states(self, load: Floats, supply: Floats, shares: Floats) -> States:
        return states_of(load, supply - load, *self._arc_states(shares))

    def _arc_states(self, shares: Floats) -> tuple[Flags, Ints, Floats]:
        """Return the fields of `States` that follow the load and the supply."""
        own = shares.take(self.reactances.failing, axis=1)
        down = (own[:, :, 0] <= 0) & ((own[:, :, 1] <= 0) | self._one_way)
        return down, np.zeros(len(own), np.int64), own

    def _shed(self, states: States) -> tuple[Floats, bool]:
        """Return each node's unmet load, and whether a phase shift overloads a line in any of these states."""
        unmet = np.zeros(states.load.shape)
        if not (failed := self._fails(states)).any():
            return unmet, False
        least = self._shedding.least(short := states.only(failed))
        unmet[failed] = self._shedding.by_node(short, least.total)
        return unmet, bool(least.overloaded.any())

    def _fails(self, states: States) -> Flags:
        return self._near(states).fails(states) if len(states.load) else np.zeros(0, bool)

    def _near(self, states: States) -> Serving:
        """Return the solver, warm-started from the first periods seen, which changes no verdict."""
        if self._serving is None:
            usual = States(states.load.mean(axis=0)[None], states.spare.mean(axis=0)[None], *states.only(slice(1))[2:])
            topologies = Topologies(self.network, self.reactances, capacity_scales(self.network, self.reactances))
            self._serving = topologies.serving(self.arcs, usual)
        return self._serving

    @cached_property
    def _shedding(self) -> Shedding:
        assert self._serving is not None
        return Shedding(self._serving.equations, self._serving.usual)

    @cached_property
    def _program(self) -> tuple[Equations, LinearProgram]:
        """The dispatch LP and its equations. Its last columns are what each storage unit takes from the grid."""
        equations, storages = Equations(self.network, self.reactances, self.arcs > 0), len(self.storage_nodes)
        taken = sparse.coo_array(
            (np.ones(storages), (self.storage_nodes, np.arange(storages))), (equations.matrix.shape[0], storages)
        )
        program = LinearProgram()
        program.add_columns(np.zeros(equations.matrix.shape[1] + storages), -math.inf, math.inf)
        program.add_rows(sparse.hstack([equations.matrix, taken]), -math.inf, math.inf)
        return equations, program

    def _best(self, state: States, most: Floats, order: Ints, *, charging: bool) -> Floats:
        equations, program = self._program
        limits, width = equations.limits(self.arcs, state), equations.matrix.shape[1]
        own = equations.varying(limits, state)
        limits.lower[own.items], limits.upper[own.items] = own.lows[0], own.highs[0]
        rank = np.zeros(len(most))
        rank[order] = PREFERENCE * np.arange(len(order)) / len(most)
        taken = (0 * most, most) if charging else (-most, 0 * most)
        bounds = (np.concatenate([side[:width], storages]) for side, storages in zip(limits, taken, strict=True))
        program.set_bounds(np.arange(width + len(most)), *bounds)
        program.set_cost(np.concatenate([np.zeros(width), rank - 1 if charging else -1 - rank]))
        rows, scale = np.arange(equations.count - width), state.load.sum() + most.sum()
        for share in WIDENINGS:
            wider = share * scale * (rows < len(equations.nodes))
            program.set_row_bounds(rows, limits.lower[width:] - wider, limits.upper[width:] + wider)
            if (point := program.solve(integers=False).point) is not None:
                return _without_crumbs(np.abs(point[width:]), most, 2 * wider.sum())
        return 0 * most if charging else most


def _without_crumbs(amounts: Floats, most: Floats, crumb: float) -> Floats:
    """Round amounts within `crumb` of 0 or of `most`, so that solver noise cannot reorder the storage units."""
    nearest_end = np.where(2 * amounts > most, most, 0.0)
    return np.where(np.abs(amounts - nearest_end) <= crumb, nearest_end, amounts)
