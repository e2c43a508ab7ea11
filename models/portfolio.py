"""The portfolio of highest mean return that, with probability p, keeps a given share of its value.

stochnet solve data/portfolio.dat --model models/portfolio.py
"""

import numpy as np
import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

model = pyo.AbstractModel(name="portfolio")
model.ASSETS = pyo.Set()
model.p = pyo.Param(mutable=True)
model.floor = pyo.Param(mutable=True)
model.growth_mean = pyo.Param(model.ASSETS)
model.growth_sd = pyo.Param(model.ASSETS, within=pyo.PositiveReals)
model.correlation = pyo.Param()


def joint_growth(m):
    sd = np.array([m.growth_sd[asset] for asset in m.ASSETS])
    covariance = np.outer(sd, sd) * np.where(np.eye(len(sd)), 1, pyo.value(m.correlation))
    return stats.multivariate_normal([m.growth_mean[asset] for asset in m.ASSETS], covariance)


model.growth = sn.RandomParam(model.ASSETS, law=joint_growth)
model.share = pyo.Var(model.ASSETS, within=pyo.NonNegativeReals)
model.whole = pyo.Constraint(rule=lambda m: sum(m.share.values()) == 1)
model.wealth = pyo.Expression(rule=lambda m: pyo.sum_product(m.growth, m.share))

# In the objective, a RandomParam stands for its mean.
model.mean_wealth = pyo.Objective(rule=lambda m: m.wealth, sense=pyo.maximize)
model.above_floor = pyo.Constraint(rule=lambda m: m.wealth >= m.floor)
model.service = sn.ChanceBlock(model.above_floor, p=model.p)
