"""The .dat vocabulary of a network, and its reading into a study."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.errors import InputError, LimitError, suggest
from stochnet_pyomo.grid.calendar import WeatherYears
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.modelling.capacities import Capacities
from stochnet_pyomo.modelling.parameters import (
    built_in,
    construct_replaced_sets,
    declaring_built_ins,
    fault,
    given,
    members_of,
    number,
    numbers,
    scalar,
    text,
)
from stochnet_pyomo.modelling.pathway import Pathway
from stochnet_pyomo.modelling.quantities import declare_quantity, described, read_copula, read_marginals, read_scenarios
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.modelling.unit_labels import declare_labels, read_labels
from stochnet_pyomo.modelling.weather_years import rows_that_count
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Marginal, scaled
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.network.inputs.arcs import declare_arcs, read_arcs, read_network, with_varying_arcs
from stochnet_pyomo.problems.network.inputs.candidates import (
    CANDIDATES,
    declare_candidates,
    read_candidates,
    read_technologies,
)
from stochnet_pyomo.problems.network.inputs.dc_flow import declare_dc, read_reactances
from stochnet_pyomo.problems.network.inputs.factors import Factors, declare_factors, refuse_unused_files
from stochnet_pyomo.problems.network.inputs.maintenance import declare_maintenance, in_maintenance, read_maintenance
from stochnet_pyomo.problems.network.inputs.operation import (
    declare_operation,
    is_planned,
    read_dispatch_weights,
    read_running,
)
from stochnet_pyomo.problems.network.inputs.outages import declare_repair_times, warn_of_missing_repair_times
from stochnet_pyomo.problems.network.inputs.periods import Time, declare_time, read_time, without_order
from stochnet_pyomo.problems.network.inputs.series import Series
from stochnet_pyomo.problems.network.inputs.standards import declare_standards, given_standards, read_standards
from stochnet_pyomo.problems.network.inputs.storage import declare_storage, read_storages
from stochnet_pyomo.problems.network.inputs.storage_sizes import read_sizes, storage_groups
from stochnet_pyomo.problems.network.inputs.units import declare_units, list_units
from stochnet_pyomo.problems.network.inputs.years import (
    declare_years,
    demand_growth,
    read_discount_rate,
    read_lifetimes,
    read_spans,
    retired_units,
    warn_of_unused_years,
    year_of,
)
from stochnet_pyomo.problems.network.study import Options, Study

NODES = Capacities("node", "node_capacity", "NODES")
ARCS = Capacities("arc", "arc_capacity", "ARCS")
MOST_NODES = 20_000


def declare_network(model: Any) -> None:
    model.construct_replaced_sets = pyo.BuildAction(rule=construct_replaced_sets)
    model.p = number(doc="required probability that all demand is met")
    model.lole = number(doc="in place of p: the most hours a year in which load is lost (LOLH)")
    declare_time(model)
    model.NODES = pyo.Set(dimen=1, initialize=[])
    declare_arcs(model)
    model.node_outage_rate = number(model.NODES, default=0, doc="probability that one new unit is out")
    model.node_availability_file = text(doc="table of the share of new capacity that is available, a row a scenario")
    model.node_availability_column = text(model.NODES, doc="that node's column in it")
    declare_quantity(model, "demand", model.NODES)
    model.demand_file = text(doc="table of demands, a row a scenario")
    model.demand_column = text(model.NODES, doc="that node's column in it; by default the node's name")
    model.demand_weight_column = text(doc="column of the rows' weights; by default they are equal")
    model.demand_scale = number(default=1, doc="multiplies the demands in scenarios")
    declare_units(model)
    NODES.declare(model)
    ARCS.declare(model)
    declare_standards(model)
    declare_candidates(model)
    declare_storage(model)
    declare_repair_times(model)
    with declaring_built_ins(model):
        declare_factors(model)
        declare_maintenance(model)
        model.demand_forecast_error = number(default=0, doc="standard deviation of a factor on a year's load")
        model.operating_reserve = number(default=0, doc="power that is held back while load is shed")
        model.operating_reserve_factor_column = text(doc="column of the factors on it")
    declare_labels(model, "currency", "emission_unit")
    declare_dc(model)
    declare_operation(model)
    declare_years(model, capacity_groups(model))


def read_target(model: Any) -> Any:
    """Return p. This rule remains only because models pickled by the first release name it."""
    return model.p


def read_study(model: Any, series: Series | None = None, *, optional: bool = False) -> Study:
    """Read the system and its standards, which may be `optional`. `series` stands in for the model's files."""
    study = _in_weather_that_counts(read_system(model, series or Series()))
    assert study.system is not None
    known = {"has_year": study.periods_per_year is not None, "has_days": study.days is not None}
    standards = read_standards(model, study.system, **known, optional=optional or is_planned(model))
    study = replace(study, labels=read_labels(model), running=read_running(model))
    return replace(study, standards=standards, standards_given=given_standards(model))


