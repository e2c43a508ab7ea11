"""A ChanceBlock read as numbers, and the generators that suit it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.modelling.problem import Plan, Problem, RandomInput, named_values
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.estimates import Estimate, proportion
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.probability.simulator import FailureSimulator
from stochnet_pyomo.problems.block.event.oracle import BlockOracle
from stochnet_pyomo.problems.block.generators.plan import block_plan
from stochnet_pyomo.problems.block.reading import ReadBlock, refuse_misplaced
from stochnet_pyomo.problems.block.report import BlockPart
from stochnet_pyomo.problems.block.scenario_form import linear_form

MOST_INDEX_SAMPLES = 200_000


class OverBlock(Problem):
    """A risk constraint on the rows of a block. Its design is the block's variables."""

    def __init__(self, block: ReadBlock) -> None:
        self.block, self.rows, self.names = block, block.rows, [variable.name for variable in block.variables]
        sources = block.rows.outcomes.sources
        self.table_rows = sources[0].vector.unweighted_rows if len(sources) == 1 else 0

    def __getstate__(self) -> dict[str, Any]:
        """Leave out all of the model, since a result keeps a copy of the problem for its indices."""
        state = {name: value for name, value in vars(self).items() if name not in ("block", "inner")}
        return state | {"constraint": replace(self.constraint, capacities=(), data=None, own=(), variable=None)}

    def check_among(self, problems: Sequence[Problem]) -> None:
        refuse_misplaced(self.constraint.name, self.block, [problem.constraint for problem in problems])

    def inputs(self) -> list[RandomInput]:
        return [RandomInput(own.name, own.labels(), own.vector(), own) for own in self.block.random_params]

    def design(self, capacities: Floats) -> dict[str, Any]:
        return {"variables": dict(zip(self.names, (capacities + 0.0).tolist(), strict=True))}

    def capacities_of(self, design: Mapping[str, Any]) -> Floats:
        return named_values(design, "variables", self.names, signed=True)

    def layout(self) -> dict[str, Any]:
        rows = self.rows
        random = {name for name, own in zip(rows.names, rows.random, strict=True) if own}
        counts = {
            "rows": len(set(rows.names)),
            "random_rows": len(random),
            "random_values": len(rows.outcomes.distributions),
        }
        return counts | {"recourse_variables": len(rows.lower)}


class BlockProblem(OverBlock):
    kind = "chance_block"
    part_type = BlockPart

    def __init__(self, name: str, block: ReadBlock, p: float) -> None:
        super().__init__(block)
        self.oracle = BlockOracle(block.rows)
        simulator = FailureSimulator(self.oracle, p)
        self.constraint = RiskConstraint(name, block.variables, simulator, data=block.rows.identity, own=block.own)

    def plan(self, method: str, *, alone: bool) -> Plan:
        return block_plan(self.constraint, self.oracle, alone=alone)

    def served_rows(self) -> Flags:
        design = np.array([variable.value for variable in self.block.variables], dtype=float)
        return self.oracle.listed_violations(self.oracle.subproblem(design)) <= 0

    def indices(self, capacities: Floats, sampler: Sampler, samples: int) -> dict[str, Any]:
        purpose = f"rows of {self.constraint.name}"
        found = self.oracle.row_failures(capacities, sampler, purpose, min(samples, MOST_INDEX_SAMPLES))
        if self.confidence is not None:
            count, risk = self.table_rows, 1 - self.confidence
            found = {name: proportion(round(own.estimate * count), count, risk) for name, own in found.items()}
        return row_indices(found)

    def scenario_form(self, samples: int | None, draw: Block) -> Any:
        return linear_form(self.constraint, self.block, samples, draw)


def row_indices(failures: Mapping[str, Estimate]) -> dict[str, Any]:
    ranked = sorted(failures.items(), key=lambda row: -row[1].estimate)
    return {"failing_rows": [{"row": name, "probability": chance.to_dict()} for name, chance in ranked]}
