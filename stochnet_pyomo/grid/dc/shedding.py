"""The least load that must be shed under DC flow, and where.

The total is unique but its split is not. As under transport, the nodes that need imports go short by shares of
those imports that are as equal as the least total allows. Only if that cannot be do the others shed load too.

A phase shift may drive more around a loop than a line can carry, whatever is shed. All load then counts as lost.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.grid.dc.equations import Equations
from stochnet_pyomo.grid.dc.serving import capacity_scales
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.lp.recourse.limits import Limits, Varying
from stochnet_pyomo.lp.recourse.program import Recourse
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

LEEWAY = 1e-8  # As a share: a limit that is just kept is eased by this before the next is sought.
CRUMB = 1e-5  # A smaller share of the total is what that leeway lets through, not a node's loss.


class Least(NamedTuple):
    total: Floats
    worth: Floats  # The negative gradient of `total` in the capacities.
    overloaded: Flags  # No shedding keeps the lines within their limits,
    overloads: Flags  # and for each such outcome, the arcs whose limits prove it.
    backward: Flags  # For each arc that has a worth, whether that is for flow from its head to its tail.


class Shedding:
    """The load-shedding LP. Its items are each node's shed load, then those of `equations`, then the total.

    Each node's shed load then comes again, so that its load still limits it while the first limit gives way.
    """

    def __init__(self, equations: Equations, usual: Limits) -> None:
        self.equations, self.usual, size = equations, usual, len(equations.nodes)
        shed = -sparse.eye_array(equations.matrix.shape[0], size)
        matrix = sparse.block_array(
            [[shed, equations.matrix], [np.ones((1, size)), None], [sparse.eye_array(size), None]]
        )
        self.own = slice(size, size + equations.count)
        self.unit = float(np.median(capacity_scales(equations.network, equations.reactances)))
        none = np.zeros(size)
        limits = Limits(
            np.r_[none, usual.lower, -np.inf, none - np.inf], np.r_[none, usual.upper, 0.0, none + self.unit]
        )
        give = Limits(np.zeros(len(limits.lower)), np.r_[np.zeros(size + equations.count), self.unit, none])
        self.solver = Recourse(matrix, limits, give).near(limits)

    @classmethod
    def with_idle_arcs(cls, equations: Equations, arc_capacities: Floats, usual: States) -> Shedding:
        """Make an absent arc that closes no loop a link of capacity 0, so that more of it can be tried."""
        if (idle := ~equations.present & ~equations.closing_loops).any():
            equations = Equations(equations.network, equations.reactances.with_links(idle), equations.present | idle)
        return cls(equations, equations.limits(arc_capacities, usual))

    def least(self, states: States) -> Least:
        count = len(states.load)
        found = self.solver.violations(self._varying(states, states.load, np.zeros(count)), 0.0, duals=True)
        total, duals = np.zeros(count), np.zeros((count, self.equations.count))
        total[found.samples], duals[found.samples] = found.values, np.asarray(found.duals)[:, self.own]
        total, load, worth = self.unit * total, states.load.sum(axis=1), self.equations.worth(duals, states.down)
        overloaded = total > load + CRUMB * (load + self.unit)
        overloads = worth[overloaded, states.load.shape[1] :] > 0
        worth = self.unit * worth * ~overloaded[:, None]
        return Least(np.minimum(total, load), worth, overloaded, overloads, self.equations.backward(duals))

    def least_with_more(self, states: States, arcs: Ints, more: float) -> Floats:
        """Return the least load shed in each outcome if these arcs had so much more capacity."""
        items, (lower, upper) = self.equations.arcs[arcs], (side.copy() for side in self.usual)
        lower[items] -= more * self.equations.signed[arcs]
        upper[items] += more
        total, steady = np.zeros(len(states.load)), items[~np.isin(arcs, self.equations.reactances.failing)]
        own = self._varying(states, states.load, total, Limits(lower, upper))
        lows, highs = (np.tile(side[steady], (len(total), 1)) for side in (lower, upper))
        named = np.r_[own.items, self.own.start + steady]
        found = self.solver.violations(Varying(named, np.c_[own.lows, lows], np.c_[own.highs, highs]), 0.0)
        total[found.samples] = found.values
        return np.minimum(self.unit * total, states.load.sum(axis=1))

    def by_node(self, states: States, total: Floats) -> Floats:
        """Split each total among the nodes. Each round settles the share of those worst off, and goes on."""
        size = states.load.shape[1]
        shed, weight = np.zeros(states.load.shape), np.maximum(-states.spare, 0.0)
        all_lost = total >= states.load.sum(axis=1)
        shed[all_lost] = states.load[all_lost]
        unsettled, open_samples = np.ones(shed.shape, bool), np.flatnonzero((total > 0) & ~all_lost)
        for _ in range(2 * size + 2):
            if not len(open_samples):
                break
            samples, shares, binding = self._worst_off(states.only(open_samples), total, shed, weight, open_samples)
            hopeless = samples[np.isinf(shares)]
            weight[hopeless] = states.load[hopeless] * unsettled[hopeless]
            binding &= np.isfinite(shares)[:, None] & (weight[samples] > 0)
            shed[samples] += binding * weight[samples] * np.nan_to_num(shares, posinf=0)[:, None] * (1 + LEEWAY)
            weight[samples] *= ~binding
            unsettled[samples] &= ~binding
            open_samples = samples[np.isinf(shares) | binding.any(axis=1)]
        shed *= (shed > CRUMB * total[:, None]) | all_lost[:, None]
        return shed * (total / np.maximum(shed.sum(axis=1), 1e-300))[:, None]

    def _worst_off(
        self, states: States, total: Floats, shed: Floats, weight: Floats, samples: Ints
    ) -> tuple[Ints, Floats, Flags]:
        """Return the `samples` that must shed more, the least share that suffices, and the nodes that bind."""
        varying = self._varying(states, shed[samples], total[samples] * (1 + LEEWAY) + LEEWAY * self.unit)
        size, give = shed.shape[1], Limits(np.zeros(varying.lows.shape), np.zeros(varying.lows.shape))
        give.upper[:, :size] = weight[samples]
        found = self.solver.violations(varying._replace(give=give), 0.0, duals=True)
        binding = -np.asarray(found.duals)[:, :size] * weight[samples[found.samples]] > 1e-7
        return samples[found.samples], found.values, binding

    def _varying(self, states: States, most_shed: Floats, most_total: Floats, usual: Limits | None = None) -> Varying:
        flows, size = self.equations.varying(usual or self.usual, states), len(self.equations.nodes)
        items = np.r_[np.arange(size), size + flows.items, self.own.stop + np.arange(1 + size)]
        lows = np.column_stack([np.zeros(most_shed.shape), flows.lows, np.full((len(most_total), 1 + size), -np.inf)])
        return Varying(items, lows, np.column_stack([most_shed, flows.highs, most_total, states.load]))
