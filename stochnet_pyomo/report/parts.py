"""A result taken apart by chance constraint, so that tables and plots treat one and several alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.probability.estimates import Estimate, exactly, proportion

Kind = Literal["network", "reservoirs", "periods", "supply"]


class Capacity(NamedTuple):
    """`existing` is None where the capacity is a free expression, of which only the total is known."""

    kind: str
    name: str
    existing: float | None
    added: float | None
    total: float
    max: float | None
    unit_cost: float | None

    @property
    def new(self) -> float:
        return self.total if self.added is None else self.added

    @property
    def label(self) -> str:
        return self.name if self.kind in ("capacity", "reservoir", "supply") else f"{self.kind} {self.name}"


@dataclass(frozen=True)
class Part:
    name: str
    p: float
    reliability: Estimate | None
    design: Mapping[str, Any]
    layout: Mapping[str, Any]
    indices: Mapping[str, Any]

    @property
    def kind(self) -> Kind:
        if "nodes" in self.layout and "periods" not in self.layout:
            return "network"
        if "periods" in self.layout:
            return "reservoirs" if "inflow_mean" in self.layout else "periods"
        return "supply"

    def capacities(self) -> list[Capacity]:
        design, layout = self.design, self.layout
        if not design:
            return []
        if self.kind == "network":
            groups = ((kind, design[f"{kind}_capacity"], layout[f"{kind}s"]) for kind in ("node", "arc"))
            return [
                _capacity(kind, name, totals[name], facts[name]) for kind, totals, facts in groups for name in totals
            ]
        if self.kind == "reservoirs":
            known = [key for key in ("existing", "max", "cost") if key in layout]
            sites = design["capacity"].items()
            return [_capacity("reservoir", site, total, {k: layout[k][site] for k in known}) for site, total in sites]
        if self.kind == "periods":
            return [_capacity("capacity", "capacity", design["capacity"], layout)]
        return [_capacity("supply", name, total, {}) for name, total in design["supply"].items()]

    def shortest_nodes(self) -> list[str]:
        """Those with any expected shortfall, the largest first."""
        unmet = {name: own["expected_shortfall"]["estimate"] for name, own in self.indices["nodes"].items()}
        return sorted((name for name in unmet if unmet[name] > 0), key=lambda name: -unmet[name])

    def failure_by_period(self, site: str | None = None) -> list[Estimate]:
        chances = (self.indices if site is None else self.indices["sites"][site]).get("failure_by_period", ())
        samples = self.indices.get("index_samples")
        return [proportion(round(chance * samples), samples) if samples else exactly(chance) for chance in chances]


def _capacity(kind: str, name: str, total: float, facts: Mapping[str, Any]) -> Capacity:
    if "cost" not in facts or "existing" not in facts:
        return Capacity(kind, name, None, None, total, None, None)
    existing = facts["existing"]
    # A design has 13 digits, and what is left of them after the subtraction is no addition.
    added = 0.0 if abs(total - existing) <= 1e-12 * abs(total) else float(f"{total - existing:.12g}")
    return Capacity(kind, name, existing, added, total, facts.get("max"), facts["cost"])


def parts_of(result: Any) -> list[Part]:
    def own(data: Mapping[str, Any], name: str) -> Mapping[str, Any]:
        return data if len(result.targets) == 1 else data.get(name, {})

    indices = result.indices.get("indices", result.indices)
    return [
        Part(
            name,
            p,
            result.reliabilities.get(name),
            *(own(data, name) for data in (result.design, result.layout, indices)),
        )
        for name, p in result.targets.items()
    ]


def choose_part(result: Any, constraint: str | None, kind: Kind | None = None) -> Part:
    """The named constraint, or the only one of that kind."""
    parts = [part for part in parts_of(result) if kind in (None, part.kind)]
    names = [part.name for part in parts]
    if not parts:
        raise InputError(f"this result has no {kind or 'chance'} constraint to draw. Try plot_design().")
    if constraint is None and len(parts) > 1:
        raise InputError(f"this result has several constraints. Give constraint=, one of {listing(names)}.")
    if constraint is not None and constraint not in names:
        raise InputError(f"there is no such constraint '{constraint}' to draw.{suggest(constraint, names)}")
    return parts[0 if constraint is None else names.index(constraint)]


def estimates_in(data: Mapping[str, Any]) -> dict[str, Estimate]:
    fields = Estimate.__dataclass_fields__.keys()
    return {name: Estimate(**item) for name, item in data.items() if isinstance(item, dict) and item.keys() == fields}
