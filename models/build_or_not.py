"""Network design in which an arc must be opened before it is enlarged, and openings share a budget.

stochnet solve data/build_or_not.dat --model models/build_or_not.py
pyomo solve --solver=stochnet models/build_or_not.py data/build_or_not.dat
"""

import pyomo.environ as pyo

import stochnet_pyomo as sn

model = sn.network_design_model()
model.arc_opening_cost = pyo.Param(model.ARCS, within=pyo.NonNegativeReals, default=0, mutable=True)
model.opening_budget = pyo.Param(within=pyo.NonNegativeReals, mutable=True)
model.build = pyo.Var(model.ARCS, within=pyo.Binary, doc="1 if the arc is opened")


@model.Constraint(model.ARCS)
def only_if_built(m, arc):
    """Needs a finite arc_max."""
    return m.arc_capacity[arc] - m.arc_existing[arc] <= (m.arc_max[arc] - m.arc_existing[arc]) * m.build[arc]


@model.Expression()
def openings(m):
    return sum(m.arc_opening_cost[arc] * m.build[arc] for arc in m.ARCS)


@model.Constraint()
def budget(m):
    return m.openings <= m.opening_budget


@model.BuildAction()
def count_openings(m):
    m.cost.expr += m.openings
