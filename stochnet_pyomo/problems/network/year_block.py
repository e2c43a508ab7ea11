"""The block of an investment year: what is built in it, what stands in it, and what it costs."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.problems.network.inputs.operation import technology_of
from stochnet_pyomo.problems.network.inputs.vocabulary import capacity_groups, read_pathway
from stochnet_pyomo.problems.network.inputs.years import InYear, read_year_costs, read_years


@declare_custom_block(name="InvestmentYear")
class InvestmentYearData(BlockData):
    def refresh(self) -> None:
        """Write its rows and its cost from today's Params. Every solve does this first."""
        model, year = InYear(self), self.index()
        if read_years(model) != list(model.in_year):
            raise InputError("YEARS has changed since the model was built. Build the model again.", component="YEARS")
        pathway, capital, first = read_pathway(model), defaultdict[str, Any](int), 0
        for group in capacity_groups(model):
            costs = {earlier: read_year_costs(model, group, earlier).tolist() for earlier in pathway.spans}
            for at, (member, size) in enumerate(model.component(group.variable).items()):
                alive = (earlier for earlier in pathway.spans if pathway.stands(earlier, year)[first + at])
                built = {earlier: _built(model.in_year[earlier], group)[member] for earlier in alive}
                self.standing[group.variable, member] = size - sum(built.values()) == pathway.existing[first + at]
                spent = sum(costs[earlier][at] * amount for earlier, amount in built.items())
                technology = technology_of(model, group.prefix.partition("_")[0], member)
                capital[technology] += spent + group.cost_of_steps(model, [member])
            first += len(model.component(group.members))
        self.capital.clear()
        for technology, spent in capital.items():
            self.capital[technology] = spent
        self.weight.set_value(pathway.weight(year))
        running = model.shortfall_cost * self.expected_shortfall + model.dispatch[year].cost
        self.cost.set_value(sum(capital.values()) + running)


def _built(block: Any, group: Capacities) -> Any:
    return block.component(f"{group.prefix}_built")


def declare_year_blocks(model: Any) -> None:
    model.in_year = globals()["InvestmentYear"](pyo.Any)
    model.in_year.is_built_in = True


def add_year_block(model: Any, year: int, *, is_last: bool) -> None:
    """Add a year's components. The sizes of the last are the model's own."""
    block = model.in_year[year]
    for group in capacity_groups(model):
        if is_last:
            block.add_component(group.variable, pyo.Reference(model.component(group.variable)))
        else:
            group.declare_copy(block, InYear(block))
        built = pyo.Var(model.component(group.members), within=pyo.NonNegativeReals, initialize=0)
        block.add_component(f"{group.prefix}_built", built)
        built.is_reported = InYear(block).component(f"{group.prefix}_units").is_reported = True
    if not is_last:
        block.storage_in_hours = pyo.Constraint(model.STORAGES)
    block.standing, block.capital = pyo.Constraint(pyo.Any), pyo.Expression(pyo.Any)
    for rows in block.component_objects(pyo.Constraint):
        rows.is_definition = True
    block.expected_shortfall = pyo.Var(within=pyo.NonNegativeReals, initialize=0)
    block.weight = pyo.Param(within=pyo.Reals, mutable=True, initialize=1, doc="its discounted years")
    block.cost = pyo.Expression(expr=0.0, doc="of one of its years")
