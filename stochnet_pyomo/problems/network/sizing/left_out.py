"""Tells which bounds a solve leaves out, because they would not hold."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.contracts import Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import listing


class BoundsLeftOut(Method):
    def __init__(self, features: Sequence[str], *, also_sampled: bool) -> None:
        which = "The bounds on sizing are" if also_sampled else "The bound by convolution is"
        self.note = (
            f"{which} left out, since this system has {listing(features, 10)}. The design is verified all the same, "
            "but the gap may be far wider than its distance from the optimum."
        )

    def start(self, view: View) -> Proposal:
        return Proposal(notes=[self.note])
