"""`credit`: the capacity credit of a part of a power system."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from numbers import Real
from typing import Any

from stochnet_pyomo.api.evaluating import check_precision
from stochnet_pyomo.api.explaining import check_samples
from stochnet_pyomo.api.options import check_instance, layout_of, make_sampler
from stochnet_pyomo.api.pathways import in_year, shown
from stochnet_pyomo.api.stored_designs import capacities_in
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.errors import InputError, LimitError, listing, suggest
from stochnet_pyomo.grid.assets.technologies import AMPLE
from stochnet_pyomo.grid.credit.accreditation import Accreditation
from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.grid.credit.equivalents import METRICS, Credits, Curve
from stochnet_pyomo.grid.credit.resources import Portfolio
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.sequential.indices import Effort
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.modelling.problem import Drawn
from stochnet_pyomo.probability.estimates import Estimate, exactly
from stochnet_pyomo.report.credit_result import Credit, CreditPoint
from stochnet_pyomo.report.units import Units

MOST_SIZES = 100
NOTHING_LOST = (
    "With the resource, no load was lost in {years:,} simulated years, so the sample gives only a lower bound on "
    "its EFC. More years, or a higher load, would give an estimate."
)
NODE_STANDARDS = "The shift of load meets the standards of the whole system. It does not count node_lole."


@one_blas_thread()
def credit(
    model: Any,
    resource: Any,
    *,
    metric: str | None = None,
    node: Any = None,
    design: Any = None,
    rng: Any = 0,
    samples: int | None = None,
    precision: float | None = None,
    executor: Any = None,
    progress: Drawn | None = None,
    year: int | None = None,
    sizes: Iterable[float] | None = None,
    hours: float | None = None,
    at_standard: bool = False,
) -> Credit:
    """Return the ELCC and the EFC of a part of a power system, exact where they can be.

    resource: the name of a unit, candidate, storage unit or tie, a pattern such as "wind*", or a list for a group.
    metric: "eue", "lole" (hours) or "lole_days", the index that is kept the same. By default EUE, or the standard's
        with `at_standard`.
    node: where load is added for the ELCC. By default at every node, in proportion to its mean load.
    design: as for `evaluate`. By default, the design now in the model.
    samples: the years to simulate. By default, enough that the credits are known to `precision`, or to 3%.
    year: with YEARS, the one whose system counts. By default the last.
    sizes: nameplates of the resource, each in place of the one that it has, for a curve of ELCC.
    hours: the duration of the storage that is credited. By default, the one that it has.
    at_standard: first add or remove constant load, until the system without the resource just meets its standard.
    """
    started = time.perf_counter()
    check_instance(model)
    check_samples(samples)
    check_precision(precision)
    sampler, problems = make_sampler(rng, executor), shown(in_year(read_problems(model), year))
    study = getattr(problems[0], "study", None) if len(problems) == 1 else None
    if study is None or study.system is None:
        raise InputError("a capacity credit needs a model of network_design, with units, candidates, storage or ties.")
    measure, standards = None if metric is None else _measure(metric, study), _standards(study) if at_standard else []
    (capacities,) = capacities_in(problems, design)
    hours = None if hours is None else _positive(hours, "hours")
    portfolio = Portfolio(Case(study.system, capacities), _listed(resource), hours)
    curve = Curve(portfolio, _sizes(sizes, portfolio), node)
    effort = Effort(samples and int(samples), precision, progress)
    found, notes = Accreditation(curve, measure, standards, needs_efc=sizes is None).run(sampler, effort)
    is_bound, is_yearly = found.efc_is_lower_bound, study.periods_per_year is not None
    notes += [NODE_STANDARDS] * (at_standard and len(standards) < len(study.standards))
    points = [
        CreditPoint(size, *map(_tidy, own)) for size, *own in zip(curve.sizes, found.elcc, found.marginal, strict=True)
    ]
    units = Units.of(layout_of(model, problems[0]))
    return Credit(
        **_figures(found, 1.0 if is_yearly else 1 / study.system.calendar.year),
        resources=portfolio.names,
        rating=curve.sizes[-1],
        hours=portfolio.hours,
        curve=[] if sizes is None else points,
        node=None if node is None else str(node),
        efc_is_lower_bound=is_bound,
        notes=[NOTHING_LOST.format(years=found.efc.samples)] * is_bound + notes,
        year=problems[0].year,
        power_unit=units.power or None,
        period=units.period if is_yearly else None,
        weather_years=len(study.system.calendar.weather_shares) if is_yearly else None,
        source=getattr(model, "source_file", None),
        seed=sampler.seed,
        seconds=time.perf_counter() - started,
    )


def _figures(found: Credits, per_year: float) -> dict[str, Any]:
    """Return the figures of a Credit. `per_year` turns a year's index into one of a period, where there is no year."""
    figures: dict[str, Any] = {"metric": found.measure.name, "elcc": _tidy(found.elcc[-1]), "efc": _tidy(found.efc)}
    figures |= {"index_with": found.index_with.times(per_year), "index_without": found.index_without.times(per_year)}
    if found.shift is None:
        return figures
    standard = {"metric": found.shift.standard.measure.name, "limit": found.shift.standard.limit * per_year}
    return figures | {"load_shift": _tidy(found.shift.load), "standard": standard}


def _tidy(found: Estimate) -> Estimate:
    """Drop the digits of an exact root that are only the search's."""
    return exactly(float(f"{found.estimate:.7g}")) if found.exact else found


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _positive(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, not {value if isinstance(value, Real) else repr(value)}.")
    return float(value)


def _sizes(sizes: Any, portfolio: Portfolio) -> list[float]:
    if sizes is None and not portfolio.rating:
        raise InputError(
            f"{listing(portfolio.names)} has no capacity in this design. Give the sizes to credit, as in --sizes 100, "
            "or pass the result of a solve as the design."
        )
    if sizes is None:
        return [portfolio.rating]
    found, peak = sorted({_positive(size, "each size") for size in _listed(sizes)}), portfolio.case.system.peak
    if not 0 < len(found) <= MOST_SIZES:
        raise LimitError(f"{len(found):,} sizes were given. Give from 1 to {MOST_SIZES}, or leave them out.")
    for size in (own for own in found if not 1e-6 * peak <= own <= AMPLE * peak):
        raise InputError(
            f"a size of {size:g} is out of scale with the peak load of {peak:g}. Give it in the model's unit of power."
        )
    return found


def _measure(metric: str, study: Any) -> Measure:
    name = str(metric).lower().replace("-", "_").replace("lolh", "lole")
    if name not in METRICS:
        raise InputError(f"the metric is '{metric}'.{suggest(name, METRICS)}")
    if name == "lole_days" and (study.periods_per_year is None or study.days is None):
        raise InputError(
            "the metric lole_days needs unweighted rows that fill whole days, and the length of a year. "
            "Give hourly load, or use lole."
        )
    if name == "lole_days" and study.system.reactances is not None and not study.system.in_order:
        raise InputError(
            "the metric lole_days needs days to be simulated under DC flow. Give repair times, or use lole."
        )
    return Measure(name)


def _standards(study: Any) -> list[Standard]:
    found = [standard for standard in study.standards if standard.measure.node is None]
    if not found or not all(standard.limit for standard in found):
        raise InputError(
            "a shift of load needs a standard for the whole system that allows some loss. "
            "Give lole_days, lole, eue or p, as in --set lole_days=0.1."
        )
    return found
