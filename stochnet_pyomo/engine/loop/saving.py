"""When a solve writes its checkpoint, and how it goes on from one."""

from __future__ import annotations

import math
from pathlib import Path

from stochnet_pyomo.engine.checkpoint import Checkpoint, fingerprint
from stochnet_pyomo.engine.contracts import Candidate
from stochnet_pyomo.engine.findings import Findings
from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.verification import Verifier
from stochnet_pyomo.errors import InputError, warn


class Saving:
    """Writes and resumes the checkpoint, or does nothing if there is no path."""

    def __init__(
        self,
        path: str | Path | None,
        seconds: float,
        method: str,
        roster: Roster,
        verifier: Verifier,
        findings: Findings,
    ) -> None:
        self.roster, self.master, self.verifier, self.findings = roster, verifier.master, verifier, findings
        self.seconds, self.file, self._saved_at, self._warned = seconds, None, -math.inf, False
        if path is not None:
            run = [method, verifier.sampler.seed, [name for name in roster if name not in roster.own]]
            self.file = Checkpoint(path, fingerprint(self.master, verifier.constraints, run))
        self._progress, self.restored = self.file.resume(self.master, roster) if self.file else ({}, set())

    def restore_findings(self) -> Candidate | None:
        """The file is not trusted for reliability, so its design comes back as a candidate."""
        if not self._progress:
            return None
        self.verifier.sampled_checks = self._progress["sampled_checks"]
        self.findings.restore(self._progress)
        if self._progress["design"] is None:
            return None
        values = zip(self.master.columns.variables, self._progress["design"], strict=False)
        return Candidate(values, effort=self._progress["effort"])

    def save_if_due(self) -> None:
        if self.roster.clock.elapsed() - self._saved_at >= self.seconds:
            self.save()

    def save(self) -> None:
        """A file that cannot be replaced, as when another program holds it, must not cost the user the solve."""
        if self.file is None:
            return
        try:
            progress = {"sampled_checks": self.verifier.sampled_checks, **self.findings.save()}
            self.file.write(self.master, self.roster, progress)
        except InputError as error:
            if not self._warned:
                warn(f"the checkpoint was not saved, and the solve goes on: {error.message}", file=self.file.path)
            self._warned = True
        self._saved_at = self.roster.clock.elapsed()
