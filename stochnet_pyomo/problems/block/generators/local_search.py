"""The search for a block's design. It follows the gradient of reliability, whichever way that points."""

from __future__ import annotations

import math
from collections.abc import Generator as Coroutine
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.contracts import Candidate, Generator, Method, Proposal, Row
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.boundary_tuning import BoundaryTuner
from stochnet_pyomo.methods.design.design_space import DesignSpace
from stochnet_pyomo.methods.design.unbounded_master import Fence, starting_point
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.cvar_start import CvarStart
from stochnet_pyomo.problems.block.generators.finishing import Finisher
from stochnet_pyomo.problems.block.generators.local_model import LocalModel
from stochnet_pyomo.problems.block.generators.trust_region import MOST_DETOURS, Steps, Unbounded, descend

LOOKS_IN_ITERATION = 25
FIRST_FAILURES, GROWTH = 150, 6  # The first sample has this many failures, and each next one this many times more.
MOST_OFFERS = 8
HURRIED = 1 / 16
NOT_FOUND = "The search reached no design that meets p, which does not prove that none exists."


def local_search(stage: int, constraints: Sequence[RiskConstraint], *, starts: bool = False) -> list[Generator]:
    search = LocalSearch(constraints, stage)
    blocks = [(own, own.oracle.rows) for own in constraints if isinstance(own.oracle, BlockOracle)]
    return [
        *[CvarStart(blocks)] * (starts and len(blocks) == len(constraints)),
        search,
        SearchPrices(search),
        Fence(constraints),
    ]


