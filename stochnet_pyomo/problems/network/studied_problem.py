"""The base of the network's problems, which share how their indices are settled and how a plan is reviewed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.grid.breakdowns.reconciling import reconciled
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.review import assumptions, reserve_margins
from stochnet_pyomo.problems.network.study import Study

COMPARED = ("lolp", "expected_shortfall", "lole", "lole_days", "lole_days_is_lower_bound", "eue", "eue_ppm")


class StudiedProblem(Problem):
    study: Study

    @property
    def has_review(self) -> bool:
        return self.study.is_power_system

    def review(self, capacities: Floats, sampler: Sampler) -> dict[str, Any]:
        system, existing = self.study.system, self.study.existing
        assert system is not None and existing is not None
        has_costs = bool(self.existing_in(self.layout()))  # If not, only the user's objective knows them.
        found = {"reserve_margins": reserve_margins(system, capacities)}
        found["assumptions"] = list(assumptions(self.study, with_costs=has_costs))
        if np.allclose(capacities, existing, rtol=1e-12, atol=0):
            return found
        # Years in order are drawn to the usual precision, which a system that lacks much reaches at once.
        samples = None if system.in_order else self.constraint.simulator.quick_count
        _, indices = self.assess(existing, sampler, samples, None, None)
        before = {key: indices[key] for key in COMPARED if key in indices}
        return found | {"before": before | {"reserve_margins": reserve_margins(system, existing)}}

    def timeline(self) -> Timeline | None:
        """Return the timeline, which a network that was given as a graph lacks."""
        system, facts = self.study.system, self.study.time_facts
        return None if system is None else Timeline(system, facts.get("step_hours"))

    def reconciled(
        self, indices: dict[str, Any], reliability: Estimate | None, standards: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """Keep the verified values, but for those that a slack standard let the verification know only roughly."""
        verified = {
            (own["name"].removeprefix("node_"), own["node"]): (Estimate(**own["reached"]), own["limit"])
            for own in standards
        }
        if reliability is not None:
            verified["lolp", None] = reliability.complement(), 1 - self.constraint.p
        settled = {}
        for (key, node), (own, limit) in verified.items():
            drawn = (indices if node is None else indices["nodes"][node]).get(key)
            settled[key, node] = Estimate(**drawn) if drawn and _supersedes(Estimate(**drawn), own, limit) else own
        return reconciled(indices, settled, self.timeline())


def _supersedes(drawn: Estimate, verified: Estimate, limit: float) -> bool:
    """Tell whether an estimate is far narrower than the verified one, and like that one shows the limit to be met."""
    return 2 * (drawn.high - drawn.low) < verified.high - verified.low and max(drawn.high, verified.high) <= limit


def without(indices: Mapping[str, Any], *prefixes: str) -> dict[str, Any]:
    """Return the indices without the keys that start so, of the system, its nodes and its weather years."""
    groups = {
        group: {name: without(own, *prefixes) for name, own in indices[group].items()}
        for group in ("nodes", "weather_years")
        if group in indices
    }
    return {key: own for key, own in indices.items() if not key.startswith(prefixes)} | groups
