"""Parts a large model into its design, which stays in the master, and its operation, which becomes a subproblem."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stochnet_pyomo.engine.linear_model import LinearModel
from stochnet_pyomo.probability.arrays import Flags

FEWEST_OPERATING = 500  # With fewer variables than this beside the design, the whole program is quick enough.
MOST_DESIGNED = 400  # Cuts describe a function of more variables too slowly.
DENSE = 24  # A variable in this many rows is a size, and not one period's flow.
LINKS = 3


def operating_variables(
    model: LinearModel, designed: Flags, shortfalls: Flags, fewest: float, *, searched: bool
) -> Flags:
    """Flag the variables of the subproblem, or none if the model should stay whole. The `designed` never are.

    A model that is not `searched` needs only one solve, so it must have `fewest` of them for each free size.
    """
    present, designed = sparse.csr_array(model.matrix != 0, dtype=float), designed | shortfalls
    equalities = np.equal(*model.sides)
    for _ in range(LINKS):
        # A total that is defined as the existing plus the new belongs to the design as much as the new does.
        others = present @ ~designed
        tying = (others == 1) & (present @ designed > 0)
        sizes = (present.T @ (tying & equalities) > 0) & (present.sum(axis=0) >= DENSE)
        apart = (present.T @ tying > 0) & (present.T @ (others > 1) == 0)
        for joining in (sizes & ~designed, apart & ~designed):
            designed = designed | (joining & (joining.sum() <= 4 * designed.sum()))
    # Only a subproblem is solved again once an expected shortfall has its true value.
    follows_shortfall = ((present @ shortfalls > 0) & (present @ ~designed > 0)).any()
    free = (designed & np.less(*model.bounds)).sum()
    is_large = (~designed).sum() >= fewest * (1 if searched else free) and free <= MOST_DESIGNED
    return ~designed & bool(is_large or follows_shortfall)
