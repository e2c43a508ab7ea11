"""Branch and bound over boxes of capacities, with cuts that hold within a box."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.benders.cut_rows import CutRows
from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.methods.bounds.branch_and_bound import BranchAndBound
from stochnet_pyomo.probability.arrays import Floats, Ints

LP_SECONDS = 1e-3  # Like all work here, it is counted and not timed, so that a seed fixes the result.
ROOT_ROUNDS, ROUNDS = 40, 4
FIRST_BOXES = 100  # The bound may stand still until every coordinate has been split.
NODES = 50  # Branch-and-bound nodes of one integer program.
STALLED = 5e-4  # And one of this share is not worth doubling the work again.
CLOSE = 0.02  # Within this gap the search gets only a fifth of its work.
OPERATED, A_COORDINATE = 2e6, 3  # Designs that are operated: over the model's variables, and for each coordinate.
UNDERSTATED, NEXT_TO = 0.1, 0.03  # Of the gap, and of the scale of a coordinate.
SLIGHT = 2e-4  # A gain of this share of the cost is not worth another round of cuts.


class Cut(NamedTuple):
    """The cut slopes . z >= needed, in which no slope is negative."""

    slopes: Floats
    needed: float

    def widened(self, window: slice, width: int) -> Cut:
        slopes = np.zeros(width)
        slopes[window] = self.slopes
        return Cut(slopes, self.needed)


class Relaxation(ABC):
    work = 0.0  # About the seconds of one core that it has used.

    @abstractmethod
    def cuts(self, low: Floats, at: Floats, high: Floats) -> Sequence[Cut]:
        """Return cuts that hold for every design in the box that meets the standards, and are tight near `at`."""


class Joint(Relaxation):
    """Several relaxations, each of which knows only a window of the coordinates."""

    def __init__(self, parts: Sequence[tuple[Relaxation, slice]]) -> None:
        self.parts, self.work = parts, sum(own.work for own, _ in parts)

    def cuts(self, low: Floats, at: Floats, high: Floats) -> Sequence[Cut]:
        found = [cut.widened(to, len(at)) for own, to in self.parts for cut in own.cuts(low[to], at[to], high[to])]
        self.work = sum(own.work for own, _ in self.parts)
        return found


class Box(NamedTuple):
    low: Floats
    high: Floats  # May be infinite.
    whole: tuple[Floats, Floats]  # Bounds on the integer variables.
    cuts: tuple[Cut, ...] = ()


class Boxes:
    """The designs that cost at most `ceiling`, in coordinates z that are linear in the variables.

    Gaps are measured from `known`, the cost of the best design so far.
    """

    def __init__(self, view: View, coordinates: Affine, scale: Floats, known: float, ceiling: float) -> None:
        self.view, self.scale, self.known, self.ceiling, self.solves = view, scale, known, ceiling, 0
        self._stop_at = 0.0
        self.base, self.coordinates = view.copy_master(cuts=True), coordinates
        self.matrix = coordinates.matrix.copy()
        self.matrix.resize((len(scale), len(self.base.cost)))
        self.cost, self.integers = self.base.cost.copy(), np.flatnonzero(self.base.integer)
        self.rows = self.base.add_rows(self.matrix, -math.inf)
        self.base.add_rows(self.cost[None], -math.inf, self.ceiling - self.base.offset + 1e-6 * abs(self.ceiling))
        self.benders = CutRows(view.operation, self.base)
        self.benders.update()
        self.operated: list[Floats] = []
        self.program, self.loaded = self.base.copy(), tuple[Cut, ...]()
        integer_bounds = self.base.lower[self.integers], self.base.upper[self.integers]
        endless = np.full(len(scale), math.inf)
        self.root = self._tightened(Box(-endless, endless, integer_bounds), np.arange(len(scale)), integers=True)
        self.latest: Floats | None = None  # The last integer design that a relaxation allowed.

    def gap(self, bound: float) -> float:
        return (self.known - bound) / (abs(self.known) or 1e-300)

    def cheapest(self, cuts: Sequence[Cut]) -> Floats | None:
        """Return the cheapest design under these cuts alone."""
        tamed = tuple(self._tamed(cut, self.root.low) for cut in cuts)
        found = self._solve(self.root._replace(cuts=tamed), integers=True)
        return None if found.point is None else self.coordinates(found.point)

    def least_cost(self, relaxation: Relaxation, seconds: float) -> float:
        """Bound the cost of any design that the relaxation allows. The search is best-first, so it may stop early."""
        tree, enough = BranchAndBound(self.root, self.ceiling), self.ceiling - self.view.gap * abs(self.ceiling)
        self.solves, self._stop_at, rounds = 0, relaxation.work + seconds, ROOT_ROUNDS
        review, reviewed, examined = seconds / 8, -math.inf, count()
        while (lowest := tree.lowest_open) <= tree.bound < enough and self.view.time_left > 0:
            spent = seconds - self._left(relaxation)
            if rounds == ROUNDS and spent > (seconds / 5 if self.gap(lowest) <= CLOSE else seconds):
                break
            if next(examined) >= FIRST_BOXES and spent > review:  # Each time the work has doubled.
                if self.gap(reviewed) - self.gap(lowest) < STALLED:
                    break
                review, reviewed = 2 * spent, lowest
            tree.step(partial(self._examine, relaxation, rounds))
            rounds = ROUNDS
        return tree.bound

    def _left(self, relaxation: Relaxation) -> float:
        return self._stop_at - relaxation.work - LP_SECONDS * self.solves

    def _examine(self, relaxation: Relaxation, rounds: int, box: Box, bound: float) -> tuple[float, list[Box]]:
        last, point = -math.inf, None
        for done in range(rounds):
            found = self._solve(box)
            if found.status == "infeasible" and not found.doubt:
                return math.inf, []
            if found.status != "optimal" or found.point is None or found.doubt:
                return bound, []
            bound, point = max(bound, found.bound), found.point
            at = self.coordinates(point)
            stalled = found.bound - last < SLIGHT * abs(self.ceiling)
            spent = done >= ROUNDS and (self._left(relaxation) < 0 or self.view.time_left <= 0)
            if spent or (stalled and rounds == ROUNDS):
                break
            if box.cuts and (done == 0 or done % 8 == 7):
                box = self._tightened(box, np.flatnonzero(at > box.low + 1e-6 * self.scale))
            at = np.clip(at, box.low, box.high)
            cuts = [cut for cut in relaxation.cuts(box.low, at, box.high) if self._excess(cut, at) > 1e-6]
            if not all(cut.slopes.any() for cut in cuts):
                return math.inf, []
            if not cuts:
                break
            box, last = box._replace(cuts=(*box.cuts, *(self._tamed(cut, box.low) for cut in cuts))), found.bound
        assert point is not None
        self.latest = self.latest if _fractions(point[self.integers]).any() else point
        tightest = sorted(box.cuts, key=lambda cut: -self._excess(cut, at))[: 2 * len(at) + 6]
        return bound, self._split(box._replace(cuts=tuple(tightest)), point[self.integers], at)

    def _excess(self, cut: Cut, at: Floats) -> float:
        """Return the cut's violation at the point, in units of `scale`."""
        return float(cut.needed - cut.slopes @ at) / (float(cut.slopes @ self.scale) or 1e-300)

    def _tamed(self, cut: Cut, low: Floats) -> Cut:
        """Raise the slopes that the solver would take for 0, which only weakens the cut."""
        effects = cut.slopes * self.scale
        slopes = np.maximum(effects, 1e-6 * effects.max() * (effects > 0)) / self.scale
        return Cut(slopes / slopes.max(), float(cut.needed + (slopes - cut.slopes) @ low) / slopes.max())

    def _split(self, box: Box, whole: Floats, at: Floats) -> list[Box]:
        (lower, upper), off = box.whole, _fractions(whole)
        if off.any():
            one = np.arange(len(whole)) == np.argmax(off)
            ranges = (lower, np.where(one, np.floor(whole), upper)), (np.where(one, np.ceil(whole), lower), upper)
            return [box._replace(whole=own) for own in ranges]
        widths, whole_way = box.high - box.low, self.root.high - self.root.low
        wide = np.flatnonzero(np.isfinite(whole_way) & (widths > 1e-5 * self.scale))
        if not len(wide):
            return []
        # Cuts lose most by the distance from the point down to the box's lowest corner.
        chosen = wide[np.argmax((at - box.low + widths / 2)[wide] / whole_way[wide])]
        one, middle = np.arange(len(at)) == chosen, box.low[chosen] + widths[chosen] / 2
        return [box._replace(high=np.where(one, middle, box.high)), box._replace(low=np.where(one, middle, box.low))]

    def _tightened(self, box: Box, chosen: Ints, *, integers: bool = False) -> Box:
        """Return the box with the chosen coordinates' bounds tightened to what the cuts and the ceiling allow."""
        program, low, high = self._load(box), box.low.copy(), box.high.copy()
        program.offset = 0.0
        for at in chosen:
            for sign, ends in ((1.0, low), (-1.0, high)):
                program.set_cost(sign * self.matrix[[at]].toarray()[0])
                found, self.solves = program.solve(integers=integers, nodes=NODES), self.solves + 1
                if found.status == "optimal" and not found.doubt:
                    end = self.coordinates.offset[at] + sign * (found.bound - 1e-9 * self.scale[at])
                    ends[at] = np.clip(end, low[at], high[at])
        program.set_cost(self.cost)
        program.offset = self.base.offset
        return box._replace(low=low, high=high)

    def _solve(self, box: Box, *, integers: bool = False) -> Solved:
        """Solve in the box, and add Benders cuts while they would close a fair share of the gap."""
        while True:
            found, self.solves = self._load(box).solve(integers=integers, gap=1e-4, nodes=NODES), self.solves + 1
            if found.point is None or not self._refuted(found.point, found.objective):
                return found
            self.benders.update()
            self.program, self.loaded = self.base.copy(), ()

    def _refuted(self, point: Floats, cost: float) -> bool:
        """Operate a point, unless the work is used up or one next to it was, and tell whether that cut it off."""
        operation, at = self.view.operation, self.coordinates(point)
        if operation is None or self.view.time_left <= 0:
            return False
        near = NEXT_TO * self.scale * (self.gap(cost) > 10 * self.view.gap)  # A gap that may close needs every cut.
        is_spent = len(self.operated) >= OPERATED / len(operation.variables) + A_COORDINATE * max(len(at), 5)
        if is_spent or any((np.abs(at - other) <= near).all() for other in self.operated):
            return False
        self.operated.append(at)
        return operation.refutes(point, UNDERSTATED * abs(self.ceiling - cost))

    def _load(self, box: Box) -> LinearProgram:
        kept = len(self.loaded) <= len(box.cuts) and all(a is b for a, b in zip(self.loaded, box.cuts, strict=False))
        if not kept:
            self.program, self.loaded, self.solves = self.base.copy(), (), self.solves + 3
        if new := box.cuts[len(self.loaded) :]:
            slopes, offset = np.array([cut.slopes for cut in new]), self.coordinates.offset
            self.program.add_rows(sparse.csr_array(slopes) @ self.matrix, [c.needed - c.slopes @ offset for c in new])
            self.loaded, self.solves = box.cuts, self.solves + 1
        self.program.set_row_bounds(self.rows, box.low - self.coordinates.offset, box.high - self.coordinates.offset)
        if len(self.integers):
            self.program.set_bounds(self.integers, *box.whole)
        return self.program


def _fractions(values: Floats) -> Floats:
    off = np.abs(values - np.round(values))
    return off * (off > 1e-5)
