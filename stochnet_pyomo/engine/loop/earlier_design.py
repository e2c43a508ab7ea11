"""Places an earlier design in today's master."""

from __future__ import annotations

import numpy as np

from stochnet_pyomo.engine.benders.cut_rows import CutRows
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.engine.messages import Start
from stochnet_pyomo.lp.program import LinearProgram
from stochnet_pyomo.probability.arrays import Floats

SECONDS = 10.0


def point_of(start: Start, master: Master) -> Floats | None:
    """Return the cheapest point that has the capacities, and the integers if they are still allowed; or None."""
    program = _with_capacities(start, master)
    names = {at: master.columns.variables[at].name for at in np.flatnonzero(program.integer[: master.user_width])}
    whole = np.array([at for at, name in names.items() if name in start.variables], np.int64)
    fixed, held = np.round([start.variables[names[at]] for at in whole]), program.copy()
    held.set_bounds(whole, *[np.clip(fixed, program.lower[whole], program.upper[whole])] * 2)
    points = (own.solve(seconds=SECONDS).point for own in (held, program))
    return next((point for point in points if point is not None), None)


def _with_capacities(start: Start, master: Master) -> LinearProgram:
    program = master.program.copy(master.design_rows())
    for name, own in master.capacities.items():
        if (values := start.capacities.get(name)) is not None:
            matrix, moves = own.matrix.copy(), np.diff(own.matrix.indptr) > 0
            matrix.resize(len(values), len(program.cost))
            program.add_rows(matrix[moves], *[(values - own.offset)[moves]] * 2)
    if master.operation is not None:
        # Until a design with these capacities is operated, no cut may hold the operating costs up.
        any_design = program.copy()
        any_design.set_cost(0 * program.cost)
        if (point := any_design.solve(integers=False, seconds=SECONDS).point) is not None:
            master.can_operate(point)
        CutRows(master.operation, program).update()
    return program
