"""Three scenario methods for a network, each at its best: no flow variables, and only the rows that turn out to bind.

They find violated Gale-Hoffman inequalities with this project's flow kernel, and keep one live HiGHS model while their
`level` changes. A lower level gives a more reliable design.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

import highspy
import numpy as np

from stochnet_pyomo.grid.transport.connected import pieces
from stochnet_pyomo.grid.transport.flow import check_flows
from stochnet_pyomo.probability.arrays import Flags, Floats

INF = highspy.kHighsInf
DEVEX = 1  # The default pricing pays to set itself up again after each round of rows.
IDLE_ROUNDS = 4  # A row that is slack for this long is dropped, and comes back if it is violated.
SLACK = 1e-5  # Of a standard deviation: a scenario short by less counts as served.


class NoDesign(Exception):
    """Time ran out, or the scenario program has no solution."""


class ScenarioProgram(ABC):
    """The first columns are the capacities."""

    def __init__(self, problem: Any, demand: Floats, deadline: float) -> None:
        self.network, self.demand, self.deadline, self.risk = (
            problem.network,
            demand,
            deadline,
            1 - problem.constraint.p,
        )
        self.costs, self.spread = problem.study.costs, demand.std(axis=0)
        self.highs = highspy.Highs()
        self.highs.silent()
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        for cost, low, high in zip(self.costs, problem.existing, problem.most, strict=True):
            self.column(cost, low, high)
        self.serve(np.median(demand, axis=0))

    def serve(self, demand: Floats) -> None:
        """One flow, for a usual demand, spares the search for sets its first hundred rounds."""
        network = self.network
        arriving = [[(node, 1.0)] for node in range(len(demand))]
        for arc, (tail, head) in enumerate(zip(network.tail, network.head, strict=True)):
            flow = self.column(low=0.0 if network.one_way[arc] else -INF)
            for sign in (1.0, -1.0):
                self.row([(len(demand) + arc, 1.0), (flow, sign)], 0)
            arriving[head].append((flow, 1.0))
            arriving[tail].append((flow, -1.0))
        for terms, wanted in zip(arriving, demand.tolist(), strict=True):
            self.row(terms, wanted)

    def column(self, cost: float = 0.0, low: float = 0.0, high: float = INF, rows: Sequence[int] = ()) -> int:
        self.highs.addCol(cost, low, high, len(rows), np.array(rows, np.int32), np.ones(len(rows)))
        return self.highs.getNumCol() - 1

    def row(self, terms: Iterable[tuple[int, float]], low: float, high: float = INF) -> int:
        columns, weights = zip(*terms, strict=True)
        self.highs.addRow(low, high, len(columns), np.array(columns, np.int32), np.array(weights, float))
        return self.highs.getNumRow() - 1

    def serving(self, members: Flags) -> list[tuple[int, float]]:
        return [(at, 1.0) for at in np.flatnonzero(self.network.serving(members)).tolist()]

    def optimum(self) -> Floats:
        if (left := self.deadline - time.perf_counter()) <= 0:
            raise NoDesign
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + left)
        self.highs.run()
        if self.highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise NoDesign
        return np.array(self.highs.getSolution().col_value)

    def violations(self, values: Floats, relief: Floats, most: int) -> list[tuple[int, Flags]]:
        """Scenarios and their short regions, the worst first, with each demand lowered by `relief` deviations."""
        nodes, arcs = self.network.split(values[: len(self.costs)])
        found = check_flows(self.network, arcs.clip(0), self.demand - nodes - np.outer(relief + SLACK, self.spread))
        failing = np.flatnonzero(found.shortfall > SLACK * self.spread.mean())
        depth = found.shortfall[failing] / (found.violated[failing] @ self.spread + SLACK)
        worst = failing[np.argsort(-depth)[:most]]
        if not len(worst):
            return []
        regions, owners = pieces(self.network, found.violated[worst])
        return list(zip(worst[owners].tolist(), regions, strict=True))

    @abstractmethod
    def design(self, level: float) -> Floats:
        """The capacities."""


class ShortageProgram(ScenarioProgram):
    """A scenario's shortage is by how many deviations every demand must fall: `threshold` plus its own excess."""

    def __init__(self, problem: Any, demand: Floats, deadline: float) -> None:
        super().__init__(problem, demand, deadline)
        self.threshold, self.total = self.column(high=0.0), self.column()
        self.sum_row = self.row([(self.total, -1.0)], 0, 0)
        self.excess: dict[int, int] = {}
        self.idle: dict[tuple[int, bytes], int] = {}  # The last rows of the program, by scenario and set.

    def require(self, scenario: int, members: Flags) -> bool:
        if (key := (scenario, members.tobytes())) in self.idle:
            return False
        self.idle[key] = 0
        if scenario not in self.excess:
            self.excess[scenario] = self.column(rows=[self.sum_row])
        spread = float(self.spread @ members)
        terms = [*self.serving(members), (self.threshold, spread), (self.excess[scenario], spread)]
        self.row(terms, float(self.demand[scenario] @ members))
        return True

    def drop_idle_rows(self) -> None:
        first = self.highs.getNumRow() - len(self.idle)
        for key, status in zip(self.idle, self.highs.getBasis().row_status[first:], strict=True):
            self.idle[key] = self.idle[key] + 1 if status == highspy.HighsBasisStatus.kBasic else 0
        rows = np.flatnonzero(np.array(list(self.idle.values())) >= IDLE_ROUNDS) + first
        self.highs.deleteRows(len(rows), rows.astype(np.int32))
        self.idle = {key: rounds for key, rounds in self.idle.items() if rounds < IDLE_ROUNDS}

    def settle(self) -> Floats:
        reached = -INF
        while True:
            values = self.optimum()
            if (objective := self.highs.getObjectiveValue()) - 1e-7 * abs(objective) > reached:  # Else rows may cycle.
                self.drop_idle_rows()
                reached = objective
            relief = np.full(len(self.demand), values[self.threshold])
            relief[list(self.excess)] += values[list(self.excess.values())]
            found = self.violations(values, relief, max(100, int(self.risk * len(relief))))
            if not sum(self.require(scenario, members) for scenario, members in found):
                return values[: len(self.costs)]


