"""How many rows a history needs, and how far a design that was fitted to them may fall short."""

from __future__ import annotations

import math

from scipy import special

from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.estimates import proportion
from stochnet_pyomo.probability.marginals import TIE

HELD_OUT = 0.7  # The share of a history that is kept for the test. The rest shapes the designs.
FEWEST_SHAPING = 10
NOTICEABLE = 1.25  # The in-sample note is for results whose risk may be this many times what p allows.


def fewest_tested(p: float, confidence: float) -> int:
    """Return the fewest rows that can show p, when none of them fails."""
    about = max(math.floor(math.log1p(-confidence) / math.log(p)), 1)
    return about + (proportion(0, about, 2 * (1 - confidence)).high > 1 - p)


def held_out_rows(rows: int, p: float, confidence: float) -> int:
    return max(min(round(HELD_OUT * rows), rows - FEWEST_SHAPING), fewest_tested(p, confidence))


def least_true_reliability(rows: int, p: float, dimension: int, confidence: float) -> float:
    """Bound the reliability of a convex program's optimum that may discard rows (Campi and Garatti, 2011)."""
    discarded = math.floor(rows * (1 - p + TIE))
    fitted = discarded + dimension
    ways = special.gammaln(fitted) - special.gammaln(discarded + 1) - special.gammaln(dimension)
    risk = (1 - confidence) * math.exp(-ways)
    return 1 - float(special.betainccinv(fitted, rows - fitted + 1, risk)) if fitted <= rows and risk > 0 else 0.0


def in_sample_note(problem: Problem, dimension: int) -> list[str]:
    """Return a caveat for a design that was fitted to few rows, given the count of its free capacities."""
    rows, p, name = problem.table_rows, problem.constraint.p, problem.constraint.name
    if not rows or not p or not dimension or problem.confidence is not None:
        return []
    least = least_true_reliability(rows, p, dimension, 0.95)
    if 1 - least <= NOTICEABLE * (1 - p) or least > 0.999:
        return []
    truth = (
        f"as low as {math.floor(least * 1000) / 1000:.3f} (a bound at 95% confidence)" if least >= 0.01 else "far lower"
    )
    return [
        f"The reliability of {name} is in-sample. If its {rows:,} rows are a history, and not all that can "
        f"happen, the true reliability may be {truth}. Give it a confidence, or evaluate on other scenarios."
    ]
