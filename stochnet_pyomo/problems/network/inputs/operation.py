"""The .dat vocabulary of operating costs and emissions, and its reading into what a dispatch needs."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Iterator, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.grid.assets.outage import Outage
from stochnet_pyomo.grid.assets.storage import STORAGE, Storage
from stochnet_pyomo.grid.calendar import row_by_row
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.modelling.parameters import (
    built_in,
    declaring_built_ins,
    fault,
    flags,
    given,
    label,
    number,
    numbers,
    scalar,
    stated,
    text,
)
from stochnet_pyomo.modelling.weather_years import rows_that_count
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.years import emission_limit_entry
from stochnet_pyomo.problems.network.study import Running, Study

EMITTING = ("unit", "candidate", "node")
PRICED = (*EMITTING, *(kind.prefix for kind in STORAGE_KINDS), "arc")
SWITCHES = (
    *(f"{prefix}_marginal_cost" for prefix in PRICED),
    "emission_limit",
    "emission_cost",
    "shedding_cost",
    "year_emission_limit",
)


class Supplier(NamedTuple):
    """A unit, a candidate or a node's own capacity, as the dispatch sees it."""

    kind: str
    name: Hashable
    node: int
    technology: str
    cost: float
    emission_rate: float
    given: Floats  # What it can give in each period whatever the design,
    share: Floats | None = None  # and for each unit of its capacity.
    has_profile: bool = False  # Its output follows a series, as wind does, apart from outages and maintenance.


class Periods(NamedTuple):
    """The rows of the tables that are dispatched."""

    rows: Ints
    hours: Floats  # Of a year, that each stands for. It is 0 in weather that is left out.
    cycles: Ints  # Each period's cycle: a run through which storage carries its level.
    years: Ints  # The first period of each weather year, and then their count. A cycle lies in the year of its start.

    def predecessors(self) -> tuple[Ints, Flags]:
        """Return the period before each in its cycle, and flag the first ones, which follow their cycle's last."""
        order, before = np.argsort(self.cycles, kind="stable"), np.empty(len(self.rows), np.int64)
        opens = np.diff(self.cycles[order], prepend=-1) != 0
        before[order] = np.roll(order, 1)
        before[order[opens]] = order[np.roll(opens, -1)]
        return before, before >= np.arange(len(before))


class OperatingData(NamedTuple):
    system: PowerSystem
    periods: Periods
    load: Floats  # A row a period, and a column a node.
    suppliers: list[Supplier]
    storage_costs: Floats
    cyclic: Flags
    arc_costs: Floats
    emission_limit: float | None
    emission_cost: float
    shedding_cost: float | None
    storages: Sequence[Storage] = ()  # Those that take part, in the order of `storage_costs` and `cyclic`.

    def of_periods(self, series: Floats) -> Floats:
        return row_by_row(series, self.periods.rows)

    def working(self, outage: Outage) -> Floats:
        return 1 - self.system.chance_out_in(outage, self.periods.rows)


def declare_operation(model: Any) -> None:
    with declaring_built_ins(model) as names:
        for prefix in PRICED:
            members = model.component(f"{prefix.upper()}S")
            params = {"marginal_cost": number(members, doc="cost of one unit of energy")}
            if prefix in EMITTING:
                params["emission_rate"] = number(members, default=0, doc="emissions of one unit of energy")
            if prefix not in ("node", "arc"):
                params["technology"] = text(members, doc="the name under which the answer sums it with others")
            for name, param in params.items():
                model.add_component(f"{prefix}_{name}", param)
        model.emission_limit = number(doc="the most emissions in a year")
        model.emission_cost = number(doc="price of one unit of emissions")
        model.shedding_cost = number(doc="lets the dispatch leave load unserved, at this price for a unit of energy")
        model.lost_load_cost = number(default=0, doc="price of one unit of a year's expected unserved energy")
        model.storage_cyclic = number(model.STORAGES, default=1, doc="0 if its dispatch starts from its initial level")
        model.dispatch_weight_column = text(doc="column of demand_file with each row's weight in the dispatch")
        model.dispatch_cycle_periods = number(doc="dispatched rows in one cycle of the storage")
    # An older model with a dispatch may have its own of the names that newer kinds of storage bring.
    newer = tuple(f"{kind.prefix}_" for kind in STORAGE_KINDS if kind is not STORAGE)
    model.operation_names = [name for name in names if not name.startswith(newer)]


