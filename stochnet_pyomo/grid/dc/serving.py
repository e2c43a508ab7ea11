"""Whether a design serves each outcome under DC flow, and by how much it misses or has to spare."""

from __future__ import annotations

from threading import Lock
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.grid.dc.equations import Equations
from stochnet_pyomo.grid.dc.states import States
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances
from stochnet_pyomo.lp.recourse.limits import Limits
from stochnet_pyomo.lp.recourse.program import Recourse
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

KEPT_TOPOLOGIES = 3


class Short(NamedTuple):
    """The outcomes above a floor: their violations, and the duals of the items of `Equations`."""

    samples: Ints
    values: Floats
    duals: Floats


def capacity_scales(network: Network, reactances: Reactances) -> Floats:
    """Return for each capacity about one standard deviation of the demand that it serves."""
    typical = np.median(reactances.spread[reactances.spread > 0]) if reactances.spread.any() else 1.0
    own = np.maximum(reactances.spread, typical)
    return np.concatenate([own, np.minimum(own[network.tail], own[network.head])])


class Topologies:
    """The recourse for each recent set of present arcs. A violation is a multiple of `rates` added to capacities."""

    def __init__(self, network: Network, reactances: Reactances, rates: Floats) -> None:
        self.network, self.reactances, self.rates = network, reactances, rates
        self._kept: dict[bytes, tuple[Equations, Recourse]] = {}
        self._lock = Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Topologies, (self.network, self.reactances, self.rates)

    def serving(self, arc_capacities: Floats, usual: States, present: Flags | None = None) -> Serving:
        """Return the solver for these arc capacities. By default an arc is present if it has capacity."""
        present = arc_capacities > 0 if present is None else present
        with self._lock:
            kept = self._kept.pop(present.tobytes(), None)
            equations, recourse = kept or self._made(present)
            self._kept[present.tobytes()] = equations, recourse
            if len(self._kept) > KEPT_TOPOLOGIES:
                del self._kept[next(iter(self._kept))]
        return Serving(equations, recourse, equations.give(self.rates), equations.limits(arc_capacities, usual))

    def _made(self, present: Flags) -> tuple[Equations, Recourse]:
        equations = Equations(self.network, self.reactances, present)
        nodes, arcs = self.network.split(self.rates)
        # These limits are the same for every design, so that no answer depends on which design came first.
        nothing = np.zeros((1, len(nodes)))
        typical = equations.limits(10 * arcs, States(nothing, nodes[None], nothing > 0, np.zeros(1, np.int64)))
        return equations, Recourse(equations.matrix, typical, equations.give(self.rates))


class Serving:
    """The feasibility subproblem of one design under DC flow."""

    def __init__(self, equations: Equations, recourse: Recourse, give: Limits, usual: Limits) -> None:
        self.equations, self.give, self.usual, self.solver = equations, give, usual, recourse.near(usual)

    def fails(self, states: States) -> Flags:
        return self.solver.fails(self.equations.varying(self.usual, states))

    def violations(self, states: States, floor: float) -> Short:
        found = self.solver.violations(self.equations.varying(self.usual, states, self.give), floor, duals=True)
        return Short(found.samples, found.values, np.asarray(found.duals))

    def flows(self, states: States) -> Floats:
        """Return each arc's flow from tail to head, in a dispatch that serves the outcome if any does.

        For a lossy link it is what enters, in either direction.
        """
        return self.solver.points(self.equations.varying(self.usual, states, self.give))[:, self.equations.arcs]
