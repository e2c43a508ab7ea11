"""The bound for all of a model's standards together: a search of the boxes of capacities below a good design's cost."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.contracts import Bound, Proposal
from stochnet_pyomo.engine.linear import Affine
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.joint_method import JointMethod
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import CONFIDENCE
from stochnet_pyomo.problems.network.sizing.relaxations.boxes import CLOSE, Boxes, Joint
from stochnet_pyomo.problems.network.sizing.relaxations.unserved_energy import UnservedEnergy, choose_tangents
from stochnet_pyomo.problems.network.sizing.relaxer import Place, Relaxed, Relaxer

MOST_COORDINATES = 60
HEADROOM = 0.03


class BoxBound(JointMethod):
    stage = stages.JOINT_BOUNDS
    needs_integers = False
    effort = 1.0  # The share of its usual work that it spends.
    suggestion: Floats | None = None  # The cheapest integer design that the bound left open.

    def __init__(self, relaxer: Relaxer) -> None:
        self.relaxers, self.done = [relaxer], False

    def join(self, other: Self) -> None:
        self.relaxers += other.relaxers

    def generate(self, view: View) -> Proposal | None:
        return None if view.incumbent is None else self._around(view, view.incumbent.point, 0.0)

    def heuristic(self, view: View, point: Floats) -> tuple[Proposal | None, Floats | None]:
        """Return the bound and a heuristic incumbent, before a line search that may make the design a little dearer."""
        return self._around(view, point, HEADROOM), self.suggestion

    def _around(self, view: View, point: Floats, headroom: float) -> Proposal | None:
        """Propose the bound, once in a solve. It is at most the point's cost plus the share `headroom` of that."""
        if self.done or not view.proved:
            return None
        self.done = True
        if not (places := self._places(view, point, headroom)):
            return None
        boxes, found = next(iter(places.values())).boxes, Proposal()
        proofs = {own: relaxed for own, place in places.items() if (relaxed := own.proved(view, place))}
        if math.isfinite(proved := self._least_cost(places, proofs, proofs)):
            found = Proposal(bound=Bound(proved, proved=True), notes=_notes(proofs) * (proved > view.objective))
            if boxes.gap(proved) <= max(view.gap, CLOSE) or view.time_left <= 0:
                return found
        sampling = [own for own in places if own.samples]
        samples = {own: own.sampled(view, places[own], (1 - CONFIDENCE) / len(sampling)) for own in sampling}
        likely = self._least_cost(places, proofs | samples, samples)
        self.suggestion = boxes.latest if boxes.gap(likely) > CLOSE else None
        if math.isinf(likely) or likely <= max(proved, view.objective):
            return found
        return replace(found, confidence_bound=likely, notes=[*found.notes, *_notes(samples)])

    def _places(self, view: View, point: Floats, headroom: float) -> dict[Relaxer, Place]:
        """Lay the constraints' coordinates end to end, as many as fit, in one set of boxes."""
        windows, maps, scales, first = {}, [], [], 0
        for own in self.relaxers:
            weights, capacities = own.coordinates(view, point), view.capacities(own.constraint)
            if weights is not None and 0 < len(weights) <= MOST_COORDINATES - first:
                windows[own], first = slice(first, first + len(weights)), first + len(weights)
                maps.append((sparse.csr_array(weights) @ capacities.matrix, weights @ capacities.offset))
                scales.append((weights * own.estimator.scale).max(axis=1))
        if not windows:
            return {}
        (matrices, offsets), cost = zip(*maps, strict=True), view.cost(point)
        coordinates = Affine(sparse.vstack(matrices, format="csr"), np.concatenate(offsets))
        boxes = Boxes(view, coordinates, np.concatenate(scales), cost, cost + headroom * abs(cost))
        is_bounded = np.isfinite(boxes.root.low).all()
        return {own: Place(boxes, window, self.effort) for own, window in windows.items() if is_bounded}

    def _least_cost(
        self, places: Mapping[Relaxer, Place], every: Mapping[Relaxer, Relaxed], new: Mapping[Relaxer, Relaxed]
    ) -> float:
        """Bound the cost under `every` relaxation, if any of them is `new`."""
        if not new:
            return -math.inf
        boxes = next(iter(places.values())).boxes
        choose_tangents([own.relaxation for own in new.values() if isinstance(own.relaxation, UnservedEnergy)], boxes)
        joint = Joint([(relaxed.relaxation, places[own].window) for own, relaxed in every.items()])
        return boxes.least_cost(joint, self.effort * sum(own.seconds for own in new.values()))

    def save(self) -> bool:
        return self.done

    def restore(self, state: bool) -> None:
        self.done = state


def _notes(relaxed: Mapping[Relaxer, Relaxed]) -> list[str]:
    return [own.note for own in relaxed.values() if own.note]