def has_dispatch(model: Any) -> bool:
    params = [param for name in SWITCHES if (param := built_in(model, name)) is not None]
    if not any(given(param) or isinstance(param.default(), Real) for param in params):
        return False
    for name in (name for name in (*model.operation_names, "dispatch") if built_in(model, name) is None):
        raise InputError(f"the model has a {name} of its own, and the dispatch needs that name. Rename yours.")
    return True


def lost_load_cost(model: Any) -> float:
    if built_in(model, "lost_load_cost") is None:
        return 0.0
    price = float(numbers(model.lost_load_cost, [None], least=0)[0])
    if price and scalar(model.component("shortfall_cost")):
        raise fault(
            model.lost_load_cost, None, "is given beside shortfall_cost. They price the same thing, so keep one."
        )
    if price and built_in(model, "dispatch") is None:
        raise InputError("the model has a dispatch of its own, and lost_load_cost needs that name. Rename yours.")
    return price


def is_planned(model: Any) -> bool:
    """Tell whether the cost counts operation or lost load, so that there is a plan to find even with no standard."""
    return has_dispatch(model) or lost_load_cost(model) > 0


def technology_of(model: Any, prefix: str, name: Hashable) -> str:
    """Return an asset's technology. By default that is its name without a number at the end."""
    if prefix in ("node", "arc"):
        return {"node": "node capacity", "arc": "arcs"}[prefix]
    param = model.component(f"{prefix}_technology")
    stated = scalar(param[name]) if name in param else None
    return str(stated) if stated is not None else re.sub(r"[\W_]*\d+$", "", str(name)) or f"{prefix}s"


def read_running(model: Any) -> dict[tuple[str, str], Running]:
    """Return each asset's technology, and the marginal cost and emission rate that the model states for it."""
    found = {}
    for prefix in (prefix for prefix in PRICED if built_in(model, f"{prefix}_technology") is not None):
        params = (built_in(model, f"{prefix}_{field}") for field in ("marginal_cost", "emission_rate"))
        costs, rates = ({} if param is None else stated(param) for param in params)
        for name in model.component(f"{prefix.upper()}S"):
            found[prefix, str(name)] = Running(technology_of(model, prefix, name), costs.get(name), rates.get(name))
    return found


def read_dispatch_weights(model: Any, series: Series) -> Floats | None:
    if (param := built_in(model, "dispatch_weight_column")) is None or scalar(param) is None:
        return None
    if scalar(model.demand_file) is None:
        raise fault(param, None, "names a column, but there is no demand_file. Give one.")
    if not (weights := series.column(series.table(model.demand_file), scalar(param))).any():
        raise fault(param, None, "holds only zeros. Give some row a positive weight.")
    return weights


def read_operating_data(model: Any, study: Study, series: Series) -> OperatingData:
    assert study.system is not None
    system = study.system
    _refuse_random_demand(model, system)
    priced = {kind: _storage_costs(model, kind) for kind in dict.fromkeys(own.kind for own in system.storages)}
    storages = [own for own in system.storages if own.name in priced[own.kind]]
    cyclic = dict(zip(model.STORAGES, flags(model.storage_cyclic, list(model.STORAGES)), strict=True))
    periods = _periods(model, study, series, stores=bool(storages))
    return OperatingData(
        system,
        periods,
        row_by_row(system.load, periods.rows) + system.demand.mean,
        list(_suppliers(model, system, periods.rows)),
        np.array([priced[own.kind][own.name] for own in storages], float),
        np.array([own.wraps_around or (own.kind == STORAGE.prefix and cyclic[own.name]) for own in storages], bool),
        numbers(model.arc_marginal_cost, list(model.ARCS), absent=0, least=0),
        _optional(*emission_limit_entry(model)),
        _optional(model.emission_cost) or 0.0,
        _shedding_cost(model),
        storages,
    )


def _storage_costs(model: Any, kind: str) -> dict[Hashable, float]:
    """Return the marginal cost of each that takes part. Storage always does, and another kind only at a price."""
    if (param := built_in(model, f"{kind}_marginal_cost")) is None:
        return {}
    names = list(param.index_set() if kind == STORAGE.prefix else stated(param))
    return dict(zip(names, numbers(param, names, absent=0).tolist(), strict=True))


def _optional(param: Any, index: int | None = None, least: float = -math.inf) -> float | None:
    return None if index is None and scalar(param) is None else float(numbers(param, [index], least=least)[0])


def _shedding_cost(model: Any) -> float | None:
    price, least = _optional(model.shedding_cost, least=0), lost_load_cost(model)
    if price is not None and price < least:
        warn(f"shedding_cost is below lost_load_cost, so the dispatch sheds load at {least:g} too. Make them equal.")
    return None if price is None else max(price, least)


