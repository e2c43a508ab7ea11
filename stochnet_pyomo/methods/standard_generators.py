"""The generators that solve any chance constraint for which there is an oracle."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods.bounds.capacity_branching import CapacityBranching
from stochnet_pyomo.methods.bounds.tail_bound import TailBound
from stochnet_pyomo.methods.design.descent import Descent
from stochnet_pyomo.methods.design.hyperplanes import SupportingHyperplanes
from stochnet_pyomo.methods.design.repair import Repair
from stochnet_pyomo.methods.design.search_state import SearchState


def search_generators(constraints: Sequence[RiskConstraint], *, cuts: bool = True) -> list[Generator]:
    """Return the shared search. Without `cuts` it only offers designs, so no sampled row enters an exact master."""
    search = SearchState(constraints)
    cutting = [SupportingHyperplanes(search), CapacityBranching(search)] if cuts else []
    return [Descent(search), *cutting, Repair(search), TailBound(search)]
