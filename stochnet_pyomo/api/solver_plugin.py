"""`SolverFactory("stochnet")`: `solve` behind Pyomo's solver interface."""

from __future__ import annotations

import inspect
import math
import traceback
from collections.abc import Callable, Mapping
from contextlib import redirect_stderr
from io import StringIO
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from stochnet_pyomo import __version__
from stochnet_pyomo.api.duals import held_duals
from stochnet_pyomo.api.options import check_instance
from stochnet_pyomo.api.solving import solve
from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.engine.stopping import Record
from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.files.atomic import check_writable, write_atomically
from stochnet_pyomo.pyomo_internals import attach_symbols
from stochnet_pyomo.report.progress import print_record
from stochnet_pyomo.report.result import Result

_SYNONYMS = {"timelimit": "time_limit", "seed": "rng", "mipgap": "gap", "mip_rel_gap": "gap", "rel_gap": "gap"}
# Pyomo's scripts pass these to every solver. They concern solver files, of which there are none.
_IGNORED = {"keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing", "warmstart", "suffixes"}
_IGNORED |= {"solnfile", "io_options", "export_nonlinear_variables"}
_CUT_SHORT = {"time_limit": TerminationCondition.maxTimeLimit, "interrupted": TerminationCondition.userInterrupt}


class StochnetSolver(OptSolver):
    """A Pyomo solver whose options are the keywords of `stochnet_pyomo.solve`. It keeps the Result as `result`."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "stochnet"})
        self._capabilities.linear = self._capabilities.integer = True
        self.result: Result | None = None

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".") if part.isdigit())

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        **keywords: Any,
    ) -> SolverResults:
        """Only a design that meets p is a solution. Without one, the model keeps the values that it had."""
        check_instance(model)
        settings = _settings(self.options, self._options_string_to_dict(options_string), options or {}, keywords)
        log = _Log(tee, settings.pop("logfile", None), settings.get("progress"))
        remove_generated(model)
        before = [(variable, variable.value) for variable in _variables(model)]
        suffix = held_duals(model)
        earlier = ComponentMap(suffix)
        self.result = result = solve(model, **{**settings, "progress": log.record})
        duals = ComponentMap(suffix)
        log.close(f"{result.status} ({result.stop_reason}). {_message(result)}")
        results = _results(model, result)
        if result.meets_p:
            _attach_solution(results, model, result, before, duals)
        if result.meets_p and load_solutions:
            if hasattr(model, "solutions"):
                model.solutions.load_from(results)
            results.solution.clear()
            if _is_run_by_pyomo_command():  # It reads every variable, and recourse has no one value.
                for variable in (variable for variable in _variables(model) if variable.value is None):
                    variable.set_value(math.nan, skip_validation=True)
        else:
            for variable, value in before:
                if variable.value != value:
                    variable.set_value(value, skip_validation=True)
        suffix.clear()
        suffix.update(duals if result.meets_p and load_solutions else earlier)
        return results


def _settings(*sources: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the options. Later sources override earlier ones."""
    known = [*list(inspect.signature(solve).parameters)[1:], "logfile"]
    settings = {}
    for name, value in (item for source in sources for item in source.items()):
        if value is None or name in _IGNORED:
            continue
        if _SYNONYMS.get(name, name) not in known:
            raise InputError(f"the stochnet solver has no option '{name}'.{suggest(name, [*known, *_SYNONYMS])}")
        settings[_SYNONYMS.get(name, name)] = value
    return settings


def _is_run_by_pyomo_command() -> bool:
    return any(frame.f_globals.get("__name__") == "pyomo.scripting.util" for frame, _ in traceback.walk_stack(None))


def _variables(model: Any) -> list[Any]:
    """Return every variable that a solve may set: a block may use variables from outside it."""
    return list(model.model().component_data_objects(pyo.Var))


class _Log:
    """The command line's log: on standard output with `tee`, as with Pyomo's other solvers, and in `logfile`."""

    def __init__(self, tee: bool, file: str | None, progress: Callable[[Record], None] | None) -> None:
        self.tee, self.file, self.progress, self.text = tee, file, progress, StringIO()
        if file is not None:
            check_writable(file)

    def record(self, record: Record) -> None:
        if self.tee or self.file is not None:
            with redirect_stderr(StringIO()) as lines:
                print_record(record)
            self._write(lines.getvalue())
        if self.progress:
            self.progress(record)

    def _write(self, text: str) -> None:
        self.text.write(text)
        if self.tee:
            print(text, end="", flush=True)

    def close(self, last_line: str) -> None:
        self._write(last_line + "\n")
        if self.file is not None:
            write_atomically(self.file, self.text.getvalue())


def _message(result: Result) -> str:
    reliabilities = (f"Reliability of {name} is {found}." for name, found in result.reliabilities.items())
    return result.message or " ".join(reliabilities)


def _termination(result: Result) -> Any:
    if result.status in ("optimal", "infeasible"):
        return TerminationCondition[result.status]
    otherwise = TerminationCondition.feasible if result.meets_p else TerminationCondition.noSolution
    return _CUT_SHORT.get(result.stop_reason, otherwise)


def _results(model: Any, result: Result) -> SolverResults:
    results = SolverResults()
    results.solver.name = "stochnet"
    results.solver.status = SolverStatus.ok if result.meets_p else SolverStatus.warning
    results.solver.termination_condition = _termination(result)
    results.solver.message = results.solver.termination_message = _message(result)
    results.solver.wallclock_time = result.seconds
    problem, minimises = results.problem, result.sense == "minimize"
    problem.name, problem.sense = model.name, pyo.minimize if minimises else pyo.maximize
    problem.number_of_objectives = 1
    problem.number_of_variables, problem.number_of_constraints = (
        sum(1 for _ in model.component_data_objects(kind, active=True)) for kind in (pyo.Var, pyo.Constraint)
    )
    worst = math.inf if minimises else -math.inf
    cost = result.cost if result.meets_p else worst
    bound = result.lower_bound.value if result.lower_bound and result.lower_bound.proved else -worst
    problem.lower_bound, problem.upper_bound = (bound, cost) if minimises else (cost, bound)
    return results


def _attach_solution(
    results: SolverResults, model: Any, result: Result, before: list[tuple[Any, Any]], duals: Any
) -> None:
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    solution.gap = abs(results.problem.upper_bound - results.problem.lower_bound)
    decided = {id(variable) for variable, value in before if variable.value != value}
    decided |= {id(variable) for variable in model.component_data_objects(pyo.Var, active=True)}
    for variable in (variable for variable in _variables(model) if id(variable) in decided):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": variable.value}
    for row, dual in (pair for pair in duals.items() if pair[0].ctype is pyo.Constraint):
        symbols.addSymbol(row, row.name)
        solution.constraint[row.name] = {"Dual": dual}
    results.solution.insert(solution)
    attach_symbols(results, symbols)
