"""Linear conditions on the capacities, from the certificates of outcomes that a design fails.

They take the place of the Gale-Hoffman inequalities. Each holds wherever the lines whose angles it uses are present.
"""

from __future__ import annotations

from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from stochnet_pyomo.grid.dc.oracle import DcOracle
from stochnet_pyomo.grid.dc.serving import Serving
from stochnet_pyomo.grid.dc.states import States, mean_state, states_of
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints

NEGLIGIBLE = 1e-8  # Of the largest dual.
REACHED = 1e-6  # A smaller violation is the tolerance of the program that chose the capacities.


@dataclass(frozen=True, eq=False)
class Cut:
    """The cut worth . capacities >= demand[outcome] for each outcome served, in about the units of a violation."""

    name: str
    worth: Floats
    demand: Floats  # Minus infinity for an outcome of which it says nothing.
    lines: Flags  # It holds only while these are present.


def unbuilt(oracle: DcOracle) -> Built:
    """Return the snapshot with only the capacity that is firm already, so that the rest enters outcomes linearly."""
    snapshot = oracle.snapshot
    firm = np.zeros(len(snapshot.network.nodes)) if snapshot.new is None else snapshot.new.existing
    return Built(snapshot, np.concatenate([firm, np.zeros(len(snapshot.network.arcs))]))


class Outcomes:
    """Fixed outcomes of `unbuilt`, to try any design on. New units that can fail count at their mean."""

    def __init__(self, oracle: DcOracle, states: States, weights: Floats) -> None:
        self.oracle, self.states, self.weights, self.network = oracle, states, weights, oracle.snapshot.network
        built, new = unbuilt(oracle), oracle.snapshot.new
        self.firm, self.mean = built.supply[0], mean_state(built, oracle.reactances)
        self.shares = np.ones((1, len(self.firm))) if new is None else new.availability * (1 - new.outage_rate)

    def _share(self, rows: Ints) -> Floats:
        return self.shares[rows] if len(self.shares) > 1 else self.shares

    def _with(self, states: States, nodes: Floats) -> States:
        spare = states.spare + self._share(states.rows) * (nodes - self.firm)
        return states_of(states.load, spare, states.down, states.rows)

    def serving(self, capacities: Floats, present: Flags) -> Serving:
        nodes, arcs = self.network.split(capacities)
        return self.oracle.topologies.serving(np.maximum(arcs, 0.0) * present, self._with(self.mean, nodes), present)

    def failing(self, capacities: Floats, present: Flags, among: Ints) -> Ints:
        states = self._with(self.states.only(among), self.network.split(capacities)[0])
        return among[self.serving(capacities, present).fails(states)]

    def cuts(self, capacities: Floats, present: Flags, among: Ints, most: int) -> list[Cut]:
        """Return the cuts that these outcomes violate, the worst first. A present line may have no capacity yet."""
        serving = self.serving(capacities, present)
        samples, values, duals = serving.violations(
            self._with(self.states.only(among), self.network.split(capacities)[0]), REACHED
        )
        duals = duals * (np.abs(duals) > NEGLIGIBLE * np.abs(duals).max(axis=1, keepdims=True))
        worst_first, patterns = np.argsort(-values, kind="stable"), np.sign(duals).astype(np.int8)
        firsts = {patterns[at].tobytes(): at for at in worst_first[::-1].tolist()}
        chosen = sorted(firsts.values(), key=lambda at: (-values[at], at))[:most]
        return [self._cut(serving, duals[at], among[samples[at]]) for at in chosen if duals[at].any()]

    def _cut(self, serving: Serving, duals: Floats, outcome: int) -> Cut:
        equations, states, network = serving.equations, self.states, self.network
        failing = self.oracle.reactances.failing
        whole = equations.worth(duals[None], np.zeros((1, len(failing)), bool))[0]
        duals = duals / ((whole * self.oracle.scale).sum() or np.abs(duals).max())
        at_nodes, least = duals[equations.nodes], NEGLIGIBLE * np.abs(duals).max()
        worth = equations.worth(duals[None], states.down[[outcome]])[0]
        worth[: len(at_nodes)] *= self._share(states.rows[[outcome]])[0]
        worth *= worth > least
        around_loop = duals[equations.arcs] - (at_nodes[network.head] - at_nodes[network.tail])
        lines = equations.present & self.oracle.reactances.lines & (np.abs(around_loop) > 4 * least)
        lines[failing] &= ~states.down[outcome]
        left_out = states.down[outcome] & (whole[len(at_nodes) + failing] > 0)
        applies = states.down[:, left_out].all(axis=1) & ~states.down[:, lines[failing]].any(axis=1)
        if len(self.shares) > 1:
            supplying = at_nodes < 0
            no_higher = (self.shares[:, supplying] <= self.shares[states.rows[outcome], supplying]).all(axis=1)
            applies &= no_higher[states.rows]
        demand = (
            np.einsum("ij,j->i", states.spare, np.minimum(at_nodes, 0.0)) + (worth[: len(at_nodes)] * self.firm).sum()
        )
        demand -= np.einsum("ij,j->i", states.load, np.maximum(at_nodes, 0.0))
        demand += equations.driven(duals, lines)
        key = (
            np.sign(duals).astype(np.int8).tobytes() + (worth / (worth.max() or 1)).round(6).tobytes() + lines.tobytes()
        )
        return Cut(sha256(key).hexdigest()[:12], worth, np.where(applies, demand, -np.inf), lines)
