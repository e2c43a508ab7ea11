"""The L-shaped method (Van Slyke and Wets, 1969): cuts on each recourse cost, at the master's solution."""

from __future__ import annotations

import numpy as np
from scipy import special

from stochnet_pyomo.engine.benders.cut_rows import CutRows
from stochnet_pyomo.engine.contracts import Candidate, Generator, Method, Proposal
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.methods import stages
from stochnet_pyomo.methods.design.unbounded_master import starting_point
from stochnet_pyomo.methods.open_stage import OpenStage
from stochnet_pyomo.probability.estimates import CONFIDENCE

BOUND_NODES = 500
RARELY_INFEASIBLE = (
    "Every sample that verified this design had a recourse, but a later one had none. So the cost leaves out some rare "
    "outcomes. Bound the laws, or let the block pay to fall short."
)


def l_shaped() -> list[Generator]:
    return [LShapedCuts(), OpenStage(stages.MASTER_SOLUTION - 1)]


class LShapedCuts(Method):
    """Operates the master's solution. The cuts that this causes are passed on as all Benders cuts are."""

    needs_integers = False
    allows_for_sampled_rows = True

    def generate(self, view: View) -> Proposal | None:
        if view.stage > stages.PLAIN_OPTIMUM:  # That stage keeps its trials near the best design, which is quicker.
            view.can_operate(view.point)
        return None

    def finish(self, view: View) -> Proposal | None:
        return None if view.incumbent else Proposal(candidate=Candidate(starting_point(view)))

    def conclude(self, view: View) -> Proposal | None:
        """Bound the cost by the sample's optimum, with each cost as much lower as the sample may overstate it."""
        operation, design = view.operation, view.incumbent
        if operation is None or design is None or operation.is_exact:
            return None
        if not operation.is_feasible(design.point):
            return Proposal(notes=[RARELY_INFEASIBLE])
        costs, cuts = operation.recourse_costs, CutRows(operation, view.copy_relaxation())
        # Half of the risk allows for the standard errors, which are those at the design and not at the optimum.
        score, program = float(special.ndtri(1 - (1 - CONFIDENCE) / 2 / len(costs))), cuts.program
        for own in costs:
            error = own.simulator.standard_error(own.capacities(design.point), view.sampler)
            program.add_rows(
                np.pad(operation.sums(own), (0, len(program.cost) - operation.costs.stop))[None], -score * error
            )
        cuts.update()
        program.set_row_bounds(cuts.rows, [cut.side - cut.raised for cut in operation.cuts])
        found = program.solve(seconds=max(view.time_left, 1.0), gap=view.gap, nodes=BOUND_NODES)
        return Proposal(confidence_bound=found.bound) if found.point is not None and not found.doubt else None
