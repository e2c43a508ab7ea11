"""Proved cuts: what can serve a set of nodes is at least the p-quantile of the set's net demand."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from stochnet_pyomo.engine.contracts import Candidate, Column, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import LimitError, listing
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.nonsequential.set_totals import SetTotals
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.connected import connected_sets, distinct, pieces
from stochnet_pyomo.grid.transport.draws import Draws
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Flags, Floats, flagged_sums
from stochnet_pyomo.probability.estimates import reaches
from stochnet_pyomo.probability.sampling import Block

ALL_SETS = 400  # Up to this many connected sets, every one is tried.
MOST_ROUNDS = 60
ENOUGH_GAIN = 2e-4  # Of the bound, over three rounds.


class QuantileCuts(Method):
    """The generator of quantile cuts. On a large network, one flow for a provably easy demand replaces most."""

    stage = stages.QUANTILES
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: NetworkOracle, totals: SetTotals) -> None:
        self.constraint, self.oracle, self.totals = constraint, oracle, totals
        self.snapshot, self.network = oracle.snapshot, oracle.snapshot.network
        self.bounds: list[float] = []
        self.done = False
        self.sets: Flags = np.zeros((0, len(self.network.nodes)), bool)  # Those that have a row.
        self.binding = self.sets
        try:
            self.every: Flags | None = connected_sets(self.network, ALL_SETS)
        except LimitError:
            self.every = None

    def start(self, view: View) -> Proposal:
        size = len(self.network.nodes)
        islands = pieces(self.network, np.ones((1, size), bool))[0]
        first = distinct(np.vstack([np.eye(size, dtype=bool), islands, self.binding]))
        quantiles = self.totals.quantiles(first)
        if np.isposinf(quantiles).any():
            names = listing(self.network.names(first[np.argmax(quantiles)]))
            return Proposal(infeasible=f"Demand at node {names} has no upper limit, so no design reaches p = 1.")
        rows = self._rows(first[quantiles > 0], quantiles[quantiles > 0])
        if self.every is not None or not self._servable(view):
            return Proposal(rows=rows)
        columns, flow_rows = self._easy_flow()
        return Proposal(rows=[*rows, *flow_rows], columns=columns)

    def _servable(self, view: View) -> bool:
        """Tell whether the easy demand can be served. If not, sets' rows explain why better than a flow's rows."""
        most = np.minimum(
            view.highest(self.constraint), 1e3 * (np.abs(self.totals.floor).sum() + self.snapshot.spread.sum())
        )
        return not self._violated(most, self.totals.floor[None] + self.totals.firm).size

    def _easy_flow(self) -> tuple[list[Column], list[Row]]:
        network, capacities, size = self.network, self.constraint.capacities, len(self.network.nodes)
        balances: list[list[tuple[Any, float]]] = [[(capacities[n], self.snapshot.best_share[n])] for n in range(size)]
        columns, rows = [], []
        for arc, name in enumerate(network.arcs):
            ends = [(network.tail[arc], network.head[arc]), (network.head[arc], network.tail[arc])]
            used = []
            for way, (start, end) in enumerate(ends[: 1 if network.one_way[arc] else 2]):
                columns.append(Column(f"flow {arc} {'back' if way else 'on'} {name}"))
                balances[start].append((columns[-1].name, -1.0))
                balances[end].append((columns[-1].name, 1.0))
                used.append((columns[-1].name, -1.0))
            rows.append(
                Row(
                    f"arc {name}",
                    [(capacities[size + arc], network.efficiency[arc]), *used],
                    0.0,
                    meaning="Arcs limit the flow.",
                )
            )
        for name, terms, floor in zip(network.nodes, balances, self.totals.floor, strict=True):
            meaning = f"Node {name} needs {floor:.6g} even when demand is ordinary."
            rows.append(Row(f"balance {name}", terms, floor, meaning=meaning))
        return columns, rows

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        capacities = view.capacities(self.constraint)(view.point)
        self.bounds.append(view.objective)
        sets = self.every if self.every is not None else self._suspects(view, capacities)
        quantiles = self.totals.quantiles(sets)
        short = quantiles - self._supplied(sets, capacities) > self.snapshot.tolerance
        rows = self._rows(sets[short], quantiles[short])
        if rows and not self._enough():
            return Proposal(rows=rows)
        self.done = True
        slack = self._supplied(self.sets, capacities) - self.totals.quantiles(self.sets)
        self.binding = self.sets[slack <= 0.05 * flagged_sums(self.sets, self.snapshot.spread)]
        # With one node, certain demand or p = 1, these cuts can be the whole problem.
        reliable = reaches(self.oracle.exact(capacities), self.constraint.p)
        return Proposal(rows=rows, candidate=Candidate(view.point) if reliable else None)

    def _enough(self) -> bool:
        if self.every is not None:
            return False
        gain = self.bounds[-1] - self.bounds[-4] if len(self.bounds) > 3 else math.inf
        return len(self.bounds) >= MOST_ROUNDS or gain < ENOUGH_GAIN * abs(self.bounds[-1])

    def _supplied(self, sets: Flags, capacities: Floats) -> Floats:
        return self.network.supplied(sets, capacities * self.snapshot.best_share)

    def _violated(self, capacities: Floats, demand: Floats) -> Flags:
        built = Built(self.snapshot, capacities)
        supply = (capacities * self.snapshot.best_share)[None, : demand.shape[1]] + self.totals.firm
        draws = Draws(demand, supply, np.empty(0, np.int64), np.empty((len(demand), 0), bool))
        return distinct(pieces(self.network, distinct(verdicts(built.routes, draws).violated))[0])

    def _suspects(self, view: View, capacities: Floats) -> Flags:
        """Return the sets that fail in samples or under even stress, and those that fail under their own stress."""
        snapshot, totals, built = self.snapshot, self.totals, Built(self.snapshot, capacities)
        mean, sd = snapshot.moments
        samples = built.draw(Block(view.sampler.seed, "quantile cuts", len(self.bounds), 12))[0].demand
        stressed = mean + np.outer(totals.score * np.array([0.15, 0.3, 0.4, 0.5, 0.65, 0.8, 1.0]), sd)
        sets = self._violated(capacities, np.vstack([samples, stressed, totals.floor[None] + totals.firm]))
        most = 400 if totals.gaussian else 40
        sets = self._likeliest(sets, capacities, most)
        sets = distinct(np.vstack([sets, self._violated(capacities, totals.stress(sets[:24]))]))
        return self._likeliest(sets, capacities, most)

    def _likeliest(self, sets: Flags, capacities: Floats, most: int) -> Flags:
        lack = self.totals.approximate(sets) - self._supplied(sets, capacities)
        spreads = np.maximum(flagged_sums(sets, self.snapshot.spread), 1e-100)
        return sets[np.argsort(-lack / spreads, kind="stable")[:most]]

    def _rows(self, sets: Flags, quantiles: Floats) -> list[Row]:
        self.sets = np.vstack([self.sets, sets])
        rows = []
        for members, quantile in zip(sets, quantiles, strict=True):
            served = self.network.serving(members)
            names = listing(self.network.names(members))
            who = f"Node {names} needs" if members.sum() == 1 else f"Nodes {names} need"
            meaning = (
                f"{who} {quantile:.6g} of capacity and imports to be served with probability {self.constraint.p:g}."
            )
            terms = [
                (self.constraint.capacities[at], self.snapshot.best_share[at]) for at in np.flatnonzero(served).tolist()
            ]
            rows.append(Row(f"set {names}", terms, quantile, meaning=meaning, slope=self._slope(members, quantile)))
        return rows

    def _slope(self, members: Flags, quantile: float) -> float | None:
        if not self.totals.gaussian or self.totals.score == 0 or self.snapshot.least_sources @ members:
            return None
        spread = (quantile - (self.snapshot.moments[0] - self.totals.firm) @ members) / self.totals.score
        return float(spread * math.sqrt(2 * math.pi) * math.exp(special.ndtri(self.constraint.p) ** 2 / 2))

    def remember(self) -> Any:
        # Where every set is tried a hint saves nothing, and it would move the point that the search starts from.
        return self.binding if self.every is None else None

    def recall(self, memory: Any) -> None:
        self.binding = memory

    def save(self) -> Any:
        return {"bounds": self.bounds, "done": self.done}

    def restore(self, state: Any) -> None:
        self.bounds, self.done = list(state["bounds"]), bool(state["done"])
