"""The cheapest blend that, with probability p, holds enough of every nutrient, though the ingredients vary.

stochnet solve data/blend.dat --model models/blend.py
"""

import pyomo.environ as pyo
from scipy import stats

import stochnet_pyomo as sn

model = pyo.AbstractModel(name="blend")
model.INGREDIENTS = pyo.Set()
model.NUTRIENTS = pyo.Set()
model.p = pyo.Param(mutable=True)
model.currency = pyo.Param(within=pyo.Any)  # A label for the output.
model.price = pyo.Param(model.INGREDIENTS)
model.least = pyo.Param(model.NUTRIENTS)
model.content_mean = pyo.Param(model.INGREDIENTS, model.NUTRIENTS)
model.content_sd = pyo.Param(model.INGREDIENTS, model.NUTRIENTS, within=pyo.PositiveReals)
model.content = sn.RandomParam(
    model.INGREDIENTS, model.NUTRIENTS, law=lambda m, i, n: stats.norm(m.content_mean[i, n], m.content_sd[i, n])
)

model.share = pyo.Var(model.INGREDIENTS, bounds=(0, 1))
model.cost = pyo.Objective(rule=lambda m: pyo.sum_product(m.price, m.share))
model.whole = pyo.Constraint(rule=lambda m: sum(m.share.values()) == 1)


@model.Constraint(model.NUTRIENTS)
def enough(m, nutrient):
    return sum(m.content[i, nutrient] * m.share[i] for i in m.INGREDIENTS) >= m.least[nutrient]


model.service = sn.ChanceBlock(model.enough, p=model.p)
