"""Moving a design onto the boundary of its standards."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
from problems.network.sequential.small_systems import DAY, system
from seams import solve_adjusted

from stochnet_pyomo.methods.trust_region.descent import Descent
from stochnet_pyomo.methods.trust_region.sizing import Sizing
from stochnet_pyomo.modelling.methods import FunctionGenerator


def test_an_index_that_creeps_and_never_meets_its_limit_gives_no_design(tmp_path):
    found = []

    def settle(constraints, view):
        search = Descent(view, constraints).line_searches[1]
        creeping = replace(search, at=lambda x: 2 + 1 / np.log([9 + x.sum()]))
        found.append(creeping.settle(search.space.fit(view.point), None, None, keep_integers=False))

    def change(generators):
        sizing = next(own for own in generators if isinstance(own, Sizing))
        return [FunctionGenerator(partial(settle, sizing.constraints))]

    model = system(
        tmp_path, {"a": DAY}, extra="param periods_per_year := 24; param eue := 1;", NODES={"a": {"node_cost": 1}}
    )
    model.site = pyo.Constraint(expr=model.node_capacity["a"] >= 1)
    solve_adjusted(model, change=change)
    assert found == [None]
