"""F(z) >= p as mixed-integer rows: (2.49) for independent components, (2.48) for scenarios.

The binary step[i,k] says that component i is at its level k or higher.
"""

from __future__ import annotations

import math

import numpy as np

from stochnet_pyomo.engine.contracts import Column, Proposal, Row
from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.points.joint_cdf import IndependentCdf, JointCdf, ScenarioCdf

# Risks are rounded down to this share of the whole, which loses no point. `excluding` removes what slips in.
GRAIN = 1e-7
MEANING = "the demand that is protected must have probability p"


def step(component: int, position: int) -> str:
    return f"step[{component},{position}]"


def climbs(cdf: JointCdf, component: int) -> dict[str, float]:
    """Return how much each step adds to the component."""
    return {step(component, at + 1): float(rise) for at, rise in enumerate(np.diff(cdf.levels[component].values))}


def step_program(cdf: IndependentCdf | ScenarioCdf) -> Proposal:
    steps = [(at, position) for at in cdf.varying.tolist() for position in range(1, cdf.top[at] + 1)]
    columns = [Column(step(*each), upper=1.0, integer=True) for each in steps]
    rows = [
        Row(f"order[{at},{position}]", [(step(at, position - 1), 1.0), (step(at, position), -1.0)], 0.0)
        for at, position in steps
        if position > 1
    ]
    risk = _knapsack(cdf) if isinstance(cdf, IndependentCdf) else _missed_scenarios(cdf)
    return Proposal(columns=[*columns, *risk.columns], rows=[*rows, *risk.rows])


def _rounded(shares: Floats) -> Floats:
    return np.floor(np.maximum(shares, 0.0) / GRAIN) * GRAIN


def _knapsack(cdf: IndependentCdf) -> Proposal:
    budget, terms, at_lowest = -math.log(cdf.needed), [], 0.0
    for at, own in enumerate(cdf.levels):
        risks = _rounded(-np.log(own.cumulative) / budget)
        at_lowest += risks[0]
        terms += [(step(at, position + 1), -change) for position, change in enumerate(np.diff(risks)) if change]
    return Proposal(rows=[Row("knapsack", terms, at_lowest - 1.0, meaning=MEANING)] if terms else [])


def _missed_scenarios(cdf: ScenarioCdf) -> Proposal:
    cases = np.flatnonzero(cdf.ranks.any(axis=1)).tolist()
    rows = [
        Row(f"covers[{case},{at}]", [(step(at, cdf.ranks[case, at]), 1.0), (f"missed[{case}]", 1.0)], 1.0)
        for case in cases
        for at in np.flatnonzero(cdf.ranks[case]).tolist()
    ]
    risks = _rounded(cdf.weights / (1 - cdf.needed))
    if terms := [(f"missed[{case}]", risks[case]) for case in cases if risks[case]]:
        rows.append(Row("knapsack", terms, upper=1.0, meaning=MEANING))
    return Proposal(columns=[Column(f"missed[{case}]", upper=1.0) for case in cases], rows=rows)


def excluding(cdf: JointCdf, short: Ints) -> Row:
    """Return the cut that z lies above the choice `short`, which misses p, in some component."""
    # Raising it as far as it stays short makes one row do for all the choices in between.
    raised = short.copy()
    for at in cdf.varying:
        while raised[at] < cdf.top[at]:
            raised[at] += 1
            if cdf.reaches(raised):
                raised[at] -= 1
                break
    terms = [(step(at, raised[at] + 1), 1.0) for at in np.flatnonzero(raised < cdf.top).tolist()]
    return Row(f"above[{','.join(map(str, raised))}]", terms, 1.0, meaning=MEANING)
