"""The cheapest design that still serves the outcomes that the best design serves.

That is a linear or mixed-integer program, so it sees what a gradient cannot: the steps of discrete demand,
and integer units that are worth rerouting around.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.network import Prices
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.grid.transport.connected import distinct, pieces
from stochnet_pyomo.grid.transport.draws import plain_draws
from stochnet_pyomo.grid.transport.flow import find_violations, verdicts
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.sampling import Block

MOST_NUMBERS = 8_000_000
MOST_PASSES = 3
LP_ROUNDS = 60
MIP_BUDGET = 1000  # MIP solves in a pass, times the number of integer variables.
SETS_IN_ROUND = 150


class CoverPolish(Method):
    """A polishing method for networks whose arcs and new capacity never fail."""

    stage = stages.POLISH
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: NetworkOracle) -> None:
        self.constraint, self.oracle, self.snapshot, self.passes = constraint, oracle, oracle.snapshot, 0
        self.sets: Prices = np.zeros((0, len(self.snapshot.network.nodes)), bool)

    def generate(self, view: View) -> Proposal | None:
        if view.incumbent is None or self.passes >= MOST_PASSES:
            return None
        self.passes += 1
        space = DesignSpace(view, [self.constraint])
        tuner = BoundaryTuner(space, [self.constraint], [self.oracle.scale], "cover polish")
        start = space.fit(view.incumbent.point)
        useful = space.integer.any() or (self.oracle.discrete and len(self.snapshot.rows) < 20_000)
        covered = self._covered(view, space.maps[0](start), tuner.level(0, start)) if useful else None
        point = None if covered is None else self._cover(view, space, covered)
        if point is not None and space.objective(point) < view.incumbent.cost:
            point = point if space.integer[space.steered].all() and tuner.safe(point) else tuner.tune(point)
        if point is None or space.objective(point) >= view.incumbent.cost * (1 - 1e-4 * np.sign(view.incumbent.cost)):
            self.passes = MOST_PASSES
            return None
        return Proposal(candidate=Candidate(point))

    def _covered(self, view: View, capacities: Floats, level: float) -> Floats | None:
        """Return the demands to keep serving: all but those that this design finds hardest."""
        size, empty = self.snapshot.network.dimension, Built(self.snapshot, 0 * capacities)
        allowed = 1 - level
        if (listed := self.oracle.outcomes(empty, 2 * MOST_NUMBERS)) is not None:
            demand, weights = listed.draws.demand, listed.weights
        else:
            count = min(MOST_NUMBERS // len(self.sets.T), int(5000 / allowed))
            # A fit to the sample loses about one sample's worth of reliability for each capacity in use.
            allowed -= np.count_nonzero(capacities) / count
            if allowed < (1 - level) * 0.8 or count * allowed < size:
                return None
            demand = empty.draw(Block(view.sampler.seed, "cover polish", self.passes, count))[0].demand
            weights = np.full(count, 1 / count)
        built = Built(self.snapshot, capacities)
        draws = plain_draws(demand, built.supply)
        hard, violations, _ = find_violations(built.routes, draws, self.snapshot.spread[None], -1.0)
        hardest = hard[np.argsort(-violations, kind="stable")]
        return np.delete(demand, hardest[np.cumsum(weights[hardest]) <= allowed + TIE / 4], axis=0)

    def _cover(self, view: View, space: DesignSpace, demand: Floats) -> Floats | None:
        program, point = view.copy_master(cuts=True), None
        self._require(program, space, demand, self.sets)
        integer_count = int(space.integer.sum())
        mip_rounds = min(max(MIP_BUDGET // integer_count, 2), 25) if integer_count else 0
        for integers, rounds in ((False, LP_ROUNDS), (True, mip_rounds)):
            for _ in range(rounds):
                point = program.solve(integers=integers, seconds=view.time_left, gap=2e-3, nodes=30).point
                if point is None:
                    return None
                sets = self._violated(space.maps[0](point), demand)
                if not len(sets):
                    break
                self._require(program, space, demand, sets)
                self.sets = np.vstack([self.sets, sets])
        return point

    def _violated(self, capacities: Floats, demand: Floats) -> Prices:
        built, network = Built(self.snapshot, capacities), self.snapshot.network
        for some in (demand[:2000], demand):
            found = verdicts(built.routes, plain_draws(some, built.supply))
            worst = np.argsort(-found.shortfall, kind="stable")[: min(400, (~found.feasible).sum())]
            sets = distinct(pieces(network, distinct(found.prices[worst]))[0])
            if len(sets) >= 10:
                break
        return sets[:SETS_IN_ROUND]

    def _require(self, program: LinearProgram, space: DesignSpace, demand: Floats, sets: Prices) -> None:
        for start in range(0, len(sets), 64):
            some = sets[start : start + 64]
            serving = sparse.csr_array(self.snapshot.network.worth(some))
            program.add_rows(
                serving @ space.matrices[0], (demand @ some.T).max(axis=0) - serving @ space.maps[0].offset
            )

    def save(self) -> Any:
        return {"passes": self.passes}

    def restore(self, state: Any) -> None:
        self.passes = state["passes"]
