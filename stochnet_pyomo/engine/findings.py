"""What a solve has established so far, and the status that this supports."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.messages import Bound, Candidate, Proposal
from stochnet_pyomo.engine.result import WITHOUT_STANDARDS, ConfidenceBound, Solution
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.engine.sensitivity import PRICES, dual_suffix, has_slopes, marginal_costs, prices_near, row_duals
from stochnet_pyomo.engine.stopping import Record, relative_gap
from stochnet_pyomo.engine.verification import Checked
from stochnet_pyomo.lp.numerics.linear_data import Solved
from stochnet_pyomo.lp.program import finite_or_none
from stochnet_pyomo.probability.arrays import Flags


class Findings:
    """Costs and bounds are kept as a minimisation, and turned to the user's sign on the way out."""

    def __init__(self, master: Master, constraints: Sequence[RiskConstraint], gap: float) -> None:
        self.master, self.constraints, self.gap = master, constraints, gap
        self.incumbent: Checked | None = None
        self.short: Checked | None = None
        self.effort = 1.0
        self.proved_bound = self.sampled_bound = -math.inf
        self.confidence_bound: float | None = None
        self.infeasible = self.message = ""
        self.doubt = ""  # Why some solve of the master proved less than it claimed.
        self.notes: dict[str, None] = {}
        self.details: dict[str, Any] = {}
        self.history: list[Record] = []
        self.marginal_costs: dict[str, float] = {}
        self.duals: dict[Any, float] = {}  # By constraint, if the model asks for them.

    def note(self, proposal: Proposal) -> None:
        if proposal.bound is not None:
            self.note_bound(proposal.bound)
        if self.confidence_bound is None:  # The best of several would hold with less confidence.
            self.confidence_bound = proposal.confidence_bound
        self.infeasible = self.infeasible or proposal.infeasible
        self.notes.update(dict.fromkeys(proposal.notes))
        self.details.update(proposal.details)

    def note_bound(self, bound: Bound) -> None:
        if bound.proved:
            self.proved_bound = max(self.proved_bound, float(bound.value))
        else:
            self.sampled_bound = max(self.sampled_bound, float(bound.value))

    def forget_bounds(self) -> None:
        """Drop the bounds, which no longer hold once a new column has widened the problem."""
        self.confidence_bound = None
        self.proved_bound = self.sampled_bound = -math.inf

    def improved_by(self, design: Checked) -> bool:
        return self.incumbent is None or design.cost < self.incumbent.cost - 1e-12 * abs(self.incumbent.cost)

    def note_design(self, design: Checked, candidate: Candidate) -> None:
        if design.meets:
            self.incumbent, self.effort = design, candidate.effort
        elif candidate.keep_if_short and design.reliabilities:
            self.short = design

    def keep_only(self, allowed: Callable[[Checked], bool]) -> None:
        self.incumbent, self.short = (d if d is not None and allowed(d) else None for d in (self.incumbent, self.short))

    def _signed(self, value: float) -> float | None:
        return self.master.sign * value + 0.0 if math.isfinite(value) else None

    def _best_cost(self) -> float:
        if (design := self.incumbent) is None:
            return math.inf
        return design.cost if design.measured_cost is None else design.measured_cost.estimate

    def _proved(self) -> float:
        """Return the proved bound, or -inf if a verified design beats it, which shows that a row was invalid."""
        cost = self._best_cost()
        refuted = self.proved_bound > cost and relative_gap(cost, self.proved_bound) > max(self.gap, 1e-6)
        return -math.inf if refuted else min(self.proved_bound, cost)

    def record(self, seconds: float, generators: str, rows: int, columns: int, master: float) -> Record:
        figures = (self._signed(value) for value in (master, self._proved(), self._best_cost()))
        self.history.append(Record(len(self.history) + 1, seconds, generators, rows, columns, *figures))
        return self.history[-1]

    def note_prices(self, last: Solved, *, with_p: bool) -> None:
        master, design, found = self.master, self.incumbent, self.details.get(PRICES)
        wants_duals = dual_suffix(master.model) is not None
        if design is None or not (wants_duals or has_slopes(master, found)):
            return
        if (prices := prices_near(master, last, design, found)) is not None:
            self.marginal_costs = marginal_costs(master, design, prices, with_p) if has_slopes(master, prices) else {}
            duals = row_duals(master, design, prices) if wants_duals else ()
            self.duals = {row.constraint: master.sign * dual + 0.0 for row, dual in duals if row.binds_designs}

    def add_up(self, parts: Sequence[tuple[Findings, Flags]], allowed: Callable[[Checked], bool]) -> None:
        """Take over what was found of each independent part, given with its variables."""
        for found, _ in parts:
            self.infeasible, self.message = self.infeasible or found.infeasible, self.message or found.message
            self.doubt = self.doubt or found.doubt
            for name in ("notes", "details", "marginal_costs", "duals"):
                getattr(self, name).update(getattr(found, name))
        if sum(len(found.constraints) for found, _ in parts) < len(self.constraints):
            return
        proved = [found._proved() for found, _ in parts]
        sampled = (min(max(found.sampled_bound, found._proved()), found._best_cost()) for found, _ in parts)
        self.note_bound(Bound(sum(proved), proved=True))
        self.note_bound(Bound(sum(sampled), proved=False))
        for at, (found, _) in enumerate(parts):
            if self.confidence_bound is None and found.confidence_bound is not None:  # Only one, as in `note`.
                likely = min(max(found.confidence_bound, proved[at]), found._best_cost())
                self.confidence_bound = finite_or_none(likely + sum(proved[:at] + proved[at + 1 :]))
        designs = [(found.incumbent, own) for found, own in parts if found.incumbent is not None]
        if len(designs) == len(parts):
            point = self.master.program.fit(np.empty(0))
            for design, own in designs:
                point[: len(own)][own] = self.master.program.fit(design.point)[: len(own)][own]
            checks = {name: check for design, _ in designs for name, check in design.checks.items()}
            ordered = {constraint.name: checks[constraint.name] for constraint in self.constraints}
            joined = Checked(point, math.fsum(design.cost for design, _ in designs), ordered, meets=True)
            self.incumbent, self.message = (joined, "") if allowed(joined) else (None, self.message)

    def save(self) -> dict[str, Any]:
        design = None if self.incumbent is None else self.incumbent.point[: self.master.design_width].tolist()
        found = {"design": design, "effort": self.effort, "proved_bound": finite_or_none(self.proved_bound)}
        return found | {"confidence_bound": self.confidence_bound, "notes": list(self.notes), "details": self.details}

    def restore(self, saved: Mapping[str, Any]) -> None:
        if saved["proved_bound"] is not None:
            self.note_bound(Bound(saved["proved_bound"], proved=True))
        self.confidence_bound = saved.get("confidence_bound")
        self.notes.update(dict.fromkeys(saved["notes"]))
        self.details.update(saved["details"])

    def solution(self, reason: str) -> Solution:
        """Return the solution, and load its design, if there is one, into the model."""
        details = dict(self.details)
        details.pop(PRICES, None)
        if WITHOUT_STANDARDS in details:
            details[WITHOUT_STANDARDS] = self._signed(min(details[WITHOUT_STANDARDS], self._best_cost()))
        result = Solution(
            status="no_design",
            stop_reason=reason,
            sense="minimize" if self.master.sign > 0 else "maximize",
            targets={constraint.name: constraint.p for constraint in self.constraints},
            p=self.constraints[0].p if self.constraints else None,
            iterations=len(self.history),
            message=self.message,
            notes=list(self.notes),
            details=details,
            history=self.history,
        )
        if self.infeasible and self.incumbent is None:
            result.status, result.message = "infeasible", self.infeasible
            return result
        proved, sampled = self._proved(), min(self.sampled_bound, self._best_cost())
        if self.master.operation is not None and not self.master.operation.is_exact:
            sampled = -math.inf  # A sample's optimum is as often above the true one as below. See the confidence bound.
        if math.isfinite(max(proved, sampled)):
            best = proved if math.isfinite(proved) else sampled
            result.lower_bound = Bound(self.master.sign * best + 0.0, math.isfinite(proved))
        if math.isfinite(proved) and sampled > proved:
            details["sampled_bound"] = self._signed(sampled)
        if self.confidence_bound is not None:
            likely = self._signed(min(max(self.confidence_bound, proved), self._best_cost()))
            result.confidence_bound = None if likely is None else ConfidenceBound(likely)
        design = self.incumbent or self.short
        if design is None:
            result.message = self.message or "The solve ended before any design was shown to meet p."
            if any(0 in own.simulator.limits for own in self.constraints):
                result.message += " Samples can never show p = 1: that takes bounded or discrete data."
            return result
        self.master.load(design.point if design.measured_point is None else design.measured_point)
        result.cost, result.reliabilities = self._signed(design.cost), design.reliabilities
        if (cost := design.measured_cost) is not None:
            result.cost, result.cost_estimate = self._signed(cost.estimate), cost.times(self.master.sign)
        if self.constraints:
            tightest = min(self.constraints, key=lambda own: result.reliabilities[own.name].low - own.p)
            result.p, result.reliability = tightest.p, result.reliabilities[tightest.name]
        if not design.meets:
            result.status = "below_target"
            result.message = f"The method's design is not shown to meet p: its reliability is {result.reliability}."
            return result
        closed = math.isfinite(proved) and relative_gap(design.cost, proved) <= self.gap
        result.status = "optimal" if closed else "feasible"
        if self.doubt and not closed:
            result.notes.append(f"The bound is weaker than the solver's own, since {self.doubt}.")
        result.marginal_costs = dict(self.marginal_costs)
        return result
