"""PRAS's probabilities of failure and repair, as outage rates and repair times."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.pras.system_file import Resource
from stochnet_pyomo.io.importers.written_factors import factor_row
from stochnet_pyomo.io.importers.written_series import WrittenSeries

NEVER = 1e-9  # Stands for a repair probability of 0 in some periods, since a repair time must be finite.
ROUNDING = 3e-14  # More than the share by which a written number times its factor can be off.


def outage_row(resource: Resource, kind: str, series: WrittenSeries, remarks: Remarks) -> Row:
    """Return the Params that give an asset of this kind the resource's chain."""
    failure, repair = resource.series["failureprobability"], resource.series["repairprobability"]
    if not failure[0] and not repair[0]:
        remarks.add(
            "these can neither fail nor be repaired in the first period. They start in service, and in PRAS out of it",
            resource.name,
        )
    if not failure.any():
        return {}
    if failure[0] and not repair.any():
        remarks.add("these fail and are never repaired, so they are always out", resource.name)
        return {f"{kind}_outage_rate": 1.0}
    # In the first period the two also set the state, so there the repair must be rare beside the failure.
    repair = np.where(repair > 0, np.maximum(repair, NEVER * failure), NEVER * np.where(failure > 0, failure, 1))
    # Rounding must not take a repair time below 1, nor the chance of failing that is worked out from it above 1.
    if np.ptp(repair) > 0:
        repair = np.minimum(repair, 1 - ROUNDING)
    failure = np.minimum(failure, 1 - ROUNDING * (1 + 1 / np.maximum(repair, NEVER)))
    rate, time = failure / (failure + repair), 1 / repair
    return {
        f"{kind}_outage_rate": float(rate.max()),
        f"{kind}_repair_time": float(time.max()),
        **factor_row(series, f"{kind}_outage", resource.name, rate),
        **factor_row(series, f"{kind}_repair", resource.name, time),
    }
