"""The one loop: solve the master, ask the generators, add what they return, verify, and decide to stop."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from stochnet_pyomo.deadline import deadline
from stochnet_pyomo.engine.benders.partition import FEWEST_OPERATING
from stochnet_pyomo.engine.contracts import Bound, Candidate, Generator, Proposal
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.engine.loop.benders_cuts import BendersCuts
from stochnet_pyomo.engine.loop.earlier_design import point_of
from stochnet_pyomo.engine.loop.independent_parts import IndependentPart, independent_parts, restricted
from stochnet_pyomo.engine.loop.intake import Intake
from stochnet_pyomo.engine.loop.master_solver import MasterSolver
from stochnet_pyomo.engine.loop.objective_tangents import ObjectiveTangents
from stochnet_pyomo.engine.loop.recovery import Recovery
from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.loop.saving import Saving
from stochnet_pyomo.engine.loop.stages import Stages
from stochnet_pyomo.engine.master import Extent, Master
from stochnet_pyomo.engine.messages import Start
from stochnet_pyomo.engine.result import GeneratorError, Solution
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.stopping import Clock, GapClosed, Interrupted, Record, Stalled, StoppingRule, TimeLimit
from stochnet_pyomo.engine.verification import Verifier
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler

LOG = logging.getLogger(__name__)
Planner = Callable[[Sequence[RiskConstraint]], Sequence[Generator]]  # Gives the generators for some constraints.
WARM_EFFORT = 0.4
LAST_ROUNDS = 4  # After a time limit: two to offer a design, two to repair it.


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "auto"
    gap: float = 1e-4
    fewest_operating: float = FEWEST_OPERATING  # Variables beside the design, for a model to be decomposed.
    memory: Mapping[str, Any] = field(default_factory=dict)  # From the orchestrator of a similar solve.
    start: Sequence[Start] = ()  # The first that passes is kept.
    searches: bool = True  # Otherwise only those designs are judged.
    solver: str | None = None
    checkpoint: str | Path | None = None
    checkpoint_seconds: float = 2.0  # Between two saves.
    progress: Callable[[Record], None] | None = None
    sampler: Sampler = field(default_factory=Sampler)
    clock: Clock = field(default_factory=Clock)


class Orchestrator:
    def __init__(
        self,
        master: Master,
        constraints: Sequence[RiskConstraint],
        generators: Sequence[Generator],
        settings: Settings,
        suffix: str = "",
    ) -> None:
        """The suffix keeps the names of the generators apart from those of an earlier part of the same master."""
        self.master, self.settings, self.clock = master, settings, settings.clock
        self.memory: dict[str, Any] = {}  # For the settings of a similar solve.
        self.start_point: Floats | None = None
        self.solver = MasterSolver(master, settings.solver, settings.gap, self.clock)
        tangents = [] if master.squares is None else [ObjectiveTangents(master.squares)]
        cuts = [] if master.operation is None else [BendersCuts(master.operation, master.columns.variables)]
        self.roster = Roster([*generators, *tangents, *cuts], self.clock, suffix)
        self.stages = Stages(self.roster, master)
        self.findings = Findings(master, constraints, settings.gap)
        self.recovery = Recovery(self.roster, master, self.findings)
        verifier = Verifier(master, constraints, settings.sampler)
        self.saving = Saving(
            settings.checkpoint, settings.checkpoint_seconds, settings.method, self.roster, verifier, self.findings
        )
        self.intake = Intake(self.roster, verifier, self.findings, self._ask, self.saving.save)
        self.rules: list[StoppingRule] = [GapClosed(settings.gap), Interrupted(self.clock), TimeLimit(self.clock)]
        self.rules.append(Stalled())

    def run(self, plan: Planner | None = None) -> Solution:
        """Search the model, in parts if `plan` is given, and load the design. A generator's error holds the result."""
        with self.clock.catching_interrupts(), self.clock.minding_compilation():
            try:
                if not self.settings.searches:
                    self._consider_start()
                    return self._conclude("converged")
                return self._conclude(self._search() if plan is None else self._search_in_parts(plan))
            except GeneratorError as error:
                error.result = self._conclude("generator_error")
                error.result.message = str(error)
                raise

    def _search(self, *, is_part: bool = False) -> str:
        """Run the loop, and return the reason why it stopped."""
        reason = self._start()
        while reason is None:
            reason = self._iterate()
        if reason in ("time_limit", "interrupted", "stalled"):
            self._salvage()
        for name in self.roster.own:
            self.intake.take(name, self._ask(name, "conclude", self.solver.last))
        oracle, *others = [own.simulator.oracle for own in self.findings.constraints] or [None]
        with_p = oracle is not None and oracle.smooth_in_p and not others and not is_part
        self.findings.note_prices(self.solver.last, with_p=with_p)
        remembered = {name: generator.remember() for name, generator in self.roster.own.items()}
        self.memory = {name: memory for name, memory in remembered.items() if memory is not None}
        return reason

    def _search_in_parts(self, plan: Planner) -> str:
        """Search independent parts one by one. If linked parts find no design together, try them apart too."""
        if parts := independent_parts(self.master, self.findings.constraints):
            return self._search_each(parts, plan)
        reason, findings = self._search(), self.findings
        if findings.incumbent is None and not findings.infeasible and self.clock.time_left() > 0:
            parts = independent_parts(self.master, findings.constraints, cutting_links=True)
        stopped = self._search_each(parts, plan) if parts else reason
        return reason if stopped == "converged" and findings.incumbent is None else stopped

    def _search_each(self, parts: Sequence[IndependentPart], plan: Planner) -> str:
        """Run the loop on each part in turn. Their verifications share one risk."""
        found, reason = [], "converged"
        settings = replace(self.settings, progress=lambda own: self._record(own.generators, own.rows, own.columns))
        for at, part in enumerate(parts):
            width = len(self.master.columns)
            with restricted(self.master, part), self.clock.sharing(len(parts) - at):
                loop = Orchestrator(self.master, part.constraints, plan(part.constraints), settings, f"_part{at + 1}")
                loop.intake.verifier.sampled_checks = self.intake.verifier.sampled_checks
                stopped = loop._search(is_part=True)
            self.intake.verifier.sampled_checks = loop.intake.verifier.sampled_checks
            self.memory |= loop.memory
            columns = np.arange(len(self.master.columns))
            found.append((loop.findings, np.isin(columns, np.flatnonzero(part.variables)) | (columns >= width)))
            reason = reason if stopped == "converged" else stopped
            if stopped == "infeasible":
                break
        self.findings.add_up(found, lambda design: self.intake.verifier.allows(design.point))
        self._record("", 0, 0)
        return reason

    def _iterate(self) -> str | None:
        """Run one iteration, and return the reason to stop if there is one."""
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
        self._consider_start()
        if self.findings.infeasible:
            return "infeasible"
        return (self.clock.stop_reason() or "time_limit") if self.roster.cut_short else None

    def _consider_start(self) -> None:
        for start in self.settings.start:
            if self.findings.incumbent is None and (found := point_of(start, self.master)) is not None:
                self.start_point = found
                self.intake.consider(Candidate(found))

    def _gather(self, solved: Solved) -> dict[str, Proposal | None]:
        """Collect the proposals. All generators see the same master, since nothing is added until each answers."""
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
            start=None if self.start_point is None else self.master.program.fit(self.start_point),
        )
        LOG.debug("%s is at work", name)
        if name not in self.roster.own:
            return self.roster.ask(name, step, view)
        with deadline(self.clock.is_late):
            return self.roster.ask(name, step, view)

    def _note_bound(self, solved: Solved, before: Extent, busy: Sequence[str]) -> None:
        """Record the master's bound, unless columns that still price in or await their stage make it invalid."""
        widened = len(self.master.columns) > before.columns and any(map(self.roster.may_widen, busy))
        waiting = not set(self.roster.pricers) <= set(self.stages.active())
        cut_short = any(map(self.roster.may_widen, self.roster.cut_short))
        if before.validity != "restriction" and not widened and not waiting and not cut_short:
            self.findings.note_bound(Bound(solved.bound, before.validity == "proved"))
            self.findings.doubt = solved.doubt or self.findings.doubt

    def _log(self, solved: Solved, before: Extent, busy: Sequence[str]) -> None:
        added = (len(self.master.rows) - before.rows, len(self.master.columns) - before.columns)
        master = solved.objective if solved.status in ("optimal", "stopped") else math.inf
        self._record(", ".join(busy), *added, master)

    def _record(self, generators: str, rows: int, columns: int, master: float = math.inf) -> None:
        record = self.findings.record(self.clock.elapsed(), generators, rows, columns, master)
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
        self.clock.finishing = True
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
        solution = self.findings.solution(reason)
        if self.master.operation is None:
            self.master.blocks.offer_for_export()
        else:
            remove_generated(self.master.model)  # Rows on a column for the operating cost are no part of this model.
        return replace(solution, method=self.settings.method, seed=self.settings.sampler.seed)
