"""The point z of problems 2.32 and 2.33 as columns of the master, and the loop that its methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.engine.contracts import Column, Method, Proposal, Row, Validity
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import JointCdf


class DemandBox:
    """z = lowest + span * height, with each height from 0 to 1 so that the rows on it suit any unit of demand."""

    def __init__(self, cdf: JointCdf) -> None:
        self.cdf = cdf
        self.names = {at: f"height[{at}]" for at in cdf.varying.tolist()}

    def columns(self) -> list[Column]:
        return [Column(name, upper=1.0) for name in self.names.values()]

    def heights(self, choices: Ints) -> Floats:
        """Return the heights of these choices, in the components that vary."""
        cdf = self.cdf
        return (cdf.values(choices) - cdf.lowest)[..., cdf.varying] / cdf.span[cdf.varying]

    def heights_now(self, view: View) -> Floats:
        return np.array([view.value(name) for name in self.names.values()])

    def point_now(self, view: View) -> Floats:
        point = self.cdf.lowest.copy()
        point[self.cdf.varying] += self.cdf.span[self.cdf.varying] * self.heights_now(view)
        return point

    def covering(self, name: str, supply: Iterable[tuple[Any, float]], members: Sequence[int], meaning: str) -> Row:
        """Return the row supply >= the sum of z over `members`."""
        demand = [(self.names[at], -self.cdf.span[at]) for at in members if at in self.names]
        return Row(name, [*supply, *demand], float(self.cdf.lowest[list(members)].sum()), meaning=meaning)


class Service(ABC):
    """The rows that make the capacities serve the point z."""

    lazy = False

    @abstractmethod
    def start(self, box: DemandBox) -> Proposal:
        """Propose the first columns and rows."""

    def violated(self, view: View, box: DemandBox) -> list[Row]:
        """Return further rows that the master's solution violates."""
        return []


class BoxMethod(Method, ABC):
    """A method whose subclasses say where z may lie. Lazy rows and columns are gathered on the LP relaxation first."""

    stage = stages.FORMULATION

    def __init__(
        self,
        cdf: JointCdf,
        service: Service,
        *,
        name: str,
        validity: Validity = "restriction",
        notes: Sequence[str] = (),
    ) -> None:
        self.cdf, self.box, self.service = cdf, DemandBox(cdf), service
        self.label, self.validity, self.notes = name, validity, list(notes)
        self.needs_integers = False
        self.counts: dict[str, int] = {}

    @property
    def name(self) -> str:
        return self.label

    @abstractmethod
    def formulate(self, view: View) -> Proposal:
        """Propose the first columns and rows that bound z from below."""

    @abstractmethod
    def refine(self, view: View) -> Proposal:
        """Propose more columns or rows for z, or none if the master's solution needs none."""

    def before_integers(self, view: View) -> Proposal:
        """Propose what to add once the LP relaxation is solved, before the master's integer variables count."""
        return Proposal()

    def count(self, what: str, more: int) -> None:
        self.counts[what] = self.counts.get(what, 0) + more

    def _stamped(self, rows: Iterable[Row]) -> list[Row]:
        return [replace(row, validity=self.validity) for row in rows]

    def start(self, view: View) -> Proposal:
        served, own = self.service.start(self.box), self.formulate(view)
        self.count("service_rows", len(served.rows))
        return Proposal(
            columns=[*self.box.columns(), *served.columns, *own.columns],
            rows=self._stamped([*served.rows, *own.rows]),
            notes=self.notes,
        )

    def generate(self, view: View) -> Proposal:
        rows = self.service.violated(view, self.box) if view.feasible else []
        self.count("service_rows", len(rows))
        own = self.refine(view)
        settled = not rows and not own.rows and not own.columns and view.feasible
        if settled and not self.needs_integers:
            self.needs_integers = True
            if view.copy_master(cuts=False).integer.any():
                own, settled = replace(self.before_integers(view), unfinished=True), False
        figures: dict[str, Any] = {**self.counts, **own.details}
        if settled and view.solved and view.time_left > 0:  # Pricing that ran out of time also adds nothing.
            objective = next(view.model.component_data_objects(pyo.Objective, active=True))
            figures["optimum"] = view.objective if objective.is_minimizing() else -view.objective
            figures["point"] = self.box.point_now(view).tolist()
        return replace(own, rows=self._stamped([*rows, *own.rows]), details={self.label: figures})

    def save(self) -> Any:
        return {"counts": self.counts, "needs_integers": self.needs_integers}

    def restore(self, state: Any) -> None:
        self.counts, self.needs_integers = dict(state["counts"]), bool(state["needs_integers"])
