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
    """Return a point with the design's capacities, or None. The other variables keep their values as far as the model
    still allows: all of them, the integers, or none."""
    program, operation = _with_capacities(start, master), master.operation
    names = [variable.name for variable in master.columns.variables[: master.user_width]]
    costs = [] if operation is None else operation.cost_columns
    known = np.array([at for at, name in enumerate(names) if name in start.variables and at not in costs], np.int64)
    for columns in (known, known[program.integer[known]], known[:0]):
        values, held = np.array([start.variables[names[at]] for at in columns], float), program.copy()
        values = np.where(program.integer[columns], np.round(values), values)
        held.set_bounds(columns, *[np.clip(values, program.lower[columns], program.upper[columns])] * 2)
        if (point := held.solve(seconds=SECONDS).point) is not None:
            return point
    return None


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
