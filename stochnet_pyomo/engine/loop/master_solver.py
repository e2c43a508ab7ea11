"""Solves the master when it has changed, and claims no more of the answer than can be relied on."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from stochnet_pyomo.engine.external import ExternalSolver
from stochnet_pyomo.engine.loop.stages import Needs
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.lp.numerics.checks import too_wide_for_branching
from stochnet_pyomo.lp.numerics.linear_data import Solved

FAR = 1e7  # An unbounded master is solved within this many units of 0, to give generators a point to cut.


class MasterSolver:
    def __init__(self, master: Master, solver: str | None, gap: float, clock: Clock) -> None:
        self.master, self.gap, self.clock = master, gap, clock
        self.external = ExternalSolver(solver) if solver else None
        self.last, self._asked = Solved("stopped"), (-1, Needs(False, None))

    def solve(self, needs: Needs) -> Solved:
        if self._asked == (self.master.revision, needs):
            return self.last
        seconds = self.clock.time_left()
        limits: dict[str, Any] = {**needs._asdict(), "seconds": seconds, "gap": self.gap / 2}
        found = self.external.solve(self.master, integers=needs.integers, seconds=seconds) if self.external else None
        found = found or self.master.program.solve(**limits)
        if found.status == "unbounded":
            found = replace(self.master.program.boxed(FAR).solve(**limits), status="unbounded", bound=-math.inf)
        elif needs.integers and (doubt := self._doubt_about_branching()):
            found = self._with_relaxed_proof(found, doubt)
        self.last, self._asked = found, (self.master.revision, needs)
        return found

    def _doubt_about_branching(self) -> str:
        row, costs = too_wide_for_branching(self.master.program)
        if row is None and not costs:
            return ""
        place = f"objective {self.master.objective.name}" if row is None else f"constraint {self.master.rows[row].name}"
        return (
            f"the terms of {place} are too far apart in size to rely on branch and bound (lower its big M or penalty)"
        )

    def _with_relaxed_proof(self, found: Solved, doubt: str) -> Solved:
        """Take the bound from the LP relaxation, which leaves a certificate as branch and bound does not."""
        relaxed = self.master.program.solve(integers=False, seconds=self.clock.time_left())
        if found.status == relaxed.status == "infeasible":
            return relaxed
        return replace(found, bound=relaxed.bound, doubt=doubt)
