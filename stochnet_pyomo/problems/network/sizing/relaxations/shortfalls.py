"""Cuts from a fresh sample of hours, for areas whose ties can be full.

An hour is short if any set of nodes is. Charge each sampled hour to one set, the shortest at the design in hand. The
hours of one set and row then depend on a design through one number, the room that it gives them. Their count is a
staircase in it, which gives way to its convex envelope; their unserved energy is convex already. New units count at
their mean output, by Jensen's inequality, except that the count is averaged over the states of those that the whole box
has. The sums are those of `BettingTest`, so with 99% confidence all cuts hold at the optimum at once.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from stochnet_pyomo.grid.assets.arcs import Arc
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.nonsequential.oracle import Draw, NetworkOracle
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.grid.transport.flow import verdicts
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, group_sums, kernel
from stochnet_pyomo.probability.betting import BettingTest, allowance
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.vector import RandomVector, Scenarios
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import Cut, Relaxation
from stochnet_pyomo.problems.network.sizing.relaxations.envelope import lines_by_row
from stochnet_pyomo.problems.network.sizing.relaxations.supplies import Choice, Supply, placed
from stochnet_pyomo.problems.network.sizing.relaxations.tails import slack_of

PILOT = 50_000
MOST_SETS, MOST_STATES = 24, 16
MOST_KEPT = 3_000_000  # Hours times sets.
NEAR = 2.5  # An hour is kept if it is within so many mean shortfalls of being short.


class Shortfalls(Relaxation):
    """A sampled relaxation. `design` is near the optimum, and `affordable` is the most hours to draw."""

    def __init__(
        self,
        system: PowerSystem,
        standard: Standard,
        choice: Choice,
        design: Floats,
        sampler: Sampler,
        affordable: int,
        risk: float,
    ) -> None:
        self.risk = risk
        snapshot = system.snapshot
        self.energy, self.slack, rows = standard.measure.name == "eue", slack_of(system), len(snapshot.rows)
        given = np.zeros(snapshot.rows.values.shape)
        for at, one in placed(system):
            given[:, one.node] += one.firm + (design[at] - one.firm) * (1 - one.outage.rate) * one.availability
        net = Scenarios(snapshot.rows.values - given, snapshot.rows.weights)
        demand = RandomVector(snapshot.demand.marginals, snapshot.demand.copula, net)
        oracle = NetworkOracle(replace(snapshot, demand=demand, new=None))
        # Conditional draws leave out some hours, which only lowers the index of any design.
        built, draw, mass = oracle.sampling(np.append(np.zeros(len(system.nodes)), system.split(design).arcs))
        pilot = sampler.map(partial(_failures, built, draw), "bound pilot", min(PILOT, affordable), oracle.width)
        short, violated, down = map(np.concatenate, zip(*pilot, strict=True))
        self.supplies: list[Supply] = []
        if not len(short) or not mass:
            return
        sets, out = _likeliest_sets(system, choice, snapshot.failing_arcs, violated, down)
        self.supplies = [
            Supply(replace(system, arcs=[Arc(Outage(1.0 * arc)) for arc in own]), members, rows, choice)
            for members, own in zip(sets, out, strict=True)
        ]
        # Other arcs count as working, and what they are sure to have is taken off again in hours when they are out.
        entering, failing = (system.network.entering(sets) & ~out) * system.network.efficiency, snapshot.failing_arcs
        lost = (entering * system.split(choice.least).arcs)[:, failing]
        floors = entering @ system.split(design).arcs - NEAR * short.mean()
        task = partial(_near_misses, draw, sets, out[:, failing], lost, floors)
        kept = sum(len(part[0]) for part in sampler.map(task, "bound pilot", min(PILOT, affordable), oracle.width))
        count = int(min(affordable, MOST_KEPT / len(sets) * min(PILOT, affordable) / (kept + 1)))
        limit = standard.limit / system.calendar.year / mass
        self.test = BettingTest.planned(limit, count, 2 * NEAR * float(short.mean()) if self.energy else 1.0)
        drawn, lacks = map(np.concatenate, zip(*sampler.map(task, "bound", count, oracle.width), strict=True))
        order = np.argsort(drawn, kind="stable")
        self.rows, self.row_of = np.unique(drawn[order], return_inverse=True)
        self.lacks = lacks[order] + (given @ sets.T)[drawn[order]]
        orders = [] if self.energy else [np.lexsort((own, self.row_of)) for own in self.lacks.T]
        self.ordered = [(order, self.lacks[order, own]) for own, order in enumerate(orders)]

    def cuts(self, low: Floats, at: Floats, high: Floats) -> list[Cut]:
        if not self.supplies:
            return []
        ranges = np.array([supply.ranges(low, at, high, self.rows) for supply in self.supplies]) + self.slack
        charged, short = _shortest(self.lacks, self.row_of, np.ascontiguousarray(ranges[:, :, 1].T))
        total, savings = self._unserved(charged, short, ranges) if self.energy else self._count(charged, low, at, high)
        self.work += self.lacks.size * (3e-9 if self.energy else 8e-9) + 1e-7 * savings.size
        slopes = np.sum([own.slopes(self.rows, part) for own, part in zip(self.supplies, savings, strict=True)], axis=0)
        return [Cut(slopes, total - allowance([self.test], self.risk) + float(slopes @ at))]

    def _unserved(self, charged: Ints, short: Floats, ranges: Floats) -> tuple[float, Floats]:
        """Return a lower bound on the betting test's sum, and its negative slope in each set and row.

        A concave gain is above its chord, which runs to the hour's largest shortfall in the box.
        """
        failed = np.flatnonzero(short > 0)
        sets, rows = charged[failed], self.row_of[failed]
        most = self.lacks[failed, sets] - ranges[sets, rows, 0]
        weights = self.test.gains(most) / most
        savings = group_sums(sets * len(self.rows) + rows, weights, len(ranges) * len(self.rows))
        return float(np.sum(weights * short[failed])), savings.reshape(len(ranges), -1)

    def _count(self, charged: Ints, low: Floats, at: Floats, high: Floats) -> tuple[float, Floats]:
        lines = []
        for own, supply in enumerate(self.supplies):
            units = supply.sure_units(low)
            distribution = supply.supply_distribution(units)
            ranges = supply.ranges(low, at, high, self.rows, units) + self.slack
            likely = np.argsort(-distribution.probabilities)[:MOST_STATES]
            likely = likely[distribution.probabilities[likely] >= min(1e-4, distribution.probabilities.max())]
            order, edges = self.ordered[own]
            states = -distribution.values[likely], distribution.probabilities[likely]
            lines.append(lines_by_row(edges, self.row_of, charged[order] == own, ranges, *states))
        found = np.array(lines) * self.test.gains(np.ones(1))
        return float(found[:, :, 0].sum()), found[:, :, 1]


def _failures(built: Built, draw: Draw, block: Block) -> tuple[Floats, Flags, Flags]:
    draws = draw(block)[0]
    found = verdicts(built.routes, draws)
    return found.shortfall[~found.feasible], found.violated[~found.feasible], draws.down[~found.feasible]


def _likeliest_sets(
    system: PowerSystem, choice: Choice, failing: Ints, violated: Flags, down: Flags
) -> tuple[Flags, Flags]:
    """Return the whole system and the sets most often short, and the arcs into each that may grow but were out."""
    nodes, out = len(system.nodes), np.zeros((len(down), len(system.arcs)), bool)
    out[:, failing] = down & np.isin(nodes + failing, choice.free)
    seen, counts = np.unique(np.hstack([violated, out & system.network.entering(violated)]), axis=0, return_counts=True)
    kept = np.unique(np.vstack([seen[np.argsort(-counts)[:MOST_SETS]], np.arange(seen.shape[1]) < nodes]), axis=0)
    return kept[:, :nodes], kept[:, nodes:]


def _near_misses(
    draw: Draw, sets: Flags, out: Flags, lost: Floats, floors: Floats, block: Block
) -> tuple[Ints, Floats]:
    """Return the rows of the hours in which some set is nearly short, and what each set lacks before its arcs."""
    draws, rows = draw(block)
    lacks = np.einsum("in,sn->is", draws.demand - draws.supply, 1.0 * sets) + np.einsum("ia,sa->is", draws.down, lost)
    lacks[~draws.down @ out.T] = -np.inf  # An arc that the set takes for out is working.
    near = (lacks > floors).any(axis=1)
    return rows[near], lacks[near]


@kernel
def _shortest(lacks: Floats, row_of: Ints, rooms: Floats) -> tuple[Ints, Floats]:
    charged, short = np.zeros(len(lacks), np.int64), np.full(len(lacks), -np.inf)
    for hour in range(len(lacks)):
        for own in range(lacks.shape[1]):
            if lacks[hour, own] - rooms[row_of[hour], own] > short[hour]:
                charged[hour], short[hour] = own, lacks[hour, own] - rooms[row_of[hour], own]
    return charged, short
