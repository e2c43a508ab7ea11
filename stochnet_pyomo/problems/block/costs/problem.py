"""An Expectation or a CVaR read as numbers, and its part of the report."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.modelling.problem import Drawn, Plan
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.probability.simulator import Check
from stochnet_pyomo.problems.block.costs.least_cost import COST, CostProgram
from stochnet_pyomo.problems.block.costs.simulator import RecourseCostSimulator
from stochnet_pyomo.problems.block.problem import OverBlock
from stochnet_pyomo.problems.block.reading import ReadBlock
from stochnet_pyomo.problems.block.report import BlockPart
from stochnet_pyomo.report.digits import counted
from stochnet_pyomo.report.part import Index
from stochnet_pyomo.report.pieces import Fact, Picture, Table
from stochnet_pyomo.report.units import estimated, measured

MEASURED = "recourse_cost"  # The key of its Estimate, in a solve's details and an evaluation's indices.


class CostPart(BlockPart):
    has_standard = False

    def _measured(self) -> Estimate | None:
        found = self.details.get(MEASURED) or self.indices.get(MEASURED)
        return found and Estimate(**found)

    def _measure(self) -> str:
        return f"CVaR at {self.layout['level']:.10g}" if self.layout["level"] else "expected cost"

    def standard(self) -> str:
        return "a recourse in every outcome"

    @property
    def shows_reliability(self) -> bool:
        return self._measured() is None

    def reached(self) -> list[Fact]:
        if (found := self._measured()) is None:
            return [(self._measure(), "infinite, since some outcomes have no recourse")]
        unit = self.units.currency
        sampled = f"{estimated(found, unit)}, from {counted(found.samples, 'sample')}"
        text = f"{measured(found.estimate, unit)} (exact)" if found.exact else sampled
        return [(self._measure(), text)]

    def index_tables(self, most: int) -> list[Table]:
        return []

    def index_rows(self) -> Iterator[Index]:
        if (found := self._measured()) is not None:
            yield "system", None, self._measure(), found

    def pictures(self) -> list[Picture]:
        return super().pictures()[: len(self.capacities()) > 1]

    def _failing(self) -> list[tuple[str, Estimate]]:
        return []


class CostProblem(OverBlock):
    kind = "recourse_cost"
    part_type = CostPart

    def __init__(self, variable: Any, block: ReadBlock, level: float) -> None:
        super().__init__(block)
        self.program = CostProgram(variable.name, block.rows, [own.name for own in block.recourse])
        self.simulator, outcomes = RecourseCostSimulator(self.program, level), block.rows.outcomes
        self.constraint = RiskConstraint(
            variable.name,
            block.variables,
            self.simulator,
            data=lambda: [level, block.rows.identity()],
            own=block.own,
            variable=variable,
        )
        laws = outcomes.distributions
        if wild := [own.name for own in outcomes.sources if not all(laws[at].has_moments for at in own.features)]:
            warn(f"the law of {listing(wild)} has no variance, so samples may say little of {variable.name}.")

    def plan(self, method: str, *, alone: bool) -> Plan:
        return Plan(complete=True)

    def take_as_sample(self, rows: int, confidence: float, *, in_sequence: bool) -> None:
        self.simulator.rows_are_a_sample = True

    def verified(self, check: Check) -> dict[str, Any]:
        return {MEASURED: check.means[0].to_dict()} if check.means else {}

    def assess(
        self, capacities: Floats, sampler: Sampler, samples: int | None, precision: float | None, progress: Drawn | None
    ) -> tuple[Check, dict[str, Any]]:
        check = super().assess(capacities, sampler, samples, precision, progress)[0]
        return check, self.verified(check)

    def layout(self) -> dict[str, Any]:
        layout = super().layout()
        own = {"rows": layout["rows"] - 1, "random_rows": layout["random_rows"] - int(self.rows.random[COST])}
        return layout | own | {"level": self.simulator.level}
