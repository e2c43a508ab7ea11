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
        settled = {(own["name"].removeprefix("node_"), own["node"]): Estimate(**own["reached"]) for own in standards}
        if reliability is not None:
            settled["lolp", None] = reliability.complement()
        return reconciled(indices, settled, self.timeline())


def without(indices: Mapping[str, Any], *prefixes: str) -> dict[str, Any]:
    """Return the indices without the keys that start so, of the system, its nodes and its weather years."""
    groups = {
        group: {name: without(own, *prefixes) for name, own in indices[group].items()}
        for group in ("nodes", "weather_years")
        if group in indices
    }
    return {key: own for key, own in indices.items() if not key.startswith(prefixes)} | groups
