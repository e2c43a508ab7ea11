"""Supporting hyperplanes (4.4.2), stabilised by cutting between the master's point and a safe centre."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Method, Proposal, Row
from stochnet_pyomo.engine.stopping import relative_gap
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.methods.design.shortfall_cuts import shortfall_cut
from stochnet_pyomo.probability.arrays import Floats

CUT_EFFORT = 1 / 16
SAMPLED_GAP = 5e-4  # Sampled cuts cannot tell costs apart more finely than about this.
PATIENCE = 30
MIP_BUDGET = 400  # Rounds times capacities.


class SupportingHyperplanes(Method):
    """Kelley's cuts zigzag, so each is taken at a mix of the master's point and the best safe one."""

    stage = stages.HYPERPLANES
    node_limit = 300

    @property
    def needs_integers(self) -> bool:  # type: ignore[override]
        return not self.search.settled

    def __init__(self, search: SearchState) -> None:
        self.search, self.constraints = search, search.constraints
        self.safe: Floats | None = None
        self.reach = 0.5  # The weight of the master's point in the mix.
        self.rounds = self.idle = 0
        self.done = False
        self._gap = math.inf

    def generate(self, view: View) -> Proposal | None:
        if self.done or self.search.settled:
            return None
        self.rounds += 1
        space = DesignSpace(view, self.constraints)
        tuner = self.search.tuner(space, "hyperplanes", CUT_EFFORT, safety_margin=math.sqrt(CUT_EFFORT))
        if self.safe is None and view.incumbent is not None:
            self.safe = view.incumbent.point
        safe = None if self.safe is None else space.fit(self.safe)
        probe = view.point if safe is None else safe + self.reach * (view.point - safe)
        rows, violation = self._cuts(view, space, tuner, probe)
        if not rows and probe is not view.point:
            rows, violation = self._cuts(view, space, tuner, view.point)
        self.reach = min(1.0, self.reach * 1.3) if violation < 0.02 else max(0.1, self.reach * 0.8)
        rows += [row for constraint in self.constraints for row in shortfall_cut(constraint, view)]
        self._improve(space, tuner, view.point if space.integer.any() or not rows else probe)
        if self._converged(view, space, rows):
            self.done = True
            return self._offer(view, space, rows)
        return Proposal(rows=rows, unfinished=True)

    def _cuts(self, view: View, space: DesignSpace, tuner: BoundaryTuner, probe: Floats) -> tuple[list[Row], float]:
        """Return the tangents at `probe` that cut off the master's point, and the worst violation in e-folds."""
        rows, worst = [], -math.inf
        for at, constraint in enumerate(self.constraints):
            capacities, level = space.maps[at](probe), tuner.level(at, probe)
            if level == 1 and constraint.oracle.exact(capacities) is None:
                continue
            purpose = f"cuts {constraint.name}"
            tangent = constraint.oracle.tangent(capacities, level, view.sampler, purpose, tuner.counts[at])
            worst = max(worst, tangent.violation / tangent.spread)
            effect = np.abs(tangent.normal) * self.search.scales[at]
            normal = np.where(effect > 1e-7 * effect.max(initial=0), tangent.normal, 0.0)
            lower = float(normal @ capacities) + tangent.violation
            if normal.any() and normal @ space.maps[at](view.point) < lower - 1e-6 * tangent.spread:
                terms = [(constraint.capacities[index], normal[index]) for index in np.flatnonzero(normal).tolist()]
                rows.append(
                    Row(
                        f"{constraint.name} {self.rounds}",
                        terms,
                        lower,
                        # A sampled tangent is taken above p, and may cut off the optimum besides.
                        validity="proved" if tangent.proved and level == constraint.p else "restriction",
                        meaning=f"{constraint.name} needs more capacity to reach p = {constraint.p:g}.",
                        slope=tangent.spread / max(1 - level, 1e-13),
                    )
                )
        return rows, worst

    def _improve(self, space: DesignSpace, tuner: BoundaryTuner, near: Floats) -> None:
        best = math.inf if self.safe is None else space.objective(space.fit(self.safe))
        tuned = tuner.tune(near) if space.objective(near) < best else None
        if tuned is not None and space.objective(tuned) < best:
            self.safe = self.search.point = tuned

    def _converged(self, view: View, space: DesignSpace, rows: list[Row]) -> bool:
        if not rows:
            return True
        # With a design in hand, cuts in many dimensions gain too little for what their MIPs cost.
        if view.incumbent is not None and space.integer.any() and self.rounds * space.steered.sum() > MIP_BUDGET:
            return True
        if self.safe is None or not view.solved:
            self.idle += 1
            return self.idle > PATIENCE
        cost = space.objective(space.fit(self.safe))
        gap = relative_gap(cost, view.objective) if view.objective < cost else 0.0
        self.idle = 0 if gap < 0.9 * self._gap else self.idle + 1
        self._gap = gap if self.idle == 0 else self._gap
        exact = all(row.validity == "proved" for row in rows)
        return gap <= (view.gap / 2 if exact else max(view.gap, SAMPLED_GAP)) or self.idle > PATIENCE

    def _offer(self, view: View, space: DesignSpace, rows: list[Row]) -> Proposal:
        tuned = None if self.safe is None else self.search.tuner(space, "final").tune(space.fit(self.safe))
        return Proposal(rows=rows, candidate=None if tuned is None else Candidate(tuned))

    def save(self) -> Any:
        return {"rounds": self.rounds, "safe": None if self.safe is None else self.safe.tolist(), "done": self.done}

    def restore(self, state: Any) -> None:
        self.rounds, self.done = state["rounds"], state["done"]
        self.safe = None if state["safe"] is None else np.array(state["safe"], dtype=float)
