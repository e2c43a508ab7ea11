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
from stochnet_pyomo.problems.block.generators.sampled_bound import SampledBound
from stochnet_pyomo.problems.block.generators.trust_region import MOST_DETOURS, Steps, Unbounded, descend

LOOKS_IN_ITERATION = 25
FIRST_FAILURES, GROWTH = 150, 6  # The first sample has this many failures, and each next one this many times more.
LAST = 2  # The number of the last sample.
MISFIT = 4.0  # The e-folds that a design loses by fitting a sample are below this times its variables per failure.
MOST_OFFERS = 8
HURRIED, EARLY = 1 / 16, 1 / 8  # Shares of a full verification.
NEAR_BOUND = 0.25  # E-folds from the bound, of which sampling explains most: other integers have little to gain.
MOST_STAKE = 1e9
NOT_FOUND = "The search reached no design that meets p, which does not prove that none exists."


def local_search(stage: int, constraints: Sequence[RiskConstraint], *, starts: bool = False) -> list[Generator]:
    blocks = [(own, own.oracle) for own in constraints if isinstance(own.oracle, BlockOracle)]
    sampled = [(own, oracle) for own, oracle in blocks if oracle.listed is None]
    bound = SampledBound(sampled, stage) if starts and sampled else None
    search = LocalSearch(constraints, stage, bound if len(sampled) == len(constraints) else None)
    first = [CvarStart([(own, oracle.rows) for own, oracle in blocks])] * (starts and len(blocks) == len(constraints))
    return [*first, *([bound] if bound else []), search, SearchPrices(search), Fence(constraints)]


