"""The chance constraint of a network that has reactances."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from stochnet_pyomo.engine.contracts import Generator, Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.grid.dc.indices import adequacy
from stochnet_pyomo.grid.dc.oracle import DcOracle
from stochnet_pyomo.grid.dc.states import listed_states
from stochnet_pyomo.grid.nonsequential.indices import Adequacy
from stochnet_pyomo.grid.nonsequential.set_totals import SetTotals
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.methods.design.shortfall_cuts import ShortfallCuts
from stochnet_pyomo.methods.not_negative import NotNegative
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.problems.network.dc.cuts import Outcomes, unbuilt
from stochnet_pyomo.problems.network.dc.first_design import dc_search
from stochnet_pyomo.problems.network.dc.outcome_mip import DcOutcomeMip
from stochnet_pyomo.problems.network.generators.quantile_cuts import QuantileCuts
from stochnet_pyomo.problems.network.problem import NetworkProblem
from stochnet_pyomo.problems.network.report.dc_part import DcPart
from stochnet_pyomo.problems.network.study import Study

FEW_OUTCOMES = 300  # Up to here the exact MIP follows the search,
MOST_SERVED = 20_000  # and up to here if all must be served.
DC_LIMITS = (
    "Flows are DC power flows: {losses} voltages or reactive power, and a line's reactance stays the same "
    "as its capacity grows. Supply is dispatched anew in every outcome, and no margin is kept for a further outage."
)
OVERLOADS = "Where a phase shift overloads a line whatever load is shed, all the load counts as lost."
NOT_CONVEX = (
    "With a phase shift that cannot be 0, the expected shortfall is not convex in the capacities, so its cuts are left "
    "out of the proved bound."
)
MAY_FAIL = (
    "The arcs have reactances, but flows were taken as transport flows, so the design may fail under DC power flow. "
    "Set flow_model to dc to check it or to solve for that."
)


def dc_problem(name: str, study: Study, capacities: Sequence[Any], p: Any, shortfall: Any) -> NetworkProblem:
    """Return the problem of a study with reactances. Without a loop of lines, transport's methods are exact."""
    assert study.reactances is not None
    kind: type[NetworkProblem]
    if study.reactances.has_loops(study.snapshot.network):
        kind = DcProblem if study.reactances.dc else IgnoredReactances
    else:
        kind = RadialProblem if study.reactances.dc else NetworkProblem
    return kind(name, study, capacities, p, shortfall)


class MayFailNote(Method):
    def start(self, view: View) -> Proposal:
        return Proposal(notes=[MAY_FAIL])


class NotConvexNote(Method):
    def start(self, view: View) -> Proposal:
        return Proposal(notes=[NOT_CONVEX])


class IgnoredReactances(NetworkProblem):
    def plan(self, method: str, *, alone: bool) -> Plan:
        plan = super().plan(method, alone=alone)
        return replace(plan, generators=[*plan.generators, MayFailNote()])

    def layout(self) -> dict[str, Any]:
        layout = super().layout()
        return {**layout, "limits": f"{layout['limits']} {MAY_FAIL}"}


class RadialProblem(NetworkProblem):
    part_type = DcPart

    def layout(self) -> dict[str, Any]:
        return with_reactances(super().layout(), self.study)


