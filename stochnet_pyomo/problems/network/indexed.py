"""What the network's problems share in giving their indices."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from stochnet_pyomo.grid.breakdowns.reconciling import reconciled
from stochnet_pyomo.grid.breakdowns.timeline import Timeline
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.problems.network.review import Reviewed


class Indexed(Reviewed):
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
