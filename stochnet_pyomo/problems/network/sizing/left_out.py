"""Tells which bounds a solve leaves out, because they would not hold."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import listing


class BoundsLeftOut(Method):
    """`proved` and `sampled` tell which kinds of bound are left out."""

    def __init__(self, features: Sequence[str], *, proved: bool, sampled: bool) -> None:
        missing = " and ".join(["The proved bound on sizing"] * proved + ["the confidence bound"] * sampled)
        which = f"{missing[:1].upper()}{missing[1:]} {'are' if proved and sampled else 'is'} left out"
        self.note = (
            f"{which if missing else 'The bounds see only part of what can go wrong'}, since this system has "
            f"{listing(features, 10)}. The design is verified all the same, but it may be far nearer to the optimum "
            "than the gap shows."
        )

    def start(self, view: View) -> Proposal:
        return Proposal(notes=[self.note])
