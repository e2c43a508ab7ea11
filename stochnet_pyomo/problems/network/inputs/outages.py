"""The .dat vocabulary of outage rates, repair times and the factors on them, for any kind of asset."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.grid.assets.factors import STEADY
from stochnet_pyomo.grid.assets.outage import Outage, failure_chance
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.modelling.parameters import fault, given, members_of, number, numbers
from stochnet_pyomo.problems.network.inputs.factors import QUANTITIES, ROUNDING, Factors
from stochnet_pyomo.problems.network.inputs.series import Series


def declare_repair_times(model: Any) -> None:
    for prefix in QUANTITIES:
        param = number(model.component(f"{prefix.upper()}S"), doc="mean periods that an outage lasts")
        model.add_component(f"{prefix}_repair_time", param)


def read_outages(model: Any, prefix: str, series: Series, rates: Sequence[float] | None = None) -> list[Outage]:
    """Return each asset's outages. `rates` are the shares of the time short of the full state, if not the Param's."""
    param, names = model.component(f"{prefix}_repair_time"), members_of(model, f"{prefix.upper()}S")
    stated = numbers(model.component(f"{prefix}_outage_rate"), names, least=0, most=1).tolist()
    times = [0.0] * len(names) if param is None else numbers(param, names, absent=0, least=0).tolist()
    timed = {} if param is None else given(param)
    on_rate, on_repair = (Factors(model, f"{prefix}_{quantity}", series) for quantity in ("outage", "repair"))
    outages = []
    for name, rate, own, time in zip(names, rates or stated, stated, times, strict=True):
        outage = Outage(rate, time, on_rate.of.get(name, STEADY), on_repair.of.get(name, STEADY))
        if name in on_rate.of and own == 1:
            raise fault(on_rate.param, name, "multiplies an outage rate of 1. Give a rate below 1.")
        if name in on_repair.of and not time:
            raise fault(
                on_repair.param, name, f"multiplies a repair time, but there is no {prefix}_repair_time. Give one."
            )
        if outage.varies:
            _check_rows(name, outage, on_rate, on_repair)
        elif rate and name in timed:
            _check_repair_time(param, name, rate, time)
        outages.append(outage)
    named = given(on_rate.param) if on_rate.of else {}
    if idle := [name for name, outage in zip(names, outages, strict=True) if name in named and not outage.rate]:
        warn(f"these have a {prefix}_outage_factor_column but never fail: {listing(idle)}. Give {prefix}_outage_rate.")
    return outages


def _check_repair_time(param: Any, name: Hashable, rate: float, time: float) -> None:
    if time < 1:
        raise fault(param, name, f"is {time:g}, but an outage lasts a period at least. Give 1 or more, in periods.")
    if failure_chance(rate, time) > 1 + 1e-12:
        repair = "Leave the repair time out" if rate == 1 else f"Give {rate / (1 - rate):g} periods or more"
        cause = f"is {time:g}. No chain with such outages is out for {rate:g} of the time, even if it fails at once."
        raise fault(param, name, f"{cause} {repair}, or lower the outage rate.")


def _check_rows(name: Hashable, outage: Outage, on_rate: Factors, on_repair: Factors) -> None:
    rates, times = np.broadcast_arrays(outage.rate * outage.rate_factor, outage.repair_time * outage.repair_factor)
    first, second = (on_rate if name in on_rate.of else on_repair), (on_repair if name in on_repair.of else on_rate)
    first.refuse(
        name, rates >= 1, lambda row: f"which takes the outage rate to {rates[row]:g}", "It must stay below 1."
    )
    if outage.repair_time:
        brief, repair = times < 1 - ROUNDING, "An outage lasts a period at least."
        second.refuse(name, brief, lambda row: f"where the repair time is {times[row]:g}", repair)
        first.refuse(
            name,
            rates / (1 - rates) / times > 1 + ROUNDING,
            lambda row: f"where no chain with a repair time of {times[row]:g} is out for {rates[row]:g} of the time",
            "Give a longer repair time, or a lower rate.",
        )


def warn_of_missing_repair_times(system: PowerSystem) -> None:
    if system.storages and (names := system.drawn_anew):
        warn(
            f"these can fail but have no repair time, so their outages are drawn anew each period: {listing(names)}. "
            "Short outages flatter storage. Give unit_repair_time, and likewise for arcs, candidates and storage."
        )
