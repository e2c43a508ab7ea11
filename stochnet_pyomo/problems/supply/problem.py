"""A ChanceConstraint read as numbers, and the generators that suit its kind of demand."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

from stochnet_pyomo.engine.contracts import Generator
from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.bounds.ceiling import Ceiling
from stochnet_pyomo.methods.bounds.outcome_mip import Inequality, OutcomeMip
from stochnet_pyomo.methods.design.hyperplanes import SupportingHyperplanes
from stochnet_pyomo.methods.design.repair import Repair
from stochnet_pyomo.methods.design.search_state import SearchState
from stochnet_pyomo.modelling.parameters import label
from stochnet_pyomo.modelling.problem import Plan, Problem, RandomInput, named_values, target
from stochnet_pyomo.modelling.random_inputs import random_vector
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.marginals import Normal
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.problems.supply.attribution_bound import AttributionBound
from stochnet_pyomo.problems.supply.efficient_choice import EfficientChoice
from stochnet_pyomo.problems.supply.log_cdf_shape import log_concave_above
from stochnet_pyomo.problems.supply.marginal_quantiles import MarginalQuantiles, SupplyRow
from stochnet_pyomo.problems.supply.mixing_sets import MixingSet
from stochnet_pyomo.problems.supply.report import SupplyPart
from stochnet_pyomo.problems.supply.risk_shares import RiskShares, ShareBound, ShareDesign
from stochnet_pyomo.problems.supply.scenario_choice import ChosenSupply, ScenarioChoice
from stochnet_pyomo.problems.supply.scenario_form import supply_form
from stochnet_pyomo.problems.supply.separable_steps import SeparableSteps
from stochnet_pyomo.problems.supply.smooth_oracle import CorrelatedOracle, supply_oracle

# The scenario MIP has a row for each demand above its quantile. Up to the first count it is solved outright;
# up to the second, it is written to the master if the choice of scenarios does not settle the matter.
MIP_NODES = 200


class SupplyProblem(Problem):
    kind = "chance_constraint"
    part_type = SupplyPart
    direct_mip_rows, most_mip_rows = 500, 20_000  # Over scenarios: for the MIP alone, and for one after a search.

    def __init__(self, name: str, supply: Mapping[Hashable, Any], demand: Any, p: Any, weights: Any) -> None:
        self.keys = list(supply)
        self.demand = random_vector(demand, self.keys, f"the demand of {name}", weights)
        self.oracle = supply_oracle(self.demand)
        self.rows = [
            SupplyRow(f"row {label('', key)[1:-1]} of {name}", supply[key], distribution)
            for key, distribution in zip(self.keys, self.oracle.distributions, strict=True)
        ]
        self.random = [row for row in self.rows if row.distribution.sd > 0]
        simulator = FailureSimulator(self.oracle, target(p))
        self.constraint = RiskConstraint(name, list(supply.values()), simulator, data=self.demand.identity)
        self.table_rows = self.demand.unweighted_rows * bool(self.random)

    def inputs(self) -> list[RandomInput]:
        return [RandomInput(self.constraint.name, self.keys, self.demand)]

    def served_rows(self) -> Flags:
        return (self.oracle.values - self.oracle.reach(self.current())).max(axis=1) <= 0

    def plan(self, method: str, *, alone: bool) -> Plan:
        constraint, random = self.constraint, self.random
        # With one table at most, or no row that may fail, a design at the quantiles is exactly what p asks.
        if constraint.p == 1 or (len(random) <= 1 and self.oracle.stepped.all()):
            return Plan([MarginalQuantiles(constraint, self.rows, binding=True)], complete=True)
        constant = [row for row in self.rows if not row.distribution.sd > 0]
        first: list[Generator] = [MarginalQuantiles(constraint, constant, binding=True)]
        first += [MarginalQuantiles(constraint, random), Ceiling(constraint)]
        if self.demand.scenarios is not None:
            return self._plan_scenarios(first, alone)
        if self.demand.independent and self.demand.discrete:
            choice = EfficientChoice(constraint, self.demand)
            choice.defines_problem = not alone
            return Plan([*first, choice], complete=True)
        concave = (log_concave_above(row.distribution, constraint.p) for row in random)
        if isinstance(self.oracle, CorrelatedOracle) and alone and all(concave):
            state = SearchState([constraint])
            steps = SeparableSteps(constraint, self.oracle, state)
            normal = all(isinstance(row.distribution, Normal) for row in random)
            bound = [AttributionBound(constraint, self.oracle, steps)] if normal else []
            return Plan([*first, steps, SupportingHyperplanes(state), Repair(state), *bound])
        if not self.demand.independent:
            return Plan(first, searched=True)
        shares = RiskShares(constraint, random)
        # Among other constraints, asking for more than p must wait until they have proved their bounds.
        stage = stages.CEILING + 2 if alone else stages.MASTER_SOLUTION - 1
        closing = [ShareBound(stage - 1), ShareDesign(shares, stage, offers=alone)]
        return Plan([*first, shares, *closing], searched=True, complete=True)

    def _plan_scenarios(self, first: list[Generator], alone: bool) -> Plan:
        weights, p = self.demand.rows.weights, self.constraint.p
        columns = list(zip(self.rows, self.oracle.values.T, strict=True))
        inequalities = [
            Inequality(row.label, [(row.supply, 1.0)], own) for row, own in columns if row.distribution.sd > 0
        ]
        mixing_sets = [MixingSet.of(own, weights, float(row.distribution.quantile(p))) for row, own in columns]
        size = sum(len(mixing_set.scenarios) for mixing_set in mixing_sets)
        if size <= self.direct_mip_rows:
            direct = OutcomeMip(weights, p, inequalities, eager=True)
            direct.defines_problem = not alone
            return Plan([*first, direct], complete=True)
        mip = OutcomeMip(weights, p, inequalities, node_limit=MIP_NODES) if size <= self.most_mip_rows else None
        choice = ScenarioChoice(self.constraint, mixing_sets, weights, mip)
        return Plan([*first, choice, mip or ChosenSupply(choice)], searched=True, complete=True)

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        return supply_form(self.constraint, self.demand, samples, draw)

    def design(self, capacities: Floats) -> dict[str, Any]:
        return {"supply": dict(zip(map(str, self.keys), capacities.tolist(), strict=True))}

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        return named_values(design, "supply", self.keys, signed=True)

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        chances = self.oracle.by_row(capacities).tolist()
        return {"row_reliability": dict(zip(map(str, self.keys), chances, strict=True))}
