"""Passes on what the reader of a result should know about the problem, whatever the solve finds."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.view import View


class Notes(Method):
    def __init__(self, notes: Sequence[str]) -> None:
        self.notes = notes

    def start(self, view: View) -> Proposal:
        return Proposal(notes=self.notes)
