"""Chooses which lines to build, and gives the descent a start that obeys DC flow.

The descent cannot do either: a small new line chokes its loop, so no gradient leads from one set of lines to another,
and a transport design is too far from serving anything for its failures to say much.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Generator, Method, Proposal
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.grid.dc.oracle import DcOracle
from stochnet_pyomo.grid.dc.states import drawn_states, listed_states
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.descent import Descent
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.standard_generators import search_generators
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.network.dc.cuts import Outcomes, unbuilt
from stochnet_pyomo.problems.network.dc.sizing import Sized, Sizing

FAILURES = 100  # Expected in the sample,
MOST_NUMBERS = 3_000_000  # unless its nodes' loads would be more than these.
MOST_LISTED = 20_000
LINE_BUDGET = 100_000  # Rounds of cuts times capacities, for trying other lines.
FEW_LINES = 20  # With no more that are optional, one may also be swapped for another.
GAIN = 1e-3  # The least share of the cost that a change of lines must save.


def dc_search(
    constraint: RiskConstraint, oracle: DcOracle, optional: Flags, constraints: Sequence[RiskConstraint], *, cuts: bool
) -> list[Generator]:
    """Return the shared search for all `constraints`, started from a first design for `constraint`."""
    generators = search_generators(constraints, cuts=cuts)
    descent = next(generator for generator in generators if isinstance(generator, Descent))
    return [FirstDesign(constraint, oracle, optional, descent), *generators]


class FirstDesign(Method):
    stage = stages.DESCENT - 1
    needs_integers = False

    def __init__(self, constraint: RiskConstraint, oracle: DcOracle, optional: Flags, descent: Descent) -> None:
        self.constraint, self.oracle, self.optional, self.descent = constraint, oracle, optional, descent
        self.point: Floats | None = None
        self.done = False

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.done = True
        outcomes, listed = self._outcomes(view)
        sizing = Sizing(view, self.constraint, outcomes, self.optional, 1 - self.constraint.p)
        present, kept, found = self._choose_lines(view, sizing)
        if found.point is None:
            return None
        self._hand_over(found.point)
        if not (listed or sizing.whole or self.optional.any()):
            return None
        # Where cost moves in steps, the descent may end at a dearer design than this.
        space, search = DesignSpace(view, self.descent.constraints), self.descent.search
        point = sizing.size(present, kept, whole=True).point
        tuned = None if point is None else search.tuner(space, "first design").tune(point)
        return None if tuned is None else Proposal(candidate=Candidate(tuned))

    def _hand_over(self, point: Floats) -> None:
        self.point = self.descent.search.point = point
        self.descent.recall((point, self.descent.search.scales))

    def _outcomes(self, view: View) -> tuple[Outcomes, bool]:
        built, reactances = unbuilt(self.oracle), self.oracle.reactances
        most = MOST_NUMBERS // len(built.snapshot.network.nodes)
        listed = listed_states(built, reactances, min(most, MOST_LISTED if self.constraint.p < 1 else math.inf))
        if listed is not None:
            return Outcomes(self.oracle, *listed), True
        count = int(min(max(FAILURES / max(1 - self.constraint.p, 1e-9), 1000), most))
        block = Block(view.sampler.seed, f"first design {self.constraint.name}", 0, count)
        states = drawn_states(built, reactances, block)
        return Outcomes(self.oracle, states, np.full(count, 1 / count)), False

    def _choose_lines(self, view: View, sizing: Sizing) -> tuple[Flags, Flags, Sized]:
        """Return the arcs present, outcomes served and sizing, starting from transport's lines and from all lines."""
        now, most = (
            self.oracle.snapshot.network.split(side)[1]
            for side in (sizing.capacities(view.point), view.highest(self.constraint))
        )
        starts = [(most > 0) & (~self.optional | (now > 0)), most > 0]
        budget, results = LINE_BUDGET / len(self.oracle.scale), []
        for present in starts[: 1 + bool((starts[0] != starts[1]).any())]:
            if sizing.work < budget and view.time_left > 0:
                results.append(self._improve(view, sizing, present, budget))
        return min(results, key=lambda result: result[2].cost, default=(most > 0, most[:0] > 0, Sized(math.inf)))

    def _improve(self, view: View, sizing: Sizing, present: Flags, budget: float) -> tuple[Flags, Flags, Sized]:
        """Take each change of lines that serves the same outcomes more cheaply, then choose the outcomes again."""
        kept, found = sizing.discard(present)
        best, changed, tried = found, bool(self.optional.any()), {present.tobytes()}
        while changed:
            best, changed = sizing.size(present, kept, whole=sizing.whole), False
            for arcs in self._changes(sizing, present, sizing.size(present, kept)):
                other = present ^ np.isin(np.arange(len(present)), arcs)
                if other.tobytes() in tried or sizing.work >= budget or view.time_left <= 0:
                    continue
                tried.add(other.tobytes())
                cutoff = best.cost - GAIN * abs(best.cost) if best.point is not None else math.inf
                if (trial := sizing.size(other, kept, cutoff=cutoff, whole=sizing.whole)).cost < cutoff:
                    present, best, changed = other, trial, True
            if changed:
                again = sizing.discard(present)
                kept = again[0] if again[1].cost < sizing.size(present, kept).cost else kept
        return present, kept, best

    def _changes(self, sizing: Sizing, present: Flags, found: Sized) -> Iterator[list[int]]:
        """Yield lines to drop, the smallest first; then lines to add, the likeliest to help first; then swaps."""
        if found.point is None:
            yield from ([arc] for arc in np.flatnonzero(self.optional).tolist())
            return
        sizes, wanted = sizing.capacities(found.point)[-len(present) :], sizing.wanted(found)
        drops = [arc for arc in np.argsort(sizes, kind="stable").tolist() if self.optional[arc] and present[arc]]
        order = np.argsort(-wanted, kind="stable").tolist()
        adds = [arc for arc in order if self.optional[arc] and not present[arc] and (wanted[arc] > 0 or sizing.whole)]
        yield from ([arc] for arc in drops + adds)
        if self.optional.sum() <= FEW_LINES:
            yield from ([add, drop] for add in adds for drop in drops)

    def save(self) -> Any:
        return {"done": self.done, "point": None if self.point is None else self.point.tolist()}

    def restore(self, state: Any) -> None:
        self.done = state["done"]
        if state["point"] is not None:
            self._hand_over(np.array(state["point"], dtype=float))
