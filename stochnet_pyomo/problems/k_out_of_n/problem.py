"""A k-out-of-n constraint read as numbers, and its methods."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, listing, warn
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.methods.bounds.least_capacity import Floor, LeastCapacity
from stochnet_pyomo.methods.not_negative import NotNegative
from stochnet_pyomo.modelling.arguments import is_keyed
from stochnet_pyomo.modelling.labelled_scenarios import is_list, is_number, is_scenarios
from stochnet_pyomo.modelling.labels import entries
from stochnet_pyomo.modelling.periods import failure_rule, periods_of, scenario_periods
from stochnet_pyomo.modelling.problem import Plan, Problem, target
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.periods.oracle import PeriodOracle
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.k_out_of_n.gamma_bound import GammaBound
from stochnet_pyomo.problems.k_out_of_n.moment_bracket import MomentBracket
from stochnet_pyomo.problems.k_out_of_n.report import KOutOfNPart
from stochnet_pyomo.problems.k_out_of_n.scenario_form import threshold_form

NUMBERS_FOR_INDICES = 30_000_000


def _periods(periods: Any, quantities: Sequence[Any], weights: Any) -> list[Hashable]:
    """Return the periods, deciding whether pairs in an index are (scenario, period) or such as (year, month)."""
    paired = [given for given in quantities if scenario_periods(given)]
    if periods is not None or not paired:
        return periods_of(periods, quantities)
    others = [
        given for given in quantities if given is not None and not is_number(given) and not scenario_periods(given)
    ]
    shown = [dict.fromkeys(scenario_periods(given)) for given in paired]
    lengths = {
        len(entries(given)[0]) if is_keyed(given) else len(given)
        for given in others
        if is_keyed(given) or is_list(given)
    }
    if weights is not None or not others or len(shown[0]) in lengths:
        return periods_of(None, [*shown, *others])
    names = periods_of(None, quantities)
    warn(f"each pair such as {names[0]} is read as one period. If it is a scenario and a period, give periods=.")
    return names


class KOutOfNProblem(Problem):
    part_type = KOutOfNPart
    methods = ("auto", "bounds", "gamma-relaxation")

    def __init__(
        self,
        name: str,
        *,
        capacity: Any,
        supply: Any,
        demand: Any,
        extra_supply: Any,
        k: Any,
        p: Any,
        periods: Any,
        weights: Any = None,
        layout: Mapping[str, Any] | None = None,
        consecutive: bool = False,
    ) -> None:
        self.kind = "consecutive_k_out_of_n" if consecutive else "k_out_of_n"
        quantities = (demand, supply, extra_supply)
        self.periods, self.extras = _periods(periods, quantities, weights), layout or {}
        if isinstance(capacity, list | tuple | Mapping) or getattr(capacity, "is_indexed", bool)():
            raise InputError(f"the capacity of {name} must be one linear expression, which serves every period.")
        if weights is not None and not any(is_scenarios(given, self.periods) for given in quantities):
            raise InputError(f"weights apply to scenarios, and {name} has no table of scenarios.")

        def read(given: Any, what: str) -> RandomVector:
            own = weights if is_scenarios(given, self.periods) else None
            chosen = isinstance(periods, Iterable) and not hasattr(periods, "is_fixed")
            return random_vector(given, self.periods, what, own, complete=what != "extra_supply", spare=chosen)

        rule = failure_rule(k, len(self.periods), consecutive=consecutive)
        supplied = None if supply is None else read(supply, "supply")
        self.oracle = PeriodOracle(rule, read(demand, "demand"), read(extra_supply, "extra_supply"), supplied)
        data = [self.kind, rule.k, self.oracle.data.identity()]
        simulator = FailureSimulator(self.oracle, target(p))
        self.constraint = RiskConstraint(name, [capacity], simulator, data=data)

    def plan(self, method: str, *, alone: bool) -> Plan:
        constraint, oracle = self.constraint, self.oracle
        ceiling, sign = Ceiling(constraint, self._weakest_periods), NotNegative(constraint)
        if method == "gamma-relaxation":
            return Plan([sign, GammaBound(constraint, oracle, ceiling, binds=not alone)], complete=True)
        if method == "bounds":
            return Plan([sign, ceiling, MomentBracket(constraint, oracle, binds=not alone)], complete=True)
        floor = Floor(f"the capacity of {constraint.name}", constraint.capacities, oracle.at_most, oracle.scale[0])
        least = LeastCapacity([floor], constraint.p, exact=oracle.is_exact)
        return Plan([sign, ceiling, least], searched=alone or not oracle.is_exact, complete=oracle.is_exact)

    def _weakest_periods(self, capacities: Floats, sampler: Sampler) -> str:
        if self.constraint.p == 1:
            return "At p = 1 failure must be impossible, not just rare. Lower p, or give laws that have limits."
        failure, _ = self.oracle.failure_by_period(capacities[0], sampler, 4000)
        worst = [at for at in np.argsort(-failure, kind="stable")[:3] if failure[at] > 0]
        named = listing(f"{self.periods[at]} ({failure[at]:.2g})" for at in worst)
        return f"The periods most likely to fail are {named}. Lower p, raise k or the limit, or add supply."

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        return threshold_form(self.constraint, self.oracle, samples, draw)

    def design(self, capacities: Floats) -> dict[str, Any]:
        return {"capacity": float(capacities[0])}

    def existing_in(self, layout: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"capacity": layout["existing"]} if "existing" in layout else {}

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        capacity = design.get("capacity")
        if not isinstance(capacity, Real) or not 0 <= float(capacity) < math.inf:
            raise InputError("the design needs one number of 0 or more as its 'capacity'.")
        return np.array([capacity], dtype=float)

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        count = min(samples, max(NUMBERS_FOR_INDICES // self.oracle.width, 2000))
        failure, count = self.oracle.failure_by_period(capacities[0], sampler, count)
        return {
            "failure_by_period": failure.tolist(),
            "expected_failed_periods": float(failure.sum()),
            "index_samples": count,
        }

    def layout(self) -> dict[str, Any]:
        means = {f"{name}_mean": vector.mean.tolist() for name, vector in self.oracle.data.vectors.items()}
        return {"periods": [str(period) for period in self.periods], "k": self.oracle.rule.k, **means, **self.extras}