def _in_weather_that_counts(study: Study) -> Study:
    assert study.system is not None and study.weather_starts is not None
    if (kept := rows_that_count(study.weather_starts)).all():
        return study
    old, rows = study.system.calendar, np.flatnonzero(kept)
    days = None if study.days is None else np.union1d([0], np.flatnonzero(np.isin(rows, study.days)))
    if study.system.in_order:
        calendar = old.of_periods(rows)
    else:
        weights = None if old.shares is None else study.system.row_weights[rows]
        calendar = without_order(len(rows), weights, old.hours, old.year, days)
        calendar = replace(calendar, weather=old.weather and old.weather.only(rows))
    system = study.system.in_rows(rows, calendar)
    return replace(study, system=system, snapshot=system.snapshot, days=days)


def read_system(model: Any, series: Series) -> Study:
    nodes = list(model.NODES)
    if not nodes:
        raise InputError("the network has no nodes. List them in the set NODES.", component="NODES")
    if len(nodes) > MOST_NODES:
        raise LimitError(f"the network has {len(nodes):,} nodes; the limit is {MOST_NODES:,}.", component="NODES")
    network, options = read_network(model, nodes), _read_options(model)
    marginals, load = _read_demand(model, nodes, series)
    units = list_units(model, nodes, series)
    own = read_technologies(model, "node", range(len(nodes)), options.existing[: len(nodes)], series)
    candidates, storages = read_candidates(model, nodes, series), read_storages(model, nodes, series)
    growth, retired = demand_growth(model), retired_units(model)
    demand = RandomVector([scaled(one, growth) for one in marginals], read_copula(model, "demand", nodes, marginals))
    arcs, (error, reserve), plans = (
        read_arcs(model, network, series),
        _read_margins(model, series),
        read_maintenance(model),
    )
    outages = [one.outage for one in arcs] + [one.outage for one in units] + [one.outage for one in (*own, *candidates)]
    in_order = bool(storages) or any(outage.repair_time for outage in outages)
    time = read_time(model, series, in_order=in_order, dated=bool(plans))
    load, units = growth * load, [unit for unit in units if unit.name not in retired]
    weights = np.ones(series.length) if series.weights is None else series.weights
    assets = units, arcs, own, candidates, storages
    system = PowerSystem(network, time.calendar, load, weights, demand, *assets, forecast_error=error, reserve=reserve)
    series.dispatch_weights = read_dispatch_weights(model, series)
    if plans:
        system, time = _row_a_period(system, time, series)
        system = in_maintenance(model, system, plans, options.existing)
    reactances = read_reactances(model, system.snapshot, system.certain_output)
    if reactances is not None and reactances.dc and reactances.has_loops(network):
        system = replace(system, reactances=with_varying_arcs(model, reactances, arcs))
    refuse_unused_files(model)
    series.finish()
    warn_of_missing_repair_times(system)
    if (year := year_of(model)) is None:
        warn_of_unused_years(model)
    study = Study(system.snapshot, options, time.year, time.days, reactances, system, time_facts=time.facts, year=year)
    return replace(study, weather_years=time.weather.names, weather_starts=time.weather.starts)


def _read_margins(model: Any, series: Series) -> tuple[float, Floats]:
    """Return the forecast error and the operating reserve."""
    params = (built_in(model, name) for name in ("demand_forecast_error", "operating_reserve"))
    error, reserve = (0.0 if param is None else float(numbers(param, [None], least=0)[0]) for param in params)
    if error >= 1 / 3:
        raise fault(
            model.demand_forecast_error, None, f"is {error:g}; it must be a share below 1/3, such as 0.05 for 5%."
        )
    return error, reserve * Factors(model, "operating_reserve", series).of.get(None, np.ones(1))


