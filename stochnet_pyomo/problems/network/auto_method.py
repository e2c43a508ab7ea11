"""Method `auto` for networks: which generators suit which data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.grid.nonsequential.levels import levels_of
from stochnet_pyomo.grid.nonsequential.oracle import NetworkOracle
from stochnet_pyomo.grid.nonsequential.set_totals import SetTotals
from stochnet_pyomo.grid.snapshot import Built
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.generators.cover_polish import CoverPolish
from stochnet_pyomo.problems.network.generators.level_annealing import Polish
from stochnet_pyomo.problems.network.generators.level_bound import LevelBound
from stochnet_pyomo.problems.network.generators.outcome_inequalities import network_outcome_mip
from stochnet_pyomo.problems.network.generators.quantile_cuts import QuantileCuts
from stochnet_pyomo.problems.network.generators.worst_case_rows import worst_case_mip

DIRECT_OUTCOMES = 300  # With more, the exact MIP runs after a search and under a node limit.
DIRECT_NODES = 10


def auto_plan(
    constraint: RiskConstraint,
    oracle: NetworkOracle,
    explain: Callable[[Floats, Sampler], str],
    *,
    alone: bool,
    signed: bool,
    most_outcomes: int,
) -> Plan:
    snapshot, size = oracle.snapshot, oracle.snapshot.network.dimension
    totals = SetTotals(snapshot, constraint.p)
    generators: list[Generator] = [QuantileCuts(constraint, oracle, totals), Ceiling(constraint, explain)]
    if constraint.p == 1 and (worst := worst_case_mip(constraint, snapshot)) is not None:
        return Plan([*generators, worst], complete=True)
    listed = None
    if snapshot.new is None and alone and constraint.p < 1 and not (signed and len(snapshot.failing_arcs)):
        listed = oracle.outcomes(Built(snapshot, np.zeros(size)), size * most_outcomes)
    small = len(snapshot.network.nodes) <= DIRECT_NODES
    direct = listed is not None and len(listed.weights) <= DIRECT_OUTCOMES and small
    polishable = alone and not direct and constraint.shortfall is None
    levels = levels_of(oracle) if polishable and constraint.p < 1 else None
    if levels is not None:
        generators += [Polish(constraint, oracle, levels), LevelBound(constraint, levels)]
    elif polishable and snapshot.new is None and not len(snapshot.failing_arcs):
        generators.append(CoverPolish(constraint, oracle))
    if listed is None:
        return Plan(generators, searched=True)
    generators.append(network_outcome_mip(constraint, oracle, listed, node_limit=None if direct else 500))
    return Plan(generators, searched=not direct, complete=True)
