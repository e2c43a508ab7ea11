"""The dispatch block: the components that users may refer to, and how it follows the model's Params."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.block import BlockData, declare_custom_block

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.problems.network.dispatch.pools import Pool, pooled
from stochnet_pyomo.problems.network.dispatch.rows import DispatchRows, storage_variables
from stochnet_pyomo.problems.network.inputs.operation import (
    OperatingData,
    has_dispatch,
    lost_load_cost,
    read_operating_data,
)
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.vocabulary import capacity_groups, read_system
from stochnet_pyomo.problems.network.inputs.years import InYear

VARIABLES = {  # With the model's set that indexes each, beside the periods.
    "unit_output": "UNITS",
    "candidate_output": "CANDIDATES",
    "node_output": "NODES",
    **{name: f"{kind.prefix.upper()}S" for kind in STORAGE_KINDS for name in storage_variables(kind.prefix)},
    "flow": "ARCS",
    "flow_back": "ARCS",
    "angle": "NODES",
    "shed": "NODES",
}
PERIOD_ROWS = ("balance", "storage_balance", "capacity_limit", "dc_flow")
OUTPUTS = ("cost", "emissions")


@declare_custom_block(name="Dispatch")
class DispatchData(BlockData):
    """Its variables exist only once they are used, and it is empty unless the model has operating costs."""

    data: OperatingData | None = None  # From which the rows were written.
    pools: tuple[Pool, ...] = ()
    by_weather_year: Sequence[Sequence[Any]] = ()  # Its variables.
    _written_for = ""

    def inputs(self) -> Any:
        """Return the model, as this block's investment year sees it if there are any."""
        model = self.parent_block()
        return model if self.index() is None else InYear(model.in_year[self.index()])

    def refresh(self) -> None:
        """Write the rows anew if any Param behind them has changed. Every solve does this first."""
        model, data, year = self.inputs(), None, 0.0
        if (price := lost_load_cost(model)) or has_dispatch(model):
            study = read_system(model, series := Series())
            assert study.system is not None
            year = study.system.calendar.year
            data = read_operating_data(model, study, series) if has_dispatch(model) else None
        pools = () if data is None else pooled(data.suppliers, {unit for unit, _ in self.unit_output})
        if (key := _hashed(model, data, pools, price * year)) != self._written_for:
            self._written_for, self.pools, self.by_weather_year = "", (), ()
            with PauseGC():
                self._clear([] if data is None else (data.periods.rows + 1).tolist())
                unserved = year * model.expected_shortfall
                if data is None:
                    self.cost.set_value(price * unserved if price else 0.0)
                else:
                    DispatchRows(self, data).write(pools, price, unserved)
            self.data, self.pools, self._written_for = data, pools, key

    def _clear(self, periods: list[int]) -> None:
        for name in (*PERIOD_ROWS, "emission_limit", "lost_load", "pooled_output", "unshed"):
            self.component(name).clear()
        for expression in (*map(self.component, OUTPUTS), *self.energy.values()):
            expression.set_value(0.0)
        if periods != list(self.PERIODS):
            rows = self.model().component_objects(pyo.Constraint, active=True)
            if stale := [own.name for own in rows if any(one is self.PERIODS for one in own.index_set().subsets())]:
                warn(f"the periods of the dispatch have changed since these were built over them: {listing(stale)}.")
            self.PERIODS.clear()
            self.PERIODS.update(periods)


def _hashed(model: Any, data: OperatingData | None, pools: tuple[Pool, ...], price: float) -> str:
    parts: list[Any] = [price]
    if data is not None:
        system, network = data.system, data.system.network
        sizes = (own for group in capacity_groups(model) for own in model.component(group.variable).values())
        parts += [data[1:], pools, system.arcs, [own.bounds for own in sizes]]
        parts += [system.calendar.hours, system.calendar.starts, system.calendar.year_starts]
        parts += [network.nodes, network.arcs, network.tail, network.head, network.one_way, network.efficiency]
        parts += [] if (own := system.reactances) is None else [own.reactance, own.lines, own.shifts]
    return hashlib.sha256(json.dumps(parts, default=_digest).encode()).hexdigest()


def _digest(item: Any) -> str:
    return hashlib.sha256(item.tobytes()).hexdigest() if isinstance(item, np.ndarray) else repr(item)


def declare_dispatch(model: Any) -> None:
    model.dispatch = globals()["Dispatch"]()
    model.dispatch.is_built_in = True
    _declare(model.dispatch, model)


def declare_yearly_dispatch(model: Any) -> None:
    """Put a block for each investment year in the place of the one."""
    model.dispatch.PERIODS.is_replaced = True
    model.del_component("dispatch")
    model.dispatch = globals()["Dispatch"](model.YEARS, dense=True)
    model.dispatch.construct()
    model.dispatch.is_built_in = True
    for year in model.YEARS:
        _declare(model.dispatch[year], model)


def _declare(block: Any, model: Any) -> None:
    block.PERIODS = pyo.Set(dimen=1, initialize=[], doc="the rows of the tables that are dispatched, counted from 1")
    block.hours = pyo.Param(block.PERIODS, within=pyo.Reals, mutable=True, doc="of a year, that a period stands for")
    block.demand = pyo.Param(within=pyo.Reals, mutable=True, initialize=0, doc="the energy demanded in a year")
    for name, members in VARIABLES.items():
        if model.component(members) is None:  # A pickled model may lack a newer kind of storage.
            continue
        domain = pyo.Reals if name in ("flow", "angle") else pyo.NonNegativeReals
        start = {"initialize": _share_of_pool} if name == "unit_output" else {}
        block.add_component(name, pyo.Var(model.component(members), block.PERIODS, within=domain, dense=False, **start))
    block.pooled_output = pyo.Var(pyo.Any, within=pyo.NonNegativeReals, dense=False)
    block.unshed = pyo.Var(pyo.Any, within=pyo.NonNegativeReals, dense=False)
    for name in (*PERIOD_ROWS, "lost_load"):
        block.add_component(name, pyo.Constraint(pyo.Any))
        block.component(name).in_words = None
    for component in block.component_objects((pyo.Var, pyo.Constraint)):
        component.is_dispatch = component.is_reported = True
    block.emission_limit = pyo.Constraint()
    for name in OUTPUTS:
        block.add_component(name, pyo.Expression(expr=0.0))
    block.energy = pyo.Expression(pyo.Any)
    block.written_bounds = {}


def _share_of_pool(block: Any, unit: Hashable, period: int) -> float | None:
    """Return a pooled unit's part of the last solution, for a variable that a user has only now asked for."""
    for number, pool in enumerate(block.pools):
        for member in pool.members if len(pool.members) > 1 else ():
            if member.name == unit and (total := block.pooled_output[number, period].value) is not None:
                at = block.PERIODS.ord(period) - 1
                return float(total * member.given[at] / (pool.whole.given[at] or 1.0))
    return None
