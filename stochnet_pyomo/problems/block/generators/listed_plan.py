"""The generators for a block whose outcomes can be listed."""

from __future__ import annotations

from functools import partial

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods import stages
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.local_search import local_search
from stochnet_pyomo.problems.block.generators.scenario_exchange import ScenarioExchange
from stochnet_pyomo.problems.block.generators.scenario_mip import scenario_mip


def listed_plan(constraint: RiskConstraint, oracle: BlockOracle, first: list[Generator], *, alone: bool) -> Plan:
    exchange, mip = [ScenarioExchange(constraint, oracle)] * alone, scenario_mip(constraint, oracle)
    search = partial(local_search, stages.POLISH if alone else stages.LATE, starts=True)
    return Plan([*first, *exchange, *([mip] if mip else [])], searched=True, complete=mip is not None, search=search)
