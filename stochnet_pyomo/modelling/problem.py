"""A chance constraint read as numbers: what every kind offers to `solve` and `evaluate`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.methods.trust_region.sizing import Heuristic
from stochnet_pyomo.modelling.arguments import data_value
from stochnet_pyomo.modelling.pathway import Pathway
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import Check, SampleSimulator
from stochnet_pyomo.probability.vector import RandomVector

Drawn = Callable[[int, int], None]  # Told how many draws are done, and how many are expected.


@dataclass(frozen=True)
class Plan:
    """How one method treats one constraint."""

    generators: Sequence[Generator] = ()
    searched: bool = False  # Join the supporting-hyperplane search that all such constraints share.
    complete: bool = False  # The generators make the master's own solution a design, so offer it at the end.
    search: Callable[[Sequence[RiskConstraint]], list[Generator]] | None = None  # In place of the shared search.
    heuristic: Heuristic | None = None  # Suggests a design to the trust region.


class RandomInput(NamedTuple):
    """A ChanceConstraint's demand, under the constraint's name, or a RandomParam."""

    name: str
    keys: Sequence[Hashable]
    vector: RandomVector
    param: Any = None


class Problem(ABC):
    """A risk constraint as numbers, made anew for each solve from the model's values at that moment."""

    kind: str  # As in `param problem` and the result JSON.
    methods: tuple[str, ...] = ("auto",)
    part_type: Any = None  # The subclass of report.part.Part that shows its results. None gives the plain one.
    solve_shows_indices = False  # For a kind whose designs are read by their indices, if those are quick to find.
    counts_operation = False  # The model may hold a large dispatch, which is then a subproblem.
    constraint: RiskConstraint
    year: int | None = None  # The investment year that it speaks of, in `pathway`.
    pathway: Pathway
    weather_caveat = ""  # What still knows a weather year that is left out.
    pathway_part_type: Any = None  # In place of `part_type`, for a result that covers all the investment years.
    table_rows = 0  # How many rows there are, if the outcomes are the equally likely rows of one table.
    confidence: float | None = None  # If set, those rows are a sample, and p must be shown with this confidence.

    @abstractmethod
    def plan(self, method: str, *, alone: bool) -> Plan:
        """Return the plan for one of `methods`. Unless `alone`, other chance constraints share the master."""

    @abstractmethod
    def design(self, capacities: Floats) -> dict[str, Any]:
        """Return the `design` of the result JSON."""

    @abstractmethod
    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        """Return the capacities in a design, as the inverse of `design`."""

    def check_among(self, problems: Sequence[Problem]) -> None:
        """Refuse what is wrong only in view of the model's other risk constraints."""
        return

    def inputs(self) -> list[RandomInput]:
        """Return the random data that other scenarios may stand in for."""
        return []

    def served_rows(self) -> Flags:
        """Flag the `table_rows` in which the design now in the model succeeds."""
        raise NotImplementedError

    def with_confidence(self, given: Any) -> Self:
        """Set the confidence from a number, a Param or None, and refuse data that is no history."""
        if given is None:
            return self
        value, name = data_value(given, "confidence"), self.constraint.name
        if not isinstance(value, Real) or not 0.5 <= float(value) < 1:
            raise InputError(f"the confidence of {name} is {value}; it must be from 0.5 to below 1, such as 0.95.")
        if not self.table_rows:
            raise InputError(
                f"{name} has a confidence, so its random data must be one table of independent draws that vary, with "
                "no weights and no other law. Give such a history, or leave the confidence out."
            )
        if self.constraint.p == 1:
            raise InputError(f"no history can show p = 1 for {name}. Lower p, or leave the confidence out.")
        self.confidence = float(value)
        return self

    def take_as_sample(self, rows: int, confidence: float, *, in_sequence: bool) -> None:
        """From now on, judge a design by what its table of this many rows shows of their distribution."""
        own, self.confidence = self.constraint, confidence
        simulator = SampleSimulator(own.oracle, own.p, rows, confidence, in_sequence=in_sequence)
        self.constraint = replace(own, simulator=simulator)

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        """Return what a layout says exists, in the form of a design. It is empty if nothing is built on it."""
        return {}

    def current(self) -> Floats:
        """Return the capacities now in the model."""
        values = [pyo.value(capacity, exception=False) for capacity in self.constraint.capacities]
        unset = [capacity for capacity, v in zip(self.constraint.capacities, values, strict=True) if v is None]
        if unset:
            raise InputError(f"there is no design to evaluate: {listing(unset, 3)} has no value. Solve, or set it.")
        return np.array(values, dtype=float)

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        """Return what this kind reports beside the reliability, as JSON data with Estimates as dicts."""
        return {}

    def assess(
        self, capacities: Floats, sampler: Sampler, samples: int | None, precision: float | None, progress: Drawn | None
    ) -> tuple[Check, dict[str, Any]]:
        """Return the check and the indices for `evaluate`. A kind that draws to a `precision` overrides this."""
        constraint = self.constraint
        if precision is not None:
            raise InputError(
                f"precision applies to simulated years, and {constraint.name} has none. Give samples instead."
            )
        count = int(samples or constraint.simulator.usual_count)
        found = constraint.simulator.check(capacities, sampler, f"evaluate {constraint.name}", count, 0.01)
        return found, self.indices(capacities, sampler, count)

    @property
    def has_review(self) -> bool:
        return False

    def review(self, capacities: Floats, sampler: Sampler) -> dict[str, Any]:
        """Return what a filed report says beside the indices, such as those of what exists today, as JSON data."""
        raise NotImplementedError

    def verified(self, check: Check) -> dict[str, Any]:
        """Return what the verification found beside the reliability, as JSON data for `result.details`."""
        return {}

    def reconciled(
        self, indices: dict[str, Any], reliability: Estimate | None, standards: Sequence[Mapping[str, Any]]
    ) -> dict[str, Any]:
        """Return the indices with the values that a solve's verification found, so that each has only one.

        `standards` are the rows that `verified` gave.
        """
        return indices

    def operating_years(self) -> Sequence[Sequence[Any]]:
        """Return the variables of each year's dispatch, which may become a subproblem."""
        return []

    def accounts(self, marginal_costs: Mapping[str, float]) -> dict[str, Any]:
        """Return the `costs` and the `dispatch` of the solution in the model, as JSON data, if it has them."""
        return {}

    def weather_years(self) -> Sequence[str]:
        """Return the names of the weather years, of which `only_weather_years` may leave some out."""
        return []

    def year_facts(self) -> dict[str, Any]:
        """Return what sets an investment year apart from the others, as JSON data."""
        return {}

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        """Return the constraint over finitely many scenarios for the big-M and CVaR forms, or None."""
        return None

    def layout(self) -> dict[str, Any]:
        """Return the system as JSON data (names, existing capacities, limits), for tables and pictures."""
        return {}


