"""One marginal cost for each generator, from its polynomial or piecewise linear row of gencost."""

from __future__ import annotations

import math
from itertools import pairwise
from pathlib import Path

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.matpower.case import Record

_PIECEWISE, _POLYNOMIAL = 1, 2
_FIRST_COEFFICIENT = 4  # after MODEL, STARTUP, SHUTDOWN and NCOST


def marginal_cost(cost: Record, capacity: float, path: Path, remarks: Remarks) -> float:
    """Return the mean slope of the cost from no output to `capacity`, and remark on all that this leaves out."""

    def fault(cause: str) -> InputError:
        return InputError(f"this row of mpc.gencost {cause}", file=path, line=cost.line)

    row = list(cost.values.values())
    if len(row) <= _FIRST_COEFFICIENT or not all(map(math.isfinite, row)):
        raise fault("needs MODEL, STARTUP, SHUTDOWN, NCOST and the costs, as plain numbers. Correct it.")
    (model, startup, shutdown, count), figures = row[:_FIRST_COEFFICIENT], row[_FIRST_COEFFICIENT:]
    if model not in (_PIECEWISE, _POLYNOMIAL):
        raise fault(f"has the MODEL {model:g}. Write 1 for piecewise linear, or 2 for a polynomial.")
    least, needed = (4, 2 * count) if model == _PIECEWISE else (1, count)
    if not count.is_integer() or not least <= needed <= len(figures):
        raise fault(f"has an NCOST of {count:g}, which does not fit its {len(figures)} figures. Correct it.")
    figures = figures[: int(needed)]
    if model == _PIECEWISE and any(low >= high for low, high in pairwise(figures[::2])):
        raise fault("has outputs that do not rise from point to point. Correct them.")
    slope, fixed, is_linear = (_piecewise if model == _PIECEWISE else _polynomial)(figures, capacity)
    if not math.isfinite(slope):
        raise fault("is not linear, and its generator has no finite PMAX at which to take it. Give one.")
    if not is_linear:
        remarks.add("these rows of mpc.gencost are not linear, and their mean slope up to PMAX is used", cost.number)
    if fixed:
        remarks.add("the costs at no output of these rows of mpc.gencost are left out", cost.number)
    if startup or shutdown:
        remarks.add("the start and shutdown costs of these rows of mpc.gencost are left out", cost.number)
    return float(f"{slope:.12g}")


def _polynomial(coefficients: list[float], capacity: float) -> tuple[float, float, bool]:
    """Return the mean slope, the cost at no output, and whether the cost is linear."""
    fixed, *rising = reversed(coefficients)
    return sum(term * capacity**power for power, term in enumerate(rising) if term), fixed, not any(rising[1:])


def _piecewise(points: list[float], capacity: float) -> tuple[float, float, bool]:
    """Return the same for points of output and cost. The first and last pieces go on beyond them, as in MATPOWER."""
    outputs, costs = points[::2], points[1::2]
    slopes = [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(outputs, costs, strict=True))]
    ends = pairwise([-math.inf, *outputs[1:-1], math.inf])
    widths = [min(high, capacity) - max(low, 0) for low, high in ends]
    used = [(at, width) for at, width in enumerate(widths) if width > 0]
    first = used[0][0]
    is_linear = all(math.isclose(slopes[at], slopes[first]) for at, _ in used)
    slope = slopes[first] if is_linear else sum(slopes[at] * width for at, width in used) / capacity
    rise = slopes[first] * outputs[first]
    return slope, 0.0 if math.isclose(costs[first], rise) else costs[first] - rise, is_linear