def sample_sizes(constraint: RiskConstraint, level: float, failures: float) -> list[int]:
    """Return sizes that rise until they hold so many failures, or to a small share of a verification's."""
    full, rare = constraint.oracle.sample_count(constraint.p), max(min(1 - level, level), 1e-4)
    most = max(full // 16, min(int(1000 / max(1 - level, 1e-9)), full // 2))
    first = min(max(int(FIRST_FAILURES / rare), 1000), most)
    enough = max(failures / max(min(1 - level, level), 1e-9), first * GROWTH)
    return [first, min(first * GROWTH, most), int(min(enough, most))]


def _beyond_samples(constraint: RiskConstraint, design: Floats) -> bool:
    """No sample can show that a block never fails."""
    return constraint.p == 1 and isinstance(constraint.oracle, BlockOracle) and constraint.oracle.exact(design) is None


class LocalSearch(Method):
    needs_integers = False

    def __init__(self, constraints: Sequence[RiskConstraint], stage: int, bound: SampledBound | None = None) -> None:
        self.constraints, self.stage, self.bound = constraints, stage, bound
        self.effort = 1.0  # The share of a full verification that is worth its while.
        self.stake = MOST_STAKE  # What an e-fold costs, in gaps at which the user is content.
        self.point: Floats | None = None  # Where it stands.
        self.model: LocalModel | None = None
        self.round = 0  # The sample sizes that are done with.
        self.held = False  # Whether the integers are chosen.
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
        model = LocalModel(space, [], [])
        model.hold(space.fit(known) if self.held else None)
        if (point := model.nearest(space.fit(known), 0.0)) is not None or not self.held:
            return point
        self.held = False
        return self._start(view, space)

    def _search(self) -> Coroutine[Proposal | None, None, None]:
        safety_margin = 1.0
        for offer in range(MOST_OFFERS):
            candidate = yield from self._design(DesignSpace(self.view, self.constraints), offer, safety_margin)
            if candidate is None:
                return
            yield Proposal(candidate=candidate, unfinished=True)
            # Another constraint's generator may have answered it with new rows, or the verification with a doubt.
            design = np.asarray(candidate.values if candidate.reserve is None else candidate.reserve)
            rejected = [own for own in self.view.rejected if np.allclose(own.point[: len(design)], design)]
            if not rejected and (candidate.reserve is None or not self.view.rejected):
                return
            self.held, safety_margin = False, safety_margin + 0.25 * any(own.reliabilities for own in rejected)

    def _tuner(self, space: DesignSpace, purpose: str, effort: float, safety_margin: float = 1.0) -> BoundaryTuner:
        scales = [constraint.oracle.scale for constraint in self.constraints]
        return BoundaryTuner(space, self.constraints, scales, purpose, effort, safety_margin)

    def _model(self, tuner: BoundaryTuner, point: Floats, number: int) -> LocalModel:
        """Return a model on the sample of this round."""
        space, levels = tuner.space, [tuner.level(at, point) for at in range(len(self.constraints))]
        free = (space.steered & (space.lower < point) & (point < space.upper)).sum()
        failures = MISFIT * max(free, 3) * self.stake
        sizes = [sample_sizes(own, level, failures) for own, level in zip(self.constraints, levels, strict=True)]
        return LocalModel(space, levels, [own[number] for own in sizes])

    def _design(
        self, space: DesignSpace, offer: int, margin: float
    ) -> Coroutine[Proposal | None, None, Candidate | None]:
        """Descend on ever larger samples. The middle one chooses the integers, and gives an early design."""
        if self.point is None and self.bound is not None and self.bound.point is not None:
            self.point, self.held = self.bound.point, bool(space.integer.any())
        self.point = self.view.start if self.point is None else self.point
        if (point := self._start(self.view, space)) is None:
            return None
        if any(_beyond_samples(own, design(point)) for own, design in zip(self.constraints, space.maps, strict=True)):
            return None
        listed = all(getattr(constraint.oracle, "listed", None) is not None for constraint in self.constraints)
        for number in range(LAST if listed else min(self.round, LAST), LAST + 1):
            tuner = self._tuner(space, f"final {offer}", self.effort, margin)
            model = self.model = self._model(tuner, point, number)
            found = yield from self._round(Finisher(model, tuner), point, number)
            self.point = point = point if found is None else found
            self.round = number + 1
            if number == LAST - 1 and found is not None and self.effort > 2 * EARLY:
                early = Finisher(model, self._tuner(space, "early", EARLY))
                if early.is_sampled and not model.free_integers:
                    yield Proposal(candidate=(yield from early.candidate(point, EARLY)), unfinished=True)
        if found is None:
            return None
        finisher = Finisher(model, tuner)
        candidate = yield from finisher.candidate(point, self.effort, in_sequence=offer == 0)
        if candidate is None and self.held:
            model.hold(None)
            candidate = yield from finisher.candidate(point, self.effort)
        self.point = point if candidate is None or candidate.reserve is not None else np.asarray(candidate.values)
        return candidate

    def _round(self, finisher: Finisher, point: Floats, number: int) -> Steps[Floats | None]:
        model, space = finisher.model, finisher.space
        # Fitting a small sample more closely than its noise gains nothing.
        tolerance, limit = finisher.tolerance * 3 ** (LAST - number), min(60 + 12 * int(space.steered.sum()), 1200)
        found, chooses = None, number == LAST - 1
        if self.held:
            model.hold(point)
            found = yield from descend(model, point, tolerance, limit)
            # Where nothing but the integers can answer a larger sample, they must be chosen anew on it.
            self.held = found is not None and bool(model.prices.any()) and not model.only_integers
        if not self.held:
            model.hold(None)
            found = yield from descend(model, point, tolerance, limit, MOST_DETOURS)
        if not chooses or found is None:
            return found
        self._weigh(model, found)
        if not space.integer.any() or (self.held and self._near_bound(found, model)):
            return found
        model.heed(self.bound.rows if self.bound else [])
        best = yield from finisher.in_integers(found, tuned=False, meets=self.held)
        self.held = best is not None
        return found if best is None else best

    def _near_bound(self, point: Floats, model: LocalModel) -> bool:
        return self.bound is not None and self.view.cost(point) - self.bound.likely <= NEAR_BOUND * model.prices.sum()

    def _weigh(self, model: LocalModel, point: Floats) -> None:
        """Spend so many samples that neither their noise nor the margin above p costs more than the user's gap."""
        if model.prices.any():
            stakes = model.prices / max(self.view.gap * abs(self.view.cost(point)), model.prices.sum() / MOST_STAKE)
            ps = np.array([constraint.p for constraint in self.constraints])
            margins = (np.array(model.levels) - ps) / np.maximum(1 - ps, 1e-12)
            self.stake = float(stakes.sum())
            self.effort = float(np.clip((stakes @ margins) ** 2, HURRIED, 1)) if margins.any() else 1.0

    def finish(self, view: View) -> Proposal | None:
        """Offer a design with some reliability to spare, from a small sample."""
        if self.salvaged or self.done or any(constraint.p == 1 for constraint in self.constraints):
            return None
        space = DesignSpace(view, self.constraints)
        rounds_up = bool(view.incumbent is None and space.integer.any() and not self.rounded)
        self.rounded, self.salvaged = True, not rounds_up
        tuner = self._tuner(space, "salvage", HURRIED, 1.3)
        if (point := self._start(view, space)) is None:
            return None
        finisher = Finisher(self._model(tuner, point, 0), tuner, hurried=True)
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
        point = None if self.point is None else self.point.tolist()
        return {"point": point, "round": self.round, "held": self.held, "effort": self.effort, "stake": self.stake}

    def restore(self, state: Any) -> None:
        self.point, self.round = None if state["point"] is None else np.array(state["point"]), state["round"]
        self.held, self.effort = state.get("held", False), state.get("effort", 1.0)
        self.stake = state.get("stake", MOST_STAKE)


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
