"""Moving a design onto the boundary of its standards."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest
from problems.network.sequential.small_systems import DAY, system
from scipy import stats
from seams import solve_adjusted

import stochnet_pyomo as sn
from stochnet_pyomo.methods.trust_region.descent import Descent
from stochnet_pyomo.methods.trust_region.sizing import Sizing
from stochnet_pyomo.modelling.methods import FunctionGenerator


def test_a_heading_that_must_go_very_far_gives_way_to_a_cheaper_one():
    """Only the first of two supplies is in use, and it does a thousandth as much as the second."""
    model, found = pyo.ConcreteModel(), []
    model.x = pyo.Var(range(2), within=pyo.NonNegativeReals)
    model.cost = pyo.Objective(expr=model.x[0] + model.x[1])
    model.service = sn.ChanceConstraint(supply=model.x, demand=[stats.norm(0, 1)] * 2, p=0.9)

    def settle(view):
        search = Descent(view, [model.service.problem().constraint]).line_searches[0]
        uneven = replace(search, at=lambda x: np.exp([-x[0] / 1000 - x[1]]))
        found.append(uneven.settle(np.array([1.0, 0.0]), None, None, keep_integers=True).point)

    solve_adjusted(model, change=lambda _: [FunctionGenerator(settle)])
    assert found[0] == pytest.approx([1 + np.log(10), np.log(10)], abs=0.02)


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
