"""The cheapest plants that, with probability p, can supply every market once yields and demands are known.

stochnet solve data/plan_with_recourse.dat --model models/plan_with_recourse.py
"""

import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

model = pyo.AbstractModel(name="plan_with_recourse")
model.PLANTS = pyo.Set()
model.MARKETS = pyo.Set()
model.ROUTES = pyo.Set(within=model.PLANTS * model.MARKETS)
model.p = pyo.Param(mutable=True)
model.currency = pyo.Param(within=pyo.Any)  # A label for the output.
model.capacity_unit = pyo.Param(within=pyo.Any)
model.size_cost = pyo.Param(model.PLANTS)
model.least_yield = pyo.Param(model.PLANTS, within=pyo.UnitInterval)
model.demand_mean = pyo.Param(model.MARKETS)
model.demand_sd = pyo.Param(model.MARKETS, within=pyo.PositiveReals)

model.plant_yield = sn.RandomParam(model.PLANTS, law=lambda m, i: stats.uniform(m.least_yield[i], 1 - m.least_yield[i]))
model.demand = sn.RandomParam(model.MARKETS, law=lambda m, j: stats.norm(m.demand_mean[j], m.demand_sd[j]))

model.size = pyo.Var(model.PLANTS, within=pyo.NonNegativeReals)
model.cost = pyo.Objective(rule=lambda m: pyo.sum_product(m.size_cost, m.size))


@model.Block()
def operation(later):
    """Variables declared here are chosen after the outcome is seen."""
    m = later.model()
    later.ship = pyo.Var(m.ROUTES, within=pyo.NonNegativeReals)
    later.made = pyo.Constraint(m.PLANTS, rule=lambda b, i: sum(b.ship[i, :]) <= m.plant_yield[i] * m.size[i])
    later.met = pyo.Constraint(m.MARKETS, rule=lambda b, j: sum(b.ship[:, j]) >= m.demand[j])


model.service = sn.ChanceBlock(model.operation, p=model.p)