def _row_a_period(system: PowerSystem, time: Time, series: Series) -> tuple[PowerSystem, Time]:
    """Write out tables that are repeated to fill a year, so that what is dated happens once in it."""
    rows, calendar = time.calendar.rows, replace(time.calendar, rows=np.arange(len(time.calendar.rows)))
    if len(rows) == series.length:
        return system, time
    series.dispatch_weights = None if series.dispatch_weights is None else series.dispatch_weights[rows]
    weather = WeatherYears(time.weather.names, calendar.starts)
    return system.in_rows(rows, calendar), time._replace(calendar=calendar, days=calendar.day_starts, weather=weather)


def read_pathway(model: Any) -> Pathway:
    lifetimes = np.concatenate([read_lifetimes(model, group) for group in capacity_groups(model)])
    return Pathway(read_spans(model), read_discount_rate(model), _read_options(model).existing, lifetimes)


def capacity_groups(model: Any) -> list[Capacities]:
    """Return the groups in the order of a vector of capacities. A pickled model may lack the newer ones."""
    return [NODES, ARCS, *[CANDIDATES] * (model.component(CANDIDATES.variable) is not None), *storage_groups(model)]


def _read_options(model: Any) -> Options:
    groups = capacity_groups(model)
    ranges = [group.read(model) for group in groups[:3]] + read_sizes(model)
    costs, unit_sizes = (
        np.concatenate([numbers(model.component(f"{g.prefix}_{part}"), members_of(model, g.members)) for g in groups])
        for part in ("cost", "unit_size")
    )
    existing, most = (np.concatenate(ends) for ends in zip(*ranges, strict=True))
    return Options(existing, most, costs + 0.0, unit_sizes)


def _read_demand(model: Any, nodes: list[Hashable], series: Series) -> tuple[list[Marginal], Floats]:
    """Return each node's marginal, and the demands in scenarios: a row each, or one row of zeros."""
    marginals, objects = read_marginals(model, "demand", nodes), getattr(model, "demand_laws", {})
    distributions = random_vector(objects, nodes, "demand").marginals if objects else marginals
    choices = zip(nodes, distributions, marginals, strict=True)
    marginals = [distribution if node in objects else own for node, distribution, own in choices]
    inline, columns = read_scenarios(model, "demand", nodes), given(model.demand_column)
    scale = numbers(model.demand_scale, [None], least=0)[0]
    if inline is not None:
        if scalar(model.demand_file) is not None:
            raise fault(model.demand_file, None, "is given beside demand_scenario. Keep one.")
        series.begin("SCENARIOS", len(inline), inline.weights if given(model.scenario_weight) else None)
        return marginals, scale * inline.values
    if scalar(model.demand_file) is None:
        for node in columns:
            raise fault(model.demand_column, node, "names a column, but there is no demand_file. Give one.")
        if scale != 1:
            raise fault(model.demand_scale, None, "scales scenarios only, and there are none. Scale the means.")
        return marginals, np.zeros((1, len(nodes)))
    table, others = series.table(model.demand_file), described(model, "demand") | objects.keys()
    # A spread with no mean is the spread around the node's column.
    others -= {n for n in given(model.demand_sd).keys() - given(model.demand_mean) if n in columns or table.has(n)}
    load = np.zeros((len(table), len(nodes)))
    for at, node in enumerate(nodes):
        if node in columns and node in others:
            raise fault(model.demand_column, node, "is given beside a mean or table for the same node. Keep one.")
        if node not in others:
            if node not in columns and not table.has(node):
                cause = f"is not given, and {table.path.name} has no column '{node}'.{suggest(node, table.columns)}"
                raise fault(model.demand_column, node, f"{cause} For a node without demand, set demand_mean to 0.")
            load[:, at] = table.load(columns.get(node, node))
    if scalar(model.demand_weight_column) is not None:
        series.weights = series.column(table, scalar(model.demand_weight_column))
        if not series.weights.any():
            raise fault(model.demand_weight_column, None, "holds only zeros. Give some row a positive weight.")
    return marginals, scale * load
