"""The generators for a block whose outcomes can be listed."""

from __future__ import annotations

from functools import partial

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods import stages
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.local_search import local_search
from stochnet_pyomo.problems.block.generators.mean_outcome import MeanOutcome
from stochnet_pyomo.problems.block.listed.cut_pool import CutPool
from stochnet_pyomo.problems.block.listed.neighbourhood_search import NeighbourhoodSearch
from stochnet_pyomo.problems.block.listed.quantile_cuts import QuantileCuts
from stochnet_pyomo.problems.block.listed.scenario_exchange import ScenarioExchange
from stochnet_pyomo.problems.block.listed.scenario_mip import scenario_mip
from stochnet_pyomo.problems.block.listed.single_outcomes import SingleOutcomes


def listed_plan(constraint: RiskConstraint, oracle: BlockOracle, first: list[Generator], *, alone: bool) -> Plan:
    pool, generators = CutPool(oracle, constraint.p), list(first)
    mip, integer = scenario_mip(constraint, pool), [variable.is_integer() for variable in constraint.capacities]
    if pool.shared:
        generators.append(QuantileCuts(constraint, pool))
    if mip is None or not pool.shared:
        generators.append(SingleOutcomes(constraint, oracle))
    if alone and (any(integer) or pool.shared):
        generators.append(NeighbourhoodSearch(constraint, pool, stages.DESCENT - 1, once=True))
    if alone and not all(integer):
        generators.append(ScenarioExchange(constraint, pool))
    if mip is not None:
        if alone and any(integer):
            generators.append(NeighbourhoodSearch(constraint, pool, stages.FORMULATION, once=False))
        generators.append(mip)
        for own in first:
            if isinstance(own, MeanOutcome):  # Its branching is worth the time only if the exact MIP leaves a gap.
                own.stage = stages.LATE
    # The search by gradients rounds binaries slowly, and tests every outcome at every step. The cuts need neither.
    slow = pool.on_highs or all(variable.is_binary() for variable in constraint.capacities)
    early = alone and not (mip is not None and pool.shared and slow)
    search = partial(local_search, stages.POLISH if early else stages.LATE, starts=True)
    return Plan(generators, searched=True, complete=mip is not None, search=search)
