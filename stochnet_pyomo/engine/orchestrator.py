"""The one loop: solve the master, ask the generators, add what they return, verify, and decide to stop."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from stochnet_pyomo.deadline import deadline
from stochnet_pyomo.engine.contracts import Bound, Generator, Proposal
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.loop.intake import Intake
from stochnet_pyomo.engine.loop.master_solver import MasterSolver
from stochnet_pyomo.engine.loop.objective_tangents import ObjectiveTangents
from stochnet_pyomo.engine.loop.recovery import Recovery
from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.loop.saving import Saving
from stochnet_pyomo.engine.loop.stages import Stages
from stochnet_pyomo.engine.master import Extent, Master
from stochnet_pyomo.engine.result import GeneratorError, Solution
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import Clock, GapClosed, Interrupted, Record, Stalled, StoppingRule, TimeLimit
from stochnet_pyomo.engine.verification import Verifier
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.probability.sampling import Sampler

LOG = logging.getLogger(__name__)
WARM_EFFORT = 0.4
LAST_ROUNDS = 4  # After a time limit: two to offer a design, two to repair it.


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "auto"
    gap: float = 1e-4
    memory: Mapping[str, Any] = field(default_factory=dict)  # From the orchestrator of a similar solve.
    solver: str | None = None
    checkpoint: str | Path | None = None
    progress: Callable[[Record], None] | None = None
    sampler: Sampler = field(default_factory=Sampler)
    clock: Clock = field(default_factory=Clock)


class Orchestrator:
    def __init__(
        self, model: Any, constraints: Sequence[RiskConstraint], generators: Sequence[Generator], settings: Settings
    ) -> None:
        self.settings, self.clock = settings, settings.clock
        self._finishing = False  # The last solves, which salvage a design, must outlive the interrupt.
        self.master = master = Master(model, constraints, lambda: self.clock.interrupted and not self._finishing)
        self.solver = MasterSolver(master, settings.solver, settings.gap, self.clock)
        tangents = [] if master.squares is None else [ObjectiveTangents(master.squares)]
        self.roster = Roster([*generators, *tangents], self.clock)
        self.stages = Stages(self.roster, master)
        self.findings = Findings(master, constraints, settings.gap)
        self.recovery = Recovery(self.roster, master, self.findings)
        verifier = Verifier(master, constraints, settings.sampler)
        self.saving = Saving(settings.checkpoint, settings.method, self.roster, verifier, self.findings)
        self.intake = Intake(self.roster, verifier, self.findings, self._ask, self.saving.save)
        self.rules: list[StoppingRule] = [GapClosed(settings.gap), Interrupted(self.clock), TimeLimit(self.clock)]
        self.rules.append(Stalled())

    def run(self) -> Solution:
        """Loads the design into the model. After a generator's failure, the error carries the result."""
        with self.clock.catching_interrupts(), self.clock.minding_compilation():
            try:
                reason = self._start()
                while reason is None:
                    reason = self._iterate()
                if reason in ("time_limit", "interrupted", "stalled"):
                    self._salvage()
            except GeneratorError as error:
                error.result = self._conclude("generator_error")
                error.result.message = str(error)
                raise
            return self._conclude(reason)

    def _iterate(self) -> str | None:
        """Returns the reason to stop, if there is one."""
        solved, before = self.solver.solve(self.stages.needs()), self.master.extent()
        proposals = self._gather(solved)
        busy = [name for name, proposal in proposals.items() if self.intake.take(name, proposal)]
        self._note_bound(solved, before, busy)
        self._log(solved, before, busy)
        reason = self._reason_to_stop(solved, busy)
        self.saving.save_if_due()
        return reason

    def _start(self) -> str | None:
        for name in self.roster:
            if name in self.roster.own and name in self.settings.memory:
                self.roster.own[name].recall(self.settings.memory[name])
            if name not in self.saving.restored:
                self.intake.take(name, self._ask(name, "start", self.solver.last))
        for name in self.roster.cut_short:  # Its later steps, and its checkpoint, would rely on a whole start.
            self.roster.dismiss(name)
        if (design := self.saving.restore_findings()) is not None:
            self.intake.consider(design)
        if self.findings.infeasible:
            return "infeasible"
        return None if not self.roster.cut_short else "interrupted" if self.clock.interrupted else "time_limit"

    def _gather(self, solved: Solved) -> dict[str, Proposal | None]:
        """All see the same master, since nothing is added until each has answered."""
        self.intake.new_round()
        active = self.stages.active()
        shown = self.recovery.solutions(active) if solved.status == "infeasible" else dict.fromkeys(active, solved)
        return {name: self._ask(name, "generate", own) for name, own in shown.items() if own.point is not None}

    def _ask(self, name: str, step: str, solved: Solved) -> Proposal | None:
        view = View(
            self.master,
            name,
            solved,
            self.clock,
            iteration=len(self.findings.history),
            stage=self.stages.current,
            gap=self.settings.gap,
            effort=WARM_EFFORT if self.settings.memory else 1.0,
            sampler=self.settings.sampler,
            incumbent=self.findings.incumbent,
            rejected=tuple(self.intake.rejected),
        )
        LOG.debug("%s is at work", name)
        if name not in self.roster.own:
            return self.roster.ask(name, step, view)
        with deadline(self._is_late):
            return self.roster.ask(name, step, view)

    def _is_late(self) -> bool:
        """A step of the search may use a third of the grace, and the salvage of a design most of the rest."""
        return self.clock.overrun() > self.clock.grace() * (0.9 if self._finishing else 1 / 3)

    def _note_bound(self, solved: Solved, before: Extent, busy: Sequence[str]) -> None:
        """While columns still price in, or wait for their stage, the master is a restriction and bounds nothing."""
        widened = len(self.master.columns) > before.columns and any(map(self.roster.may_widen, busy))
        waiting = not set(self.roster.pricers) <= set(self.stages.active())
        cut_short = any(map(self.roster.may_widen, self.roster.cut_short))
        if before.validity != "restriction" and not widened and not waiting and not cut_short:
            self.findings.note_bound(Bound(solved.bound, before.validity == "proved"))
            self.findings.doubt = solved.doubt or self.findings.doubt

    def _log(self, solved: Solved, before: Extent, busy: Sequence[str]) -> None:
        added = (len(self.master.rows) - before.rows, len(self.master.columns) - before.columns)
        master = solved.objective if solved.status in ("optimal", "stopped") else math.inf
        record = self.findings.record(self.clock.elapsed(), ", ".join(busy), *added, master)
        if self.settings.progress:
            self.settings.progress(record)

    def _reason_to_stop(self, solved: Solved, busy: Sequence[str]) -> str | None:
        """An idle iteration ends a stage, and the last stage ends the solve."""
        if solved.status == "infeasible" and not busy:
            return self.recovery.give_up(solved)
        if self.findings.infeasible:
            return "infeasible"
        reason = next((rule.reason for rule in self.rules if rule.applies(self.findings.history)), None)
        if reason is not None or busy or self.stages.advance():
            return reason
        if solved.status == "unbounded":
            raise InputError(f"objective {self.master.objective.name} is unbounded. Bound the variables in it.")
        return "node_limit" if solved.status == "stopped" else "converged"

    def _salvage(self) -> None:
        self._finishing = True
        LOG.info("The search has been stopped. Completing the best design so far, and verifying it.")
        for _ in range(LAST_ROUNDS):
            self.intake.new_round()
            goes_on = False
            for name in self.roster:
                proposal = self._ask(name, "finish", self.solver.last)
                self.intake.take(name, proposal)
                goes_on |= name in self.roster.own and proposal is not None and proposal.unfinished
            if not self.intake.newly_rejected and not goes_on:
                return

    def _conclude(self, reason: str) -> Solution:
        self.saving.save()
        self.master.blocks.offer_for_export()
        solution = self.findings.solution(reason, self.solver.last)
        return replace(solution, method=self.settings.method, seed=self.settings.sampler.seed)

    def memory(self) -> dict[str, Any]:
        found = {name: generator.remember() for name, generator in self.roster.own.items()}
        return {name: memory for name, memory in found.items() if memory is not None}
