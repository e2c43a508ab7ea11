"""Method `auto` for networks: which generators suit which data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from stochnet_pyomo.engine.contracts import Generator, Requirement
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.adequacy.levels import levels_of
from stochnet_pyomo.problems.network.adequacy.oracle import NetworkOracle
from stochnet_pyomo.problems.network.adequacy.set_laws import SetLaws
from stochnet_pyomo.problems.network.adequacy.system import Built
from stochnet_pyomo.problems.network.generators.cover_polish import CoverPolish
from stochnet_pyomo.problems.network.generators.level_annealing import Polish
from stochnet_pyomo.problems.network.generators.level_bound import LevelBound
from stochnet_pyomo.problems.network.generators.outcome_inequalities import network_outcome_mip
from stochnet_pyomo.problems.network.generators.quantile_cuts import QuantileCuts
from stochnet_pyomo.problems.network.generators.worst_case_rows import worst_case_mip
from stochnet_pyomo.search.bounds.ceiling import Ceiling

FEW_OUTCOMES = 1500  # Up to here the exact MIP runs; past DIRECT_OUTCOMES, after a search and under a node limit.
DIRECT_OUTCOMES = 300
DIRECT_NODES = 10


def auto_plan(
    need: Requirement, oracle: NetworkOracle, explain: Callable[[Floats, Sampler], str], *, alone: bool, signed: bool
) -> Plan:
    system, size = oracle.system, oracle.system.network.dimension
    laws = SetLaws(system, need.p)
    generators: list[Generator] = [QuantileCuts(need, oracle, laws), Ceiling(need, explain)]
    if need.p == 1 and (worst := worst_case_mip(need, system)) is not None:
        return Plan([*generators, worst], complete=True)
    listed = None
    if system.new is None and alone and need.p < 1 and not (signed and len(system.failing_arcs)):
        listed = oracle.outcomes(Built(system, np.zeros(size)), size * FEW_OUTCOMES)
    small = len(system.network.nodes) <= DIRECT_NODES
    direct = listed is not None and len(listed.weights) <= DIRECT_OUTCOMES and small
    levels = levels_of(oracle) if alone and not direct and need.shortfall is None and need.p < 1 else None
    if levels is not None:
        generators += [Polish(need, oracle, levels), LevelBound(need, levels)]
    elif alone and not direct and need.shortfall is None and system.new is None and not len(system.failing_arcs):
        generators.append(CoverPolish(need, oracle))
    if listed is None:
        return Plan(generators, searched=True)
    generators.append(network_outcome_mip(need, oracle, listed, node_limit=None if direct else 500))
    return Plan(generators, searched=not direct, complete=True)