def sample_sizes(constraint: RiskConstraint, level: float) -> list[int]:
    """Return sizes that rise to a small share of a verification's, since the search reuses each sample often."""
    full = constraint.oracle.sample_count(constraint.p)
    most = max(full // 16, min(int(1000 / max(1 - level, 1e-9)), full // 2))
    first = min(max(int(FIRST_FAILURES / max(min(1 - level, level), 1e-4)), 1000), most)
    return [first, min(first * GROWTH, most), most]


class LocalSearch(Method):
    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint], stage: int) -> None:
        self.constraints, self.stage = constraints, stage
        self.point: Floats | None = None  # Where it stands.
        self.model: LocalModel | None = None
        self.round = 0  # The sample sizes that are done with.
        self.done = self.rounded = self.salvaged = False
        self._work: Iterator[Proposal | None] | None = None

    def generate(self, view: View) -> Proposal | None:
        if self.done:
            return None
        self.view = view
        self._work = self._work or self._search()
        try:
            for _ in range(LOOKS_IN_ITERATION):
                if proposal := next(self._work):
                    return proposal
                if view.time_left <= 0:
                    break
        except StopIteration:
            self.done = True
            return Proposal(notes=[NOT_FOUND] if view.incumbent is None and self.stage == stages.LATE else [])
        except Unbounded as error:
            raise Unbounded(f"the objective is unbounded over the designs that meet p. {error.message}") from None
        return Proposal(unfinished=True)

    def _start(self, view: View, space: DesignSpace) -> Floats | None:
        # Late in a solve the master holds the exact rows of some constraints, which a first design knows nothing of.
        is_better = self.stage != stages.LATE or len(self.constraints) == 1
        best = view.incumbent.point if self.point is None and view.incumbent and is_better else self.point
        known = starting_point(view) if best is None else best
        return LocalModel(space, [], []).nearest(space.fit(known), 0.0)

    def _search(self) -> Coroutine[Proposal | None, None, None]:
        safety_margin = 1.0
        for offer in range(MOST_OFFERS):
            space = DesignSpace(self.view, self.constraints)
            scales = [constraint.oracle.scale for constraint in self.constraints]
            tuner = BoundaryTuner(space, self.constraints, scales, f"final {offer}", 1, safety_margin)
            design = yield from self._design(space, tuner)
            if design is None:
                return
            self.point = design
            yield Proposal(candidate=Candidate(design), unfinished=True)
            # Another constraint's generator may have answered it with new rows, or the verification with a doubt.
            rejected = [checked for checked in self.view.rejected if np.allclose(checked.point[: len(design)], design)]
            if not rejected:
                return
            safety_margin += 0.25 * bool(rejected[-1].reliabilities)

    def _design(self, space: DesignSpace, tuner: BoundaryTuner) -> Steps[Floats | None]:
        point = self._start(self.view, space)
        if point is None:
            return None
        levels = [tuner.level(at, point) for at in range(len(self.constraints))]
        sizes = [sample_sizes(constraint, level) for constraint, level in zip(self.constraints, levels, strict=True)]
        listed = all(getattr(constraint.oracle, "listed", None) is not None for constraint in self.constraints)
        rounds = list(dict.fromkeys(zip(*sizes, strict=True)))[-1 if listed else 0 :]
        limit = min(60 + 12 * int(space.steered.sum()), 1200)
        for number in range(min(self.round, len(rounds) - 1), len(rounds)):
            self.model = LocalModel(space, levels, rounds[number])
            # Fitting a small sample more closely than its noise gains nothing.
            tolerance = 5e-4 * 3 ** (len(rounds) - 1 - number)
            found = yield from descend(self.model, point, tolerance, limit, MOST_DETOURS)
            self.point = point = point if found is None else found
            self.round = number + 1
        if found is None or self.model is None:
            return None
        return (yield from Finisher(self.model, tuner).design(point))

    def finish(self, view: View) -> Proposal | None:
        """Offer a design with some reliability to spare, from a small sample."""
        if self.salvaged or self.done or any(constraint.p == 1 for constraint in self.constraints):
            return None
        space = DesignSpace(view, self.constraints)
        rounds_up = bool(view.incumbent is None and space.integer.any() and not self.rounded)
        self.rounded, self.salvaged = True, not rounds_up
        scales = [constraint.oracle.scale for constraint in self.constraints]
        tuner = BoundaryTuner(space, self.constraints, scales, "salvage", HURRIED, 1.3)
        if (point := self._start(view, space)) is None:
            return None
        levels = [tuner.level(at, point) for at in range(len(self.constraints))]
        counts = [sample_sizes(own, level)[0] for own, level in zip(self.constraints, levels, strict=True)]
        model = LocalModel(space, levels, counts)
        finisher = Finisher(model, tuner, hurried=True)
        work = finisher.rounded_up(point) if rounds_up else finisher.design(point)
        try:
            while True:
                next(work)
        except StopIteration as end:
            candidate = None if end.value is None else Candidate(end.value, effort=HURRIED)
            return Proposal(candidate=candidate, unfinished=rounds_up)
        except Unbounded:
            return None

    def remember(self) -> Any:
        return self.point

    def recall(self, memory: Any) -> None:
        self.point = memory

    def save(self) -> Any:
        return {"point": None if self.point is None else self.point.tolist(), "round": self.round}

    def restore(self, state: Any) -> None:
        self.point, self.round = None if state["point"] is None else np.array(state["point"]), state["round"]


class SearchPrices(Method):
    """Gives the master the search's last cuts, whose duals are the marginal costs. They hold only near the design."""

    stage = stages.LATE + 1
    needs_integers = False

    def __init__(self, search: LocalSearch) -> None:
        self.search, self.written = search, False

    def generate(self, view: View) -> Proposal | None:
        model, rows = self.search.model, []
        if model is not None and not self.written and view.incumbent is not None:
            self.written = True
            point = model.space.fit(view.incumbent.point)
            model.agree_with(point, np.zeros(len(model.levels)))
            rows = [self._row(model, number) for number in range(len(model.cuts))]
        return Proposal(rows=rows)

    def _row(self, model: LocalModel, number: int) -> Row:
        cut = model.cuts[number]
        constraint, offset = model.space.constraints[cut.constraint], model.space.maps[cut.constraint].offset
        terms = [(constraint.capacities[at], cut.own[at]) for at in np.flatnonzero(cut.own).tolist()]
        slope = 1 / (cut.level * (1 - cut.level)) if cut.level < 1 else math.inf
        lower = model.side(cut) + float(cut.own @ offset)
        name = f"{constraint.name} {number}"
        return Row(name, terms, lower, validity="restriction", slope=slope if slope < math.inf else None)
