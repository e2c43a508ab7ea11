"""The one loop: solve the master, ask the generators, add what they return, verify, and decide to stop."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from stochnet_pyomo.engine.checkpoint import Checkpoint, fingerprint
from stochnet_pyomo.engine.contracts import Bound, Candidate, Generator, Method, Proposal, Requirement, Row
from stochnet_pyomo.engine.diagnosis import explain_infeasibility
from stochnet_pyomo.engine.external import ExternalSolver
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.program import Solved
from stochnet_pyomo.engine.result import GeneratorError, Solution
from stochnet_pyomo.engine.stopping import Clock, GapClosed, Interrupted, Record, Stalled, StoppingRule, TimeLimit
from stochnet_pyomo.engine.verification import Checked, Verifier
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError, StochnetError
from stochnet_pyomo.probability.sampling import Sampler

CHECKPOINT_SECONDS = 2.0
WARM_EFFORT = 0.2
LAST_ROUNDS = 3  # After a time limit: one to offer a design, two to repair it.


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


def _named(generators: Sequence[Generator]) -> dict[str, Generator]:
    """Each under a distinct name that can also name a Pyomo block."""
    named: dict[str, Generator] = {}
    for generator in generators:
        name = re.sub(r"\W", "_", str(generator.name))
        named[f"{name}_{len(named)}" if name in named else name] = generator
    return named


class Orchestrator:
    def __init__(
        self, model: Any, requirements: Sequence[Requirement], generators: Sequence[Generator], settings: Settings
    ) -> None:
        self.settings, self.clock, self.generators = settings, settings.clock, _named(generators)
        self.external = ExternalSolver(settings.solver) if settings.solver else None
        self._finishing = False  # The last solves, which salvage a design, must outlive the interrupt.
        self.master = Master(model, requirements, lambda: settings.clock.interrupted and not self._finishing)
        self.verifier = Verifier(self.master, requirements, settings.sampler)
        self.findings = Findings(self.master, requirements, settings.gap)
        self.rules: list[StoppingRule] = [GapClosed(settings.gap), Interrupted(self.clock), TimeLimit(self.clock)]
        self.rules.append(Stalled())
        self._pricers = [name for name, g in self.generators.items() if g.needs_duals and g.defines_problem]
        self.stages = sorted({g.stage for g in generators if g.stage is not None}) or [0]
        self.solved, self._solved_for = Solved("stopped"), (-1, False, 0)
        self.rejected: list[Checked] = []
        self._next_rejected: list[Checked] = []
        self._offered: set[bytes] = set()
        self.checkpoint, self._saved_at = None, -math.inf
        if settings.checkpoint is not None:
            users = [name for name, generator in self.generators.items() if not isinstance(generator, Method)]
            run = [settings.method, settings.sampler.seed, users]
            self.checkpoint = Checkpoint(settings.checkpoint, fingerprint(self.master, requirements, run))
        for name, generator in self.generators.items():
            if generator.needs_duals and generator.needs_integers and self.master.program.integer.any():
                raise InputError(
                    f"generator {name} needs duals, which a model with integer variables does not have. "
                    "Set needs_integers = False and a stage on it, to price on the LP relaxation."
                )

    def run(self) -> Solution:
        """Loads the design into the model. After a generator's failure, the error carries the result."""
        with self.clock.catching_interrupts():
            try:
                self._start()
                reason = None
                while reason is None:
                    reason = self._iterate()
                if reason in ("time_limit", "interrupted", "stalled"):
                    self._finish()
            except GeneratorError as error:
                error.result = self._conclude("generator_error")
                error.result.message = str(error)
                raise
            return self._conclude(reason)

    def memory(self) -> dict[str, Any]:
        found = {name: g.remember() for name, g in self.generators.items() if isinstance(g, Method)}
        return {name: memory for name, memory in found.items() if memory is not None}

    def _iterate(self) -> str | None:
        """One iteration. Returns the reason to stop, if there is one."""
        if self.findings.infeasible:
            return "infeasible"
        active = {name: g for name, g in self.generators.items() if g.stage in (None, self.stages[0])}
        self._solve_master(list(active.values()))
        if self.solved.status == "infeasible":
            active |= {name: self.generators[name] for name in self._pricers if self.generators[name].recovers}
        validity, rows, columns = self.master.validity(), len(self.master.rows), len(self.master.columns)
        self.rejected, self._next_rejected = self._next_rejected, []
        proposals = {name: self._ask(name, "generate", self._solution_for(name)) for name in active}
        busy = [name for name, proposal in proposals.items() if proposal and self._apply(name, proposal)]
        # While columns still price in, the master is a restriction and bounds nothing.
        pricing = any(active[name].needs_duals or not isinstance(active[name], Method) for name in busy)
        pricing = pricing and len(self.master.columns) > columns
        waiting = any(name not in active for name in self._pricers)
        if validity != "restriction" and not pricing and not waiting:
            self.findings.note_bound(Bound(self.solved.bound, validity == "proved"))
        self._log(busy, len(self.master.rows) - rows, len(self.master.columns) - columns)
        if self.solved.status == "infeasible" and not busy:
            return self._master_infeasible(
                validity == "proved" and all(self.generators[n].recovers for n in self._pricers)
            )
        if self.findings.infeasible:
            return "infeasible"
        reason = next((rule.reason for rule in self.rules if rule.applies(self.findings.history)), None)
        if reason is None and not busy:
            self.stages.pop(0)
            reason = None if self.stages else self._all_stages_done()
        self._save(force=False)
        return reason

    def _start(self) -> None:
        progress, restored = self.checkpoint.resume(self.master, self.generators) if self.checkpoint else ({}, set())
        for name, generator in self.generators.items():
            if isinstance(generator, Method) and name in self.settings.memory:
                generator.recall(self.settings.memory[name])
            if name not in restored and (proposal := self._ask(name, "start", self.solved)):
                self._apply(name, proposal)
        if progress:
            self.verifier.sampled_checks = progress["sampled_checks"]
            self.findings.restore(progress)
            if progress["design"] is not None:
                # The file is not trusted for reliability: the design is verified anew.
                values = zip(self.master.columns.variables, progress["design"], strict=False)
                self._consider(Candidate(values, effort=progress["effort"]))

    def _solve_master(self, active: Sequence[Generator]) -> None:
        staged = [g for g in active if g.stage is not None] or active
        integers = any(g.needs_integers for g in staged) and bool(self.master.program.integer.any())
        nodes = min((g.node_limit for g in staged if g.node_limit), default=None) if integers else None
        if self._solved_for == (self.master.revision, integers, nodes or 0):
            return
        seconds = self.clock.time_left()
        limits: dict[str, Any] = {
            "integers": integers,
            "seconds": seconds,
            "gap": self.settings.gap / 2,
            "nodes": nodes,
        }
        found = self.external.solve(self.master, integers=integers, seconds=seconds) if self.external else None
        self.solved = found or self.master.program.solve(**limits)
        if self.solved.status == "unbounded":
            self.solved = self.master.solve_within_reach(**limits)
        self._solved_for = (self.master.revision, integers, nodes or 0)

    def _solution_for(self, name: str) -> Solved | None:
        if self.solved.status == "infeasible" and self.generators[name].recovers:
            relaxed = self.master.program.relaxed(np.flatnonzero([row.owner == name for row in self.master.rows]))
            return relaxed if relaxed.point is not None else None
        return self.solved if self.solved.point is not None else None

    def _ask(self, name: str, step: str, solved: Solved | None) -> Proposal | None:
        if solved is None:
            return None
        settings, iteration = self.settings, len(self.findings.history)
        state = (
            self.stages[0],
            settings.gap,
            WARM_EFFORT if settings.memory else 1.0,
            settings.sampler,
            self.findings.incumbent,
            tuple(self.rejected),
        )
        with self._blaming(name):
            answer = getattr(self.generators[name], step)(
                View(self.master, name, solved, self.clock, iteration, *state)
            )
            if isinstance(answer, Row):
                return Proposal(rows=[answer])
            if answer is None or isinstance(answer, Proposal):
                return answer
            return Proposal(rows=list(answer))

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            if self.clock.interrupted:
                raise
            self.clock.interrupted = True
        except Exception as error:
            own = isinstance(self.generators[name], Method) and isinstance(error, StochnetError)
            if own or isinstance(error, GeneratorError):
                raise
            cause = str(error) if isinstance(error, StochnetError) else f"{type(error).__name__}: {error}"
            raise GeneratorError(f"generator {name} failed: {cause}") from error

    def _add(self, name: str, proposal: Proposal) -> int:
        binds = self.generators[name].defines_problem
        added = self.master.add_columns(name, proposal.columns)
        if added and binds and any(column.rows or column.cost for column in proposal.columns):
            self.findings.forget_bounds()
        added += self.master.add_rows(name, proposal.rows, binds_designs=binds)
        if added and binds:
            self.findings.keep_only(lambda design: self.verifier.allows(design.point))
        return added

    def _apply(self, name: str, proposal: Proposal) -> bool:
        """Returns whether the generator is still at work."""
        with self._blaming(name):
            added = self._add(name, proposal)
            self.findings.note(self._without_false_proofs(name, proposal))
            checked = proposal.candidate is not None and self._consider(proposal.candidate)
            return bool(added or checked or proposal.unfinished)
        return False

    def _without_false_proofs(self, name: str, proposal: Proposal) -> Proposal:
        """The project's generators take the rows that bind designs for the problem, which they are not
        while a user's columns have yet to price in, or when one of them is only a restriction."""
        unsure = self._pricers or any(row.binds_designs and row.validity != "proved" for row in self.master.rows)
        if unsure and isinstance(self.generators[name], Method):
            return replace(proposal, bound=None, infeasible="")
        return proposal

    def _consider(self, candidate: Candidate) -> bool:
        """Verify a candidate that is new and would improve on the incumbent. Returns whether it was both."""
        design = self.verifier.complete(candidate, self.clock.time_left())
        if design is None or not self.findings.improved_by(design):
            return False
        key = design.point[: self.master.user_width].tobytes()
        if key in self._offered:
            return False
        self._offered.add(key)
        if self.verifier.allows(design.point):
            for name, generator in self.generators.items():
                if generator.defines_problem and not generator.needs_duals:
                    self._screen(name, design)
        if self.verifier.allows(design.point):
            design = self.verifier.check(design, candidate.effort)
        self.findings.note_design(design, candidate)
        if design.meets:
            self._save(force=True)
        elif not candidate.keep_if_short:
            self._next_rejected.append(design)
        return True

    def _screen(self, name: str, design: Checked) -> None:
        """Show a candidate to a generator of lazy constraints, as if the master had found it."""
        if proposal := self._ask(name, "generate", Solved("stopped", design.point, design.cost)):
            with self._blaming(name):
                self._add(name, replace(proposal, candidate=None))

    def _finish(self) -> None:
        self._finishing = True
        for _ in range(LAST_ROUNDS):
            self.rejected, self._next_rejected = self._next_rejected, []
            for name in self.generators:
                if proposal := self._ask(name, "finish", self.solved):
                    self._apply(name, proposal)
            if not self._next_rejected:
                return

    def _master_infeasible(self, proved: bool) -> str:
        if self.findings.incumbent is not None:
            return "converged"
        explanation = explain_infeasibility(self.master)
        if proved:
            self.findings.infeasible = explanation
            return "infeasible"
        self.findings.message = f"This method finds no design, which does not prove that none exists. {explanation}"
        return "master_infeasible"

    def _all_stages_done(self) -> str:
        if self.solved.status == "unbounded":
            raise InputError(f"objective {self.master.objective.name} is unbounded. Bound the variables in it.")
        return "node_limit" if self.solved.status == "stopped" else "converged"

    def _log(self, busy: Sequence[str], rows: int, columns: int) -> None:
        master = self.solved.objective if self.solved.status in ("optimal", "stopped") else math.inf
        record = self.findings.record(self.clock.elapsed(), ", ".join(busy), rows, columns, master)
        if self.settings.progress:
            self.settings.progress(record)

    def _save(self, *, force: bool) -> None:
        if self.checkpoint and (force or self.clock.elapsed() - self._saved_at >= CHECKPOINT_SECONDS):
            progress = {"sampled_checks": self.verifier.sampled_checks, **self.findings.save()}
            self.checkpoint.write(self.master, self.generators, progress)
            self._saved_at = self.clock.elapsed()

    def _conclude(self, reason: str) -> Solution:
        self._save(force=True)
        solution = self.findings.solution(reason, self.solved)
        return replace(solution, method=self.settings.method, seed=self.settings.sampler.seed)
