"""A ChanceBlock over finitely many scenarios, for the big-M and CVaR transformations."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.engine.linear import Columns, as_matrix
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.modelling.transformations.linear_form import LinearForm
from stochnet_pyomo.modelling.transformations.supply_form import equal_weights, most_listed
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.block.floors import Box, implied_box, least_in_box, least_under_rows, quantile_floor
from stochnet_pyomo.problems.block.reading import ReadBlock
from stochnet_pyomo.problems.block.terms import random_params

MOST_KNAPSACK_WORK = 100_000_000


def linear_form(constraint: RiskConstraint, block: ReadBlock, samples: int | None, draw: Block) -> LinearForm:
    rows, outcomes = block.rows, block.rows.outcomes
    if outcomes.count <= most_listed(samples, outcomes.given):
        features, weights = outcomes.listed
    else:
        features, weights = outcomes.draw(draw), equal_weights(draw.count)
    return LinearForm(
        variables=block.variables,
        bounds=list(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)),
        matrices=[rows.at(outcome) for outcome in features.T],
        equal=rows.equal,
        certain=~rows.random & ~rows.with_recourse,
        elastic=rows.elastic,
        weights=weights,
        risk=1 - constraint.p,
        big_m=partial(_big_m, constraint, block, features, weights),
    )


def _big_m(constraint: RiskConstraint, block: ReadBlock, features: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return how far each row can be below and above 0 in each scenario, with the recourse nearest 0."""
    rows, box = block.rows, _box(block)
    resting, units = np.clip(0.0, rows.lower, rows.upper), rows.units[1][1 : 1 + rows.size]
    rests = np.array([rows.at(outcome)[1] @ resting for outcome in features.T]) if resting.any() else None
    plain = ~rows.with_recourse & rows.random
    affordable = len(weights) ** 2 * plain.sum() * rows.size <= MOST_KNAPSACK_WORK
    below, above = np.zeros((2, len(weights), len(rows)))
    for row in np.flatnonzero(rows.random | rows.with_recourse).tolist():
        cuts = features.T @ rows.alone(row)
        cuts[:, 0] += 0.0 if rests is None else rests[:, row]
        least = least_in_box(cuts[:, 1:], box)
        if plain[row] and (affordable or np.isinf(least).any()):
            least = np.array(
                [quantile_floor(least_under_rows(c[1:], cuts, box, units), weights, constraint.p) for c in cuts]
            )
        below[:, row] = -cuts[:, 0] - least
        above[:, row] = cuts[:, 0] - least_in_box(-cuts[:, 1:], box) if rows.equal[row] else 0.0
        if np.isinf(below[:, row] + above[:, row]).any():
            free = np.flatnonzero(cuts[:, 1:].any(axis=0) & np.isinf(box[1] - box[0]))
            raise InputError(
                f"{rows.names[row]} in {constraint.name} can fail by any amount, so no big M is valid. "
                f"Bound {listing(block.variables[at].name for at in free.tolist())}."
            )
    return np.maximum(below, 0.0), np.maximum(above, 0.0)


def _box(block: ReadBlock) -> Box:
    """Return the bounds on the design that the model's certain, linear constraints imply."""
    columns = Columns(variable for variable in block.model.component_data_objects(pyo.Var) if not variable.fixed)
    program, forms, sides = LinearProgram(), [], []
    for constraint in block.model.component_data_objects(pyo.Constraint, active=True):
        if getattr(constraint, "stops_other_solvers", False) or random_params(constraint.expr):
            continue
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            terms, constant = columns.read(body, constraint.name)
        except ValueError:
            continue  # Leaving out a row that is not linear only widens the box.
        forms.append(terms)
        sides.append(
            [(-math.inf if lower is None else lower) - constant, (math.inf if upper is None else upper) - constant]
        )
    ends = [
        [
            way * math.inf if end is None or random_params(end) else pyo.value(end)
            for way, end in ((-1, v.lower), (1, v.upper))
        ]
        for v in columns.variables
    ]
    program.add_columns(np.zeros(len(columns)), *np.array(ends, dtype=float).reshape(-1, 2).T)
    if forms:
        program.add_rows(as_matrix(forms, len(columns)), *np.array(sides).T)
    return implied_box(program, np.array([columns.position[id(variable)] for variable in block.variables], dtype=int))
