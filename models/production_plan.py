"""A production plan with set-ups that, with probability p, never runs out of stock.

stochnet solve data/production_plan.dat --model models/production_plan.py
pyomo solve --solver=stochnet models/production_plan.py data/production_plan.dat
"""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

model = pyo.AbstractModel(name="production_plan")
model.PERIODS = pyo.Set()
model.p = pyo.Param(mutable=True)
model.currency = pyo.Param(within=pyo.Any)  # A label for the output.
model.capacity_unit = pyo.Param(within=pyo.Any)
model.opening_stock = pyo.Param(within=pyo.NonNegativeReals, default=0, mutable=True)
model.holding_cost = pyo.Param(within=pyo.NonNegativeReals, mutable=True)
model.setup_cost = pyo.Param(within=pyo.NonNegativeReals, mutable=True)
model.unit_cost = pyo.Param(model.PERIODS, within=pyo.NonNegativeReals)
model.output_max = pyo.Param(model.PERIODS, within=pyo.NonNegativeReals)
model.demand_mean = pyo.Param(model.PERIODS)
model.demand_sd = pyo.Param(model.PERIODS, within=pyo.PositiveReals)

model.make = pyo.Var(model.PERIODS, within=pyo.NonNegativeReals, doc="items made in the period")
model.setup = pyo.Var(model.PERIODS, within=pyo.Binary, doc="1 if the line is set up")
model.only_if_set_up = pyo.Constraint(model.PERIODS, rule=lambda m, t: m.make[t] <= m.output_max[t] * m.setup[t])


def up_to(m, period):
    return list(m.PERIODS)[: m.PERIODS.ord(period)]


@model.Expression(model.PERIODS)
def available(m, period):
    return m.opening_stock + sum(m.make[t] for t in up_to(m, period))


@model.Objective()
def cost(m):
    stock = sum(m.available[period] - sum(m.demand_mean[t] for t in up_to(m, period)) for period in m.PERIODS)
    return pyo.sum_product(m.unit_cost, m.make) + m.setup_cost * sum(m.setup.values()) + m.holding_cost * stock


def demand_so_far(m):
    """Periods are independent, so their running totals are correlated."""
    variance = np.cumsum([m.demand_sd[t] ** 2 for t in m.PERIODS])
    mean = np.cumsum([m.demand_mean[t] for t in m.PERIODS])
    return stats.multivariate_normal(mean, np.minimum.outer(variance, variance))


model.service = sn.ChanceConstraint(supply=model.available, demand=demand_so_far, p=model.p)
