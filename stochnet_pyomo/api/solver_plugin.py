"""`SolverFactory("stochnet")`: `solve` behind Pyomo's solver interface."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Mapping
from contextlib import redirect_stderr
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import OptSolver, Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from stochnet_pyomo import __version__
from stochnet_pyomo.api.options import check_instance
from stochnet_pyomo.api.solving import solve
from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.engine.stopping import Record
from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.pyomo_internals import attach_symbols
from stochnet_pyomo.report.progress import print_record
from stochnet_pyomo.report.result import Result

_SYNONYMS = {"timelimit": "time_limit", "seed": "rng", "mipgap": "gap"}
# Pyomo's scripts pass these to every solver. They concern solver files, of which there are none.
_IGNORED = {"keepfiles", "symbolic_solver_labels", "file_determinism", "report_timing", "warmstart"}
_CUT_SHORT = {"time_limit": TerminationCondition.maxTimeLimit, "interrupted": TerminationCondition.userInterrupt}


class StochnetSolver(OptSolver):
    """Its options are the keywords of `stochnet_pyomo.solve`. The full Result is kept as `result`."""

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
        if tee:
            settings.setdefault("progress", _print_record)
        remove_generated(model)
        before = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
        self.result = result = solve(model, **settings)
        if tee:
            print(f"{result.status} ({result.stop_reason}). {_message(result)}")
        results = _results(model, result)
        if result.meets_p:
            _attach_solution(results, model, result)
        if result.meets_p and load_solutions:
            model.solutions.load_from(results)
            results.solution.clear()
        else:
            for variable, value in before:
                variable.set_value(value, skip_validation=True)
        return results


def _settings(*sources: Mapping[str, Any]) -> dict[str, Any]:
    """Later sources override earlier ones."""
    known = list(inspect.signature(solve).parameters)[1:]
    settings = {}
    for name, value in (item for source in sources for item in source.items()):
        if value is None or name in _IGNORED:
            continue
        if _SYNONYMS.get(name, name) not in known:
            raise InputError(f"the stochnet solver has no option '{name}'.{suggest(name, [*known, *_SYNONYMS])}")
        settings[_SYNONYMS.get(name, name)] = value
    return settings


def _print_record(record: Record) -> None:
    """The command line's log, on standard output as with Pyomo's other solvers."""
    with redirect_stderr(sys.stdout):
        print_record(record)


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
    problem.number_of_variables, problem.number_of_constraints = model.nvariables(), model.nconstraints()
    worst = math.inf if minimises else -math.inf
    cost = result.cost if result.meets_p else worst
    bound = result.lower_bound.value if result.lower_bound and result.lower_bound.proved else -worst
    problem.lower_bound, problem.upper_bound = (bound, cost) if minimises else (cost, bound)
    return results


def _attach_solution(results: SolverResults, model: Any, result: Result) -> None:
    solution, symbols = Solution(), SymbolMap()
    solution.status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
    solution.gap = abs(results.problem.upper_bound - results.problem.lower_bound)
    for variable in model.component_data_objects(pyo.Var):
        symbols.addSymbol(variable, variable.name)
        solution.variable[variable.name] = {"Value": variable.value}
    results.solution.insert(solution)
    attach_symbols(results, symbols)
