"""Solves the master with any solver that Pyomo knows, through Pyomo's own interface."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition

from stochnet_pyomo.engine.generated import as_master
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.lp.numerics import checks
from stochnet_pyomo.lp.numerics.linear_data import Solved


class ExternalSolver:
    def __init__(self, name: str) -> None:
        self.name = name
        with LoggingIntercept(module="pyomo"):
            self.solver = pyo.SolverFactory(name)
            usable = name != "stochnet" and self.solver.available(exception_flag=False)
        if not usable:
            raise InputError(f"Pyomo has no usable solver '{name}'. Install it, or leave the option out for HiGHS.")

    def solve(self, master: Master, *, integers: bool, seconds: float) -> Solved | None:
        """Return the optimum, or None without a clear one: solvers differ too much in how they say why.

        So too if the answer fails a check, or if a MIP's units are so extreme that no check would show a fault.
        """
        program = master.program
        mixed = integers and bool(program.integer.any())
        if mixed and not checks.ordinary_units(program):
            return None
        limit = {"timelimit": max(1, math.ceil(seconds))} if math.isfinite(seconds) else {}
        with _plain_model(master, mixed) as duals, LoggingIntercept(module="pyomo"):
            results = self.solver.solve(master.model, load_solutions=False, **limit)
            if results.solver.termination_condition != TerminationCondition.optimal or not len(results.solution):
                return None
            master.model.solutions.load_from(results)
            master.model.solutions.clear()
            values = [variable.value or 0.0 for variable in master.columns.variables]
            prices = None if mixed else master.sign * np.array([duals.get(row.constraint, 0.0) for row in master.rows])
        point = np.clip(values, program.lower, program.upper)
        objective = float(program.cost @ point) + program.offset
        if prices is not None:
            if checks.checked_bound(program, point, prices) is not None or checks.broken_rows(program, point).any():
                return None
            return Solved("optimal", point, objective, objective, prices, program.cost - program.matrix().T @ prices)
        # Solution files hold few digits, so the continuous part is solved again at the solver's integers.
        fixed, columns = program.copy(), np.flatnonzero(program.integer)
        fixed.set_bounds(columns, np.round(point[columns]), np.round(point[columns]))
        clean = fixed.solve()
        if clean.point is None:
            return None
        stated = results.problem.lower_bound if master.sign > 0 else results.problem.upper_bound
        known = isinstance(stated, int | float) and math.isfinite(stated)
        bound = min(master.sign * stated, clean.objective) if known else -math.inf
        return Solved("optimal", clean.point, clean.objective, bound, clean.duals, clean.reduced_costs)


@contextmanager
def _plain_model(master: Master, mixed: bool) -> Iterator[Any]:
    """Make the master an ordinary model for one solve, and yield the suffix that receives duals."""
    model = master.model
    with as_master(model, master.blocks.left_out), ExitStack() as undo:
        for variable in master.columns.variables:
            undo.callback(variable.set_value, variable.value, skip_validation=True)
            if variable.is_integer() and not mixed:
                for name in ("domain", "lower", "upper"):
                    undo.callback(setattr, variable, name, getattr(variable, name))
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
        if not mixed and model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
            undo.callback(model.del_component, "dual")
        yield model.component("dual")