def _refuse_random_demand(model: Any, system: PowerSystem) -> None:
    for node in (system.network.nodes[at] for at in np.flatnonzero(system.demand.sd)):
        name = "demand_probability" if any(key[0] == node for key in model.DEMAND_VALUES) else "demand_sd"
        cause = f"{label(name, node)} makes demand random, but a dispatch needs the load of each period."
        repair = "Give the load in a demand_file alone, or leave the marginal costs and the emission limit out."
        raise InputError(f"{cause} {repair}", component=name, index=node)


def _weights(model: Any, study: Study, series: Series) -> Floats:
    """Return each row's weight in the dispatch. Those of the weather years multiply a dispatch's own."""
    assert study.system is not None and study.weather_starts is not None
    if series.dispatch_weights is None:
        return study.system.row_weights
    if (param := built_in(model, "weather_year_weight")) is None or not given(param):
        return series.dispatch_weights
    by_name = {str(year): weight for year, weight in given(param).items()}
    of_years = [by_name.get(name, param.default()) for name in study.weather_years]
    if not (weights := series.dispatch_weights * np.repeat(of_years, np.diff(study.weather_starts))).any():
        raise fault(model.dispatch_weight_column, None, "is 0 in every weather year that has a weight. Correct one.")
    return weights


def _periods(model: Any, study: Study, series: Series, *, stores: bool) -> Periods:
    assert study.system is not None and study.weather_starts is not None
    calendar, weather, weights = study.system.calendar, study.weather_starts, _weights(model, study, series)
    rows = np.flatnonzero(weights)
    years = np.searchsorted(weather, rows, side="right")
    steps = weights
    if calendar.carry_over:  # Then neither a new year nor its weight ends a cycle.
        steps = np.ones(len(weights)) if series.dispatch_weights is None else series.dispatch_weights
    runs = np.cumsum(np.append(0, ~np.isclose(steps[1:], steps[:-1], atol=0)))[rows]
    starts = np.flatnonzero(np.diff(runs if calendar.carry_over else runs + years, prepend=-1))
    if (length := _optional(model.dispatch_cycle_periods, least=1)) is not None:
        if len(rows) % length or not length.is_integer():
            cause = f"is {length:g}, but the {len(rows):,} rows that are dispatched do not make whole cycles of it."
            raise fault(model.dispatch_cycle_periods, None, f"{cause} Correct it.")
        starts = np.arange(0, len(rows), int(length))
    elif stores and 1 < len(rows) < 2 * len(starts):
        warn(
            "the dispatch's weights change from row to row, and storage carries nothing across a change. Give each "
            "typical day one weight, or set dispatch_cycle_periods."
        )
    firsts = starts[np.unique(years[starts], return_index=True)[1]]
    if not (counted := weights * rows_that_count(weather)).any():
        raise InputError("all the rows that are dispatched lie in one weather year, so it cannot be left out.")
    hours = calendar.year * counted[rows] / counted.sum()
    # Weather that is left out is served for nothing, so no energy may pass from it into weather that counts.
    cycles = 2 * np.searchsorted(starts, np.arange(len(rows)), side="right") + (hours == 0)
    return Periods(rows, hours, cycles, np.append(firsts, len(rows)))


def _suppliers(model: Any, system: PowerSystem, rows: Ints) -> Iterator[Supplier]:
    """Yield all that can generate, each at its expected output."""
    groups: dict[str, Sequence[Any]] = {"unit": system.units, "candidate": system.candidates, "node": system.nodes}
    for kind, assets in groups.items():
        names = [asset.name for asset in assets]
        costs = numbers(model.component(f"{kind}_marginal_cost"), names, absent=0).tolist()
        rates = numbers(model.component(f"{kind}_emission_rate"), names).tolist()
        for asset, cost, rate in zip(assets, costs, rates, strict=True):
            facts = kind, asset.name, asset.node, technology_of(model, kind, asset.name), cost, rate
            if kind == "unit":
                output = row_by_row(asset.output, rows)
                in_service = output[output > 0] if asset.maintenance else output
                yield Supplier(
                    *facts, system.mean_output(asset, rows), None, bool((in_service != in_service[:1]).any())
                )
            elif model.component(f"{kind}_capacity")[asset.name].ub != 0:
                available, share = row_by_row(asset.availability, rows), system.mean_share(asset, rows)
                yield Supplier(*facts, asset.firm * (1 - share), share, bool(np.ptp(available)))
