"""Takes in what generators propose: rows and columns into the master, and designs through verification."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from stochnet_pyomo.engine.contracts import Candidate, Proposal
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.verification import Checked, Verifier
from stochnet_pyomo.lp.numerics.linear_data import Solved

Ask = Callable[[str, str, Solved], Proposal | None]


class Intake:
    def __init__(
        self, roster: Roster, verifier: Verifier, findings: Findings, ask: Ask, on_design: Callable[[], None]
    ) -> None:
        self.roster, self.master, self.verifier, self.findings = roster, verifier.master, verifier, findings
        self.ask, self.on_design = ask, on_design
        self.rejected: list[Checked] = []  # In the last round.
        self.newly_rejected: list[Checked] = []
        self._offered: set[bytes] = set()

    def new_round(self) -> None:
        self.rejected, self.newly_rejected = self.newly_rejected, []

    def take(self, name: str, proposal: Proposal | None) -> bool:
        """Take in a proposal, and tell whether its generator is still at work."""
        if proposal is None:
            return False
        with self.roster.blaming(name):
            added = self._add(name, proposal)
            self.findings.note(self._without_false_proofs(name, proposal))
            checked = proposal.candidate is not None and self.consider(proposal.candidate)
            return bool(added or checked or proposal.unfinished)
        return False

    def _add(self, name: str, proposal: Proposal) -> int:
        binds = self.roster[name].defines_problem
        added = self.master.add_columns(name, proposal.columns)
        if added and binds and any(column.rows or column.cost for column in proposal.columns):
            self.findings.forget_bounds()
        added += self.master.add_rows(name, proposal.rows, binds_designs=binds)
        if added and binds:
            self.findings.keep_only(lambda design: self.verifier.allows(design.point))
        return added

    def _without_false_proofs(self, name: str, proposal: Proposal) -> Proposal:
        """Strip the bounds and proofs of the project's generators if the rows that bind designs are not the problem:
        while a user's columns have yet to price in, or when one of those rows is only a restriction."""
        restricted = any(row.binds_designs and row.validity != "proved" for row in self.master.rows)
        own = self.roster.own.get(name)
        if own is not None and (self.roster.pricers or (restricted and not own.allows_for_sampled_rows)):
            return replace(proposal, bound=None, confidence_bound=None, infeasible="")
        return proposal

    def consider(self, candidate: Candidate) -> bool:
        """Verify a candidate that is new and would improve on the incumbent. Tell whether it was both."""
        prepare = (
            self.verifier.test_in_sequence if self.verifier.can_test_in_sequence(candidate) else self.verifier.complete
        )
        design = prepare(candidate, self.roster.clock.time_left())
        if design is None or not self.findings.improved_by(design):
            return False
        key = design.point[: self.master.design_width].tobytes()
        if key in self._offered:
            return False
        self._offered.add(key)
        if self.verifier.allows(design.point):
            self._screen(design)
        if not self.verifier.allows(design.point):
            self.verifier.refuse_limits_on_shortfall(design.point)
            design = Checked(design.point, design.cost)
        elif not design.reliabilities:
            design = self.verifier.check(design, candidate.effort)
        self.findings.note_design(design, candidate)
        if design.meets:
            self.on_design()
        elif not candidate.keep_if_short:
            self.newly_rejected.append(design)
        return True

    def _screen(self, design: Checked) -> None:
        """Show a candidate to the generators of lazy constraints, as if the master had found it."""
        for name in self.roster.screeners:
            if proposal := self.ask(name, "generate", Solved("stopped", design.point, design.cost)):
                with self.roster.blaming(name):
                    self._add(name, proposal)