class CVaR(ShortageProgram):
    """The mean of the worst share `level` of the shortages is at most 0 (Rockafellar and Uryasev, 2000)."""

    def __init__(self, problem: Any, demand: Floats, deadline: float) -> None:
        super().__init__(problem, demand, deadline)
        self.highs.changeColBounds(self.threshold, -INF, 0)
        self.tail_row = self.row([(self.threshold, 1.0), (self.total, 1.0)], -INF, 0)

    def design(self, level: float) -> Floats:
        self.highs.changeCoeff(self.tail_row, self.threshold, max(min(level, 1) * len(self.demand), 1))
        return self.settle()


class AlsoX(ShortageProgram):
    """The least sum of violations for its cost (Jiang and Xie, 2022), tuned by the price of that sum.

    Tuning the price against true reliability takes the place of the bisection on a cost cap, and needs fewer solves.
    """

    def design(self, level: float) -> Floats:
        # At this price, raising every node by one deviation pays while more than `level` of the scenarios fail.
        price = self.costs[: len(self.spread)].mean() * self.spread.sum() / (level * len(self.demand))
        self.highs.changeColCost(self.total, price)
        return self.settle()


class StrongMip(ScenarioProgram):
    """A share `level` of the scenarios may fail, in the extended formulation of Luedtke, Ahmed and Nemhauser (2010)."""

    def __init__(self, problem: Any, demand: Floats, deadline: float) -> None:
        super().__init__(problem, demand, deadline)
        self.problem, self.sets = problem, dict[bytes, Flags]()

    def design(self, level: float) -> Floats:
        """The formulation depends on how many may fail, so it is written anew, with the sets found so far."""
        super().__init__(self.problem, self.demand, self.deadline)
        self.highs.setOptionValue("mip_rel_gap", 1e-3)
        self.allowed, self.dropped = min(int(level * len(self.demand)), len(self.demand) - 1), dict[int, int]()
        self.count_row = self.row([(self.column(high=0.0), 1.0)], -INF, self.allowed)
        for members in self.sets.values():
            self.require(members)
        self.settle()  # The relaxation finds most of the sets cheaply.
        return self.settle(whole=True)

    def require(self, members: Flags) -> None:
        needs = self.demand @ members
        order = np.argsort(-needs)[: self.allowed + 1].tolist()
        steps = [self.column(high=1.0) for _ in order[1:]]
        for at, (scenario, step) in enumerate(zip(order, steps, strict=False)):
            if scenario not in self.dropped:
                self.dropped[scenario] = self.column(high=1.0, rows=[self.count_row])
            self.row([(self.dropped[scenario], 1.0), (step, -1.0)], 0)
            if at:
                self.row([(steps[at - 1], 1.0), (step, -1.0)], 0)
        falls = zip(steps, -np.diff(needs[order]), strict=True)
        self.row([*self.serving(members), *falls], float(needs[order[0]]))

    def settle(self, *, whole: bool = False) -> Floats:
        while True:
            scenarios, columns = list(self.dropped), np.array(list(self.dropped.values()), np.int32)
            if whole:
                self.highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
            values, relief = self.optimum(), np.zeros(len(self.demand))
            relief[scenarios] = np.where(values[columns] > (0.5 if whole else 1e-6), 1e3, 0)
            found = {members.tobytes(): members for _, members in self.violations(values, relief, 200)}
            new = {key: members for key, members in found.items() if key not in self.sets}
            for members in new.values():
                self.require(members)
            self.sets |= new
            if not new:
                return values[: len(self.costs)]


PEERS: dict[str, type[ScenarioProgram]] = {"CVaR": CVaR, "ALSO-X": AlsoX, "strong MIP": StrongMip}
