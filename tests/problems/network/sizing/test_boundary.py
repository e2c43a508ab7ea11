"""Moving a design onto the boundary of its standards."""

import numpy as np
import pyomo.environ as pyo
from problems.network.chronology.small_systems import DAY, system

import stochnet_pyomo as sn
from stochnet_pyomo.problems.network.sizing.boundary import Boundary
from stochnet_pyomo.problems.network.sizing.search import Sizing
from stochnet_pyomo.search.design.design_space import DesignSpace


def test_an_index_that_creeps_and_never_meets_its_limit_gives_no_design(tmp_path, monkeypatch):
    found = []

    def settle(self, view):
        space = DesignSpace(view, [self.need])
        steps = space.steps([self.oracle.scale])
        creeping = Boundary(space, steps, lambda x: 2 + 1 / np.log([9 + x.sum()]), np.ones(1), 1e-3, 14)
        found.append(creeping.settle(space.fit(view.point), None, None, keep_whole=False))

    monkeypatch.setattr(Sizing, "generate", settle)
    model = system(
        tmp_path, {"a": DAY}, extra="param periods_per_year := 24; param eue := 1;", NODES={"a": {"node_cost": 1}}
    )
    model.site = pyo.Constraint(expr=model.node_capacity["a"] >= 1)
    sn.solve(model)
    assert found == [None]