class DcProblem(NetworkProblem):
    """A problem whose risk constraint is evaluated by `dc`. `oracle` stays that of transport, a relaxation."""

    methods = ("auto",)
    part_type = DcPart

    def __init__(self, name: str, study: Study, capacities: Sequence[Any], p: Any, shortfall: Any = None) -> None:
        super().__init__(name, study, capacities, p, shortfall)
        assert study.reactances is not None
        self.reactances, self.transport = study.reactances, self.constraint
        lowest, highest = (self.network.split(ends) for ends in _ranges(capacities))
        self.optional = self.reactances.lines & (lowest[1] <= 0) & (highest[1] > 0)  # Lines that may stay unbuilt.
        self.signed_nodes, self.signed_arcs = bool((lowest[0] < 0).any()), bool((lowest[1] < 0).any())
        monotone = not self.optional.any() and not self.signed_nodes
        self.dc = DcOracle(self.snapshot, self.reactances, highest[0] > 0, monotone=monotone)
        simulator = FailureSimulator(self.dc, self.transport.p, priced=self.transport.shortfall is not None)
        self.constraint = replace(self.transport, simulator=simulator, data=self._identity)

    def _identity(self) -> list[object]:
        own = self.reactances
        shifts = [] if own.shifts is None else [own.shifts]
        return [*self.snapshot.identity(), own.reactance, own.lines, own.netted, *shifts]

    def plan(self, method: str, *, alone: bool) -> Plan:
        constraint = self.constraint
        generators: list[Generator] = (
            [NotNegative(constraint, first=len(self.network.nodes))] if self.signed_arcs else []
        )
        generators += [QuantileCuts(constraint, self.oracle, SetTotals(self.snapshot, constraint.p)), self._ceiling()]
        generators += [NotConvexNote()] * (constraint.shortfall is not None and self.reactances.forces_flow)
        linear = alone and self.snapshot.new is None and not self.signed_nodes
        most = MOST_SERVED if constraint.p == 1 else FEW_OUTCOMES
        listed = listed_states(unbuilt(self.dc), self.reactances, most) if linear else None
        search = partial(dc_search, constraint, self.dc, self.optional, cuts=listed is None)
        if listed is None:
            self._check_provable()
            return Plan(generators, searched=True, search=search)
        generators.append(DcOutcomeMip(constraint, Outcomes(self.dc, *listed), self.optional))
        generators += [] if constraint.shortfall is None else [ShortfallCuts(constraint)]
        return Plan(generators, searched=True, complete=True, search=search)

    def _check_provable(self) -> None:
        if self.constraint.p == 1 and self.dc.listed(self.existing) is None:
            raise InputError(
                "p is 1, which under DC flow can be shown only by trying every outcome, and there are too many. "
                "Lower p, or give demand as scenarios and let fewer things fail.",
                component="p",
            )

    def _ceiling(self) -> Ceiling:
        """Return the check that p is in reach. It needs a relaxation, since building everything may not be best."""
        if self.signed_nodes:
            return Ceiling(self.transport, lambda *at: f"That is even with transport flows. {self._explain(*at)}")
        relaxed = DcOracle(self.snapshot, self.reactances.with_links(self.optional), self.dc.may_supply, monotone=True)

        def explain(capacities: Floats, sampler: Sampler) -> str:
            found = adequacy(relaxed, capacities, sampler, 20_000, "explain")
            unserved = np.array([mean.estimate for mean in found.unserved[1:]])
            nodes = [self.network.nodes[at] for at in np.argsort(-unserved)[: np.count_nonzero(unserved)]]
            limits = [(self.network.arcs[at], self.network.split(capacities)[1][at]) for at, _ in found.bottlenecks]
            sentences = {
                "That is even if the lines that need not be built could steer their flow.": self.optional.any(),
                f"The nodes that lose most load are {listing(nodes, 5)}.": nodes,
                f"In the way: {listing(f'arc_capacity[{arc}] <= {most:g}' for arc, most in limits)}.": limits,
            }
            return " ".join(sentence for sentence, applies in sentences.items() if applies)

        return Ceiling(replace(self.constraint, simulator=FailureSimulator(relaxed, self.constraint.p)), explain)

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        raise InputError(
            f"{self.constraint.name} obeys DC power flow, for which there is no scenario form. Solve it with "
            'SolverFactory("stochnet"), or write its flows as a ChanceBlock.'
        )

    def adequacy(
        self, capacities: Floats, sampler: Sampler, samples: int, purpose: str, peaks: Flags | None
    ) -> Adequacy:
        return adequacy(self.dc, capacities, sampler, samples, purpose, peaks)

    def oracle_in(self, rows: Ints) -> DcOracle:
        return DcOracle(self.snapshot.in_rows(rows), self.reactances.in_rows(rows), self.dc.may_supply, monotone=False)

    def layout(self) -> dict[str, Any]:
        return with_reactances(super().layout(), self.study)


def with_reactances(layout: dict[str, Any], study: Study) -> dict[str, Any]:
    reactances, lossy = study.reactances, study.snapshot.network.lossy
    assert reactances is not None
    arcs = layout["arcs"].values()
    for arc, reactance, line in zip(arcs, reactances.reactance.tolist(), reactances.lines, strict=True):
        arc["reactance"] = reactance if line else None
    losses = "only controllable arcs have losses, there are no" if lossy else "there are no losses,"
    limits = " ".join([DC_LIMITS.format(losses=losses), *[OVERLOADS] * reactances.forces_flow])
    shifters = {} if reactances.shifts is None else {"phase_shifters": int(reactances.shifts.any(axis=0).sum())}
    return {**layout, "flow_model": "dc", "limits": limits, **shifters}


def _ranges(capacities: Sequence[Any]) -> Floats:
    """Return the least and the most that each capacity can be, by the bounds of its variables."""
    ends = [compute_bounds_on_expr(one) if hasattr(one, "is_fixed") else (one, one) for one in capacities]
    return np.array([[-np.inf if low is None else low, np.inf if high is None else high] for low, high in ends]).T