def target(p: Any) -> float:
    """Return the required reliability, from a number or a Param."""
    value = data_value(p, "p")
    if value is None:
        raise InputError("the required reliability is missing. Give one, as in `param p := 0.95;`.", component="p")
    if not isinstance(value, Real) or not 0 < float(value) <= 1:
        raise InputError(f"p is {value}; it must be above 0 and at most 1, such as 0.95.", component="p")
    return float(value)


def named_values(design: Mapping[str, Any], key: str, names: Sequence[object], *, signed: bool = False) -> Floats:
    """Return one group of a stored design, in the order of `names`."""
    stored = design.get(key)
    if not isinstance(stored, Mapping):
        raise InputError(f"the design has no table '{key}', so it belongs to another kind of problem.")
    given, wanted = {str(name): value for name, value in stored.items()}, [str(name) for name in names]
    for name in given.keys() - wanted:
        raise InputError(f"the design's {key} names '{name}', which this problem lacks.{suggest(name, wanted)}")
    for name in wanted:
        if not isinstance(given.get(name), Real) or not np.isfinite(given[name]):
            raise InputError(f"the design's {key} needs a number for '{name}'.")
        if given[name] < 0 and not signed:
            raise InputError(f"the design's {key} is {given[name]:g} for '{name}'; it must not be negative.")
    return np.array([given[name] for name in wanted], dtype=float)
