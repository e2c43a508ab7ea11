"""The generators that suit each kind of block."""

from __future__ import annotations

from functools import partial

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods import stages
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.cone_cuts import ConeCuts, exact_cone
from stochnet_pyomo.problems.block.generators.listed_plan import listed_plan
from stochnet_pyomo.problems.block.generators.local_search import local_search
from stochnet_pyomo.problems.block.generators.sure_rows import proved_rows

MOST_CONE_PARTS = 1000  # Over all rows, where the cones only bound the cost.


def block_plan(constraint: RiskConstraint, oracle: BlockOracle, *, alone: bool) -> Plan:
    forms, first = oracle.forms, proved_rows(constraint, oracle)
    random, cones = int(oracle.rows.random.sum()), list(forms.normal) if 0.5 <= constraint.p < 1 else []
    late = partial(local_search, stages.LATE)
    if random == 0 or (random == len(forms.single) == 1 and 0.5 < constraint.p < 1):
        return Plan(first, searched=True, complete=True, search=late)
    if random == len(cones) == 1:
        return Plan(first + exact_cone(constraint, oracle, cones[0]), searched=True, complete=True, search=late)
    if oracle.listed is not None:
        return listed_plan(constraint, oracle, first, alone=alone)
    if sum(len(forms.normal[row]) for row in cones) <= MOST_CONE_PARTS:
        first += [ConeCuts(constraint, oracle, row, whole=False) for row in cones]
    return Plan(
        first, searched=True, search=partial(local_search, stages.POLISH if alone else stages.LATE, starts=True)
    )
