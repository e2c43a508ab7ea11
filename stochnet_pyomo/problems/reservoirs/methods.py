"""Which generators size a river, by its criterion and its data."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.methods.bounds.least_capacity import Floor, LeastCapacity
from stochnet_pyomo.methods.design.repair import Repair
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.methods.not_negative import NotNegative
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.reservoirs.evolution import Evolution
from stochnet_pyomo.problems.reservoirs.river.system import System
from stochnet_pyomo.problems.reservoirs.runs.ceiling import ReservoirCeiling
from stochnet_pyomo.problems.reservoirs.runs.limits import storage_limit
from stochnet_pyomo.problems.reservoirs.runs.oracle import ReservoirOracle
from stochnet_pyomo.problems.reservoirs.runs.shared_room import SharedRoom
from stochnet_pyomo.problems.reservoirs.water_balance import balance_limit

FLOOR_PRECISION = 1e-6


def river_plan(
    constraint: RiskConstraint,
    system: System,
    names: Sequence[str],
    explain: Callable[[Floats, Sampler], str],
    schedules: Generator | None,
    *,
    alone: bool,
) -> Plan:
    """Choose the generators that size a river. `schedules` picks the periods to serve, for method "schedule"."""
    oracle, listable, lone_site = constraint.oracle, system.data.listable, len(names) == 1
    ceiling: Generator = Ceiling(constraint, explain)
    if isinstance(oracle, ReservoirOracle) and system.operation.is_plain:
        ceiling = ReservoirCeiling(constraint, oracle, None if schedules else Ceiling(constraint, explain))
    first = [NotNegative(constraint), ceiling]
    if lone_site and listable and not schedules:

        def reliability(capacity: float) -> float:
            return oracle.exact(np.array([capacity])) or 0.0

        floor = Floor(f"the capacity of {names[0]}", constraint.capacities, reliability, oracle.scale[0])
        return Plan([*first, LeastCapacity([floor], constraint.p, exact=True)], searched=alone, complete=True)
    first.append(LeastCapacity(_floors(constraint, system, names, balance=not schedules), constraint.p))
    if schedules:
        first.append(schedules)
    elif isinstance(oracle, ReservoirOracle) and not lone_site and SharedRoom.suits(system):
        first.append(SharedRoom(constraint, system, names))
    evolution = Evolution(constraint, len(system.data.weights) if listable else None)
    if isinstance(oracle, ReservoirOracle):
        return Plan([*first, *[evolution] * (alone and listable)], searched=True)
    if alone and not lone_site:
        return Plan([*first, evolution, Repair(SearchState([constraint]))])
    return Plan(first, searched=True)


def _floors(constraint: RiskConstraint, system: System, names: Sequence[str], *, balance: bool) -> list[Floor]:
    """Bound the capacity of each catchment from below, by the room that its demands and its droughts need."""
    floors, oracle, operation = [], constraint.oracle, system.operation
    needs_room = operation.store_first and bool((operation.length == 1).all())
    for site, name in enumerate(names):
        catchment = system.river.catchment(site)
        limits = [storage_limit(oracle, site)] if needs_room and isinstance(oracle, ReservoirOracle) else []
        limits += filter(None, [balance_limit(system, site, constraint.p)] if balance else [])
        if limits:
            floors.append(
                Floor(
                    f"the capacity of {name}{' and the sites above it' if len(catchment) > 1 else ''}",
                    [constraint.capacities[at] for at in catchment],
                    _lowest_of(limits),
                    oracle.scale[site],
                    precision=FLOOR_PRECISION,
                )
            )
    return floors


def _lowest_of(limits: Sequence[Callable[[float], float]]) -> Callable[[float], float]:
    return lambda capacity: min(limit(capacity) for limit in limits)
