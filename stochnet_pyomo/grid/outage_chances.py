"""The chances, period by period, of an asset whose outage rate or repair time varies."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.calendar import Calendar
from stochnet_pyomo.probability.arrays import Floats, inner_kernel


class Chances(NamedTuple):
    out: Floats
    failure: Floats  # Of a working asset, as the period begins.
    repair: Floats


def chances_of(outage: Outage, calendar: Calendar) -> Chances:
    """Return the chances in each period. Each draw starts from the long-run state of its first period."""
    rate = outage.rate * calendar.spread(outage.rate_factor)
    if not outage.repair_time:
        return Chances(rate, rate, np.ones(len(rate)))
    repair = np.minimum(1 / (outage.repair_time * calendar.spread(outage.repair_factor)), 1.0)
    failure, out = np.minimum(rate / (1 - rate) * repair, 1.0), rate.copy()
    for start, end in zip(calendar.starts[:-1], calendar.starts[1:], strict=True):
        _carry_forward(out[start:end], failure[start:end], repair[start:end])
    return Chances(out, failure, repair)


@inner_kernel
def _carry_forward(out: Floats, failure: Floats, repair: Floats) -> None:
    for period in range(1, len(out)):
        out[period] = out[period - 1] * (1 - repair[period]) + (1 - out[period - 1]) * failure[period]
