"""From the arguments of ReservoirConstraint to its problem."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest, warn
from stochnet_pyomo.modelling.arguments import data_value, is_keyed
from stochnet_pyomo.modelling.labels import in_order
from stochnet_pyomo.modelling.periods import failure_rule, periods_of
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.reservoirs import flow_inputs, site_inputs
from stochnet_pyomo.problems.reservoirs.problem import ReservoirProblem
from stochnet_pyomo.problems.reservoirs.records.record import Record
from stochnet_pyomo.problems.reservoirs.records.sampling import RecordedInflow
from stochnet_pyomo.problems.reservoirs.river.calendar import Calendar
from stochnet_pyomo.problems.reservoirs.river.operation import Operation
from stochnet_pyomo.problems.reservoirs.river.system import CRITERIA, POLICIES, System
from stochnet_pyomo.problems.reservoirs.river.tree import River
from stochnet_pyomo.problems.reservoirs.site_inputs import CalendarFor, checked_number, site_numbers

Keys = Sequence[Hashable]
ROUNDING = 1e-11  # Of the largest demand.


@dataclass(frozen=True)
class Options:
    """The arguments that go beyond (4.1), as the user gave them."""

    policy: Any = "store_first"
    criterion: Any = "runs"
    downstream: Any = None
    inflow_is_total: Any = False
    flows_per_second: Any = False
    periods_per_year: Any = None
    start_month: Any = None
    constant_demand: Any = 0
    draft: Any = 0
    demand_pattern: Any = None
    demand_scale: Any = 1
    least_flow: Any = 0
    dead_storage: Any = 0
    evaporation_share: Any = 0
    evaporation_depth: Any = None
    surface_area: Any = None

    def choice(self, name: str, known: Sequence[str]) -> str:
        value = str(data_value(getattr(self, name), name)).lower()
        if value not in known:
            raise InputError(f"{name} is '{value}'.{suggest(value, known)}", component=name)
        return value

    def flag(self, name: str) -> bool:
        value = data_value(getattr(self, name), name)
        if value not in (0, 1):
            raise InputError(f"{name} is {value}; it must be 0 or 1.", component=name)
        return bool(value)

    @property
    def month(self) -> int | None:
        value = data_value(self.start_month, "start_month")
        if value is not None and value not in range(1, 13):
            raise InputError(f"start_month is {value}; it must be a whole number from 1 to 12.")
        return None if value is None else int(value)

    @property
    def are_defaults(self) -> bool:
        pairs = ((getattr(self, field.name), field.default) for field in fields(self))
        return all(isinstance(value, str | int | float | None) and value == default for value, default in pairs)


def reservoir_problem(
    name: str,
    *,
    capacity: Any,
    inflow: Any,
    demand: Any,
    k: Any,
    p: Any,
    periods: Any,
    initial_storage: Any,
    initial_fill: Any,
    correlation: Any,
    weights: Any,
    sampling: str,
    layout: Mapping[str, Any] | None,
    **more: Any,
) -> ReservoirProblem:
    """Build the problem from the arguments of ReservoirConstraint. `more` holds the fields of Options."""
    capacities, options = _by_site(capacity), Options(**more)
    sites = list(capacities)
    if not sites:
        raise InputError("there are no reservoirs. List them, upstream first.", component="RESERVOIRS")
    river = river_of(sites, options.downstream)
    record = _recorded(inflow, demand, periods, sampling, river, sites, options)
    names, vectors = _flows(inflow, demand, periods, weights, record, sites)
    if weights is not None and (record or all(vector.scenarios is None for vector in vectors.values())):
        raise InputError(f"weights apply to tables of scenarios, not to the data of {name}.")
    calendar = partial(_calendar, record, options, len(names))
    vectors["demand"] = _demand(vectors, record, river, sites, options, calendar)
    data = JointVectors(vectors, flow_inputs.joint_copula(correlation, vectors, names, sites))
    criterion = options.choice("criterion", CRITERIA)
    operation = _operation(river, sites, vectors["demand"], options, calendar)._replace(
        initial=site_numbers(initial_storage, sites, "initial_storage"),
        fill=site_numbers(initial_fill, sites, "initial_fill", 1.0),
        k=_run_length(k, criterion, len(names)),
    )
    dated = record.calendar is not None if record else options.periods_per_year is not None
    years = calendar("criterion").years() if dated or criterion == "annual" else np.zeros(0, dtype=np.int64)
    if criterion == "annual" and years.max() < 0:
        raise InputError("criterion annual needs a whole year, and the periods span less.", component="criterion")
    system = System(river, operation, data, criterion, years)
    return ReservoirProblem(name, capacities, names, system, p=p, record=record, layout=layout or {})


def river_of(sites: Keys, downstream: Any) -> River:
    if downstream is None:
        return River.chain(len(sites))
    named = downstream.items() if is_keyed(downstream) else zip(sites, in_order(downstream, sites, "downstream"))  # noqa: B905
    return River.named(sites, {site: data_value(lower, "downstream") for site, lower in named})


def _by_site(capacity: Any) -> dict[Hashable, Any]:
    if is_keyed(capacity):
        return dict(capacity.items())
    return dict(enumerate(capacity if isinstance(capacity, list | tuple | np.ndarray) else [capacity]))


def _is_dated(given: Any) -> bool:
    return flow_inputs.is_dated(given) or flow_inputs.is_dated_by_site(given)


def _shown_periods(periods: Any, quantities: Sequence[Any], sites: Keys) -> list[Hashable]:
    return periods_of(periods, [part for given in quantities for part in flow_inputs.over_periods(given, sites)])


def _periods_if_known(periods: Any, demand: Any, sites: Keys) -> list[Hashable] | None:
    try:
        return _shown_periods(periods, [] if flow_inputs.is_dated(demand) else [demand], sites)
    except InputError:
        if periods is not None:
            raise
        return None


def _recorded(
    inflow: Any, demand: Any, periods: Any, sampling: str, river: River, sites: Keys, options: Options
) -> RecordedInflow | None:
    if isinstance(inflow, RecordedInflow):
        return inflow
    # In (4.1) a dated Series for each site is just data whose periods are named by dates.
    series_are_records = sampling != "windows" or not options.are_defaults
    if not (flow_inputs.is_dated(inflow) or (flow_inputs.is_dated_by_site(inflow) and series_are_records)):
        if options.flag("inflow_is_total") or sampling in ("whole", "synthetic"):
            raise InputError("sampling and inflow_is_total describe a record. Give the inflow an index of dates.")
        return None
    record = flow_inputs.dated_record(inflow, sites, "inflow")
    if options.flag("inflow_is_total"):
        record = Record(record.dates, record.step, river.local(record.flows))
    # A criterion of shares is asked of a long run, so only `periods` cuts the record short for it.
    horizon_from_demand = sampling in ("windows", "years") and options.choice("criterion", CRITERIA) == "runs"
    names = _periods_if_known(periods, demand if horizon_from_demand else 0, sites)
    sampling = "whole" if names is None and sampling == "windows" else sampling
    return RecordedInflow.of(record, sampling, None if names is None else len(names), options.month)


def _flows(
    inflow: Any, demand: Any, periods: Any, weights: Any, record: RecordedInflow | None, sites: Keys
) -> tuple[list[Any], dict[str, RandomVector]]:
    """Return the periods, and the inflow and the demand over them."""
    read = partial(flow_inputs.flow_vector, sites=sites, weights=weights)
    if record is None:
        names = _shown_periods(periods, [inflow, demand], sites)
        return names, {"inflow": read(inflow, names, what="inflow"), "demand": read(demand, names, what="demand")}
    if record.calendar is None or record.sampling in ("windows", "years"):
        names = _periods_if_known(periods, demand, sites) or []
        return names, {"inflow": record.vector, "demand": read(demand, names, what="demand")}
    if _is_dated(demand):
        wanted = flow_inputs.dated_record(demand, sites, "demand")
        rows = np.isin(np.datetime_as_string(wanted.ticks), record.calendar.labels)
        if rows.sum() < len(record.calendar.labels) or wanted.step != record.record.step:
            raise InputError(f"the demand has {wanted.span}. Give it the dates of the inflow, {record.record.span}.")
        vector = site_inputs.fixed_vector(wanted.flows[rows])
    else:
        vector = read(demand, _periods_if_known(periods, demand, sites) or [0], what="demand")
    vector = site_inputs.repeated(vector, len(sites), record.calendar)
    return record.calendar.labels, {"inflow": record.vector, "demand": vector}


def _calendar(record: RecordedInflow | None, options: Options, periods: int, user: str) -> Calendar:
    if record is not None and record.calendar is not None:
        return record.calendar
    if record is not None:
        cause = f"{user} needs the calendar, so every window must start at the same time of year."
        raise InputError(f"{cause} Leave inflow_window_step out.", component="inflow_window_step")
    if options.periods_per_year is None:
        raise InputError(f"{user} needs the calendar. Give a dated record, or periods_per_year.", component=user)
    per_year = checked_number(options.periods_per_year, "periods_per_year")
    if per_year < 1:
        raise InputError(f"periods_per_year is {per_year:g}; it must be 1 or more.", component="periods_per_year")
    return Calendar.undated(options.month or 1, per_year, periods)


def _demand(
    vectors: Mapping[str, RandomVector],
    record: RecordedInflow | None,
    river: River,
    sites: Keys,
    options: Options,
    calendar: CalendarFor,
) -> RandomVector:
    rates, draft = options.flag("flows_per_second"), site_numbers(options.draft, sites, "draft")
    if draft.any():
        lengths = calendar("flows_per_second").seconds if rates else None
        local = np.average(vectors["inflow"].mean.reshape(-1, len(sites)), axis=0, weights=lengths)
        natural = river.natural(local if record is None else record.record.mean_flows(rates=rates))
        for at in np.flatnonzero((draft > 0) & (natural <= 0))[:1]:
            cause = f"draft[{sites[at]}] is a share of the mean flow there, which is {natural[at]:g}. Give a yield."
            raise InputError(cause, component="draft", index=sites[at])
        draft = draft * natural
    levels = {"yield": site_numbers(options.constant_demand, sites, "yield"), "draft": draft}
    asked = vectors["demand"].mean.reshape(-1, len(sites)).any(axis=0) | (levels["yield"] + draft > 0)
    scale = checked_number(options.demand_scale, "demand_scale")
    factors = {at: np.array(scale) for at in range(len(sites)) if scale != 1}
    for at, months in site_inputs.site_months(options.demand_pattern, sites, "demand_pattern").items():
        if not months.any():
            raise InputError(f"demand_pattern is 0 in every month at {sites[at]}.", component="demand_pattern")
        factors[at] = scale * site_inputs.pattern_factors(months, calendar("demand_pattern"), rates=rates)
    if options.demand_pattern is not None and not any(asked[at] for at in factors):
        cause = "demand_pattern spreads a demand over the year, and its sites have none. Give a yield or a draft."
        raise InputError(cause, component="demand_pattern")
    return site_inputs.shaped(vectors["demand"], sites, levels, factors)


def _operation(river: River, sites: Keys, demand: RandomVector, options: Options, calendar: CalendarFor) -> Operation:
    plain = Operation.on(river, demand.size // len(sites))
    length = calendar("flows_per_second").seconds if options.flag("flows_per_second") else plain.length
    least = site_numbers(options.least_flow, sites, "least_flow")
    share = site_numbers(options.evaporation_share, sites, "evaporation_share", 1.0)
    largest = max(float((np.abs(demand.mean) + demand.sd).max()), float(least.max())) or 1.0
    return plain._replace(
        tolerance=ROUNDING * largest * float(length.max()),
        store_first=options.choice("policy", POLICIES) == "store_first",
        length=length,
        dead=site_numbers(options.dead_storage, sites, "dead_storage"),
        least_flow=least,
        evaporation_share=share,
        **site_inputs.surface_losses(options.evaporation_depth, options.surface_area, share, sites, calendar),
    )


def _run_length(k: Any, criterion: str, periods: int) -> int:
    if criterion == "runs":
        return failure_rule(k, periods, consecutive=True).k
    if data_value(k, "k") is not None:
        warn(f"k is not used: it belongs to the criterion runs, and this one is {criterion}.")
    return 1
