"""The other ways to size a network. Each takes a loaded model and leaves its design in it."""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import stochnet_pyomo as sn
from stochnet_pyomo.modelling.transformations.scenario_form import scenario_form
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of

# On ieee30 the interior point method beats the default simplex, and a design needs no basis.
LINEAR = {"solver": "ipm", "run_crossover": "choose"}


def solve_by_highs(model: Any, limit: float, **options: Any) -> dict[str, Any]:
    highspy.Highs.resetGlobalScheduler(True)  # Without this, HiGHS fails once a process changes its threads.
    results = Highs().solve(
        model,
        time_limit=limit,
        threads=1,
        solver_options=options,
        load_solutions=False,
        raise_exception_on_nonoptimal_result=False,
    )
    found = results.incumbent_objective is not None
    if found:
        results.solution_loader.load_vars()
    reason = results.termination_condition.name
    reason = {"convergenceCriteriaSatisfied": "converged", "maxTimeLimit": "time_limit"}.get(reason, reason)
    return {"found": found, "stop_reason": reason, "solver_seconds": results.timing_info.highs_time}


def add_flow(block: Any, network: Network, capacities: list[Any], demand: list[Any]) -> None:
    """A flow within the capacities that serves `demand`."""
    supply, arc_capacity = capacities[: len(network.nodes)], capacities[len(network.nodes) :]
    block.flow, block.rows = pyo.Var(range(len(network.arcs))), pyo.ConstraintList()
    for arc, flow in block.flow.items():
        block.rows.add(flow <= arc_capacity[arc])
        block.rows.add(flow >= (0 if network.one_way[arc] else -arc_capacity[arc]))
        supply[network.head[arc]] += flow
        supply[network.tail[arc]] -= flow
    for delivered, wanted in zip(supply, demand, strict=True):
        block.rows.add(delivered - wanted >= 0)


def serve_all(model: Any, demands: list[list[float]], limit: float) -> dict[str, Any]:
    problem = network_of(model)
    model.chance_constraint.deactivate()
    model.scenario = pyo.Block(range(len(demands)))
    for block, demand in zip(model.scenario.values(), demands, strict=True):
        add_flow(block, problem.network, list(problem.requirement.capacities), demand)
    return solve_by_highs(model, limit, **LINEAR)


def big_m(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    pyo.TransformationFactory("stochnet.big_m").apply_to(model, samples=scenarios, seed=seed)
    return solve_by_highs(model, limit)


def cvar(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    pyo.TransformationFactory("stochnet.cvar").apply_to(model, samples=scenarios, seed=seed)
    return solve_by_highs(model, limit, **LINEAR)


def cover_all(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    return serve_all(model, scenario_form(network_of(model), scenarios, seed).demand.tolist(), limit)


def bonferroni(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    """Each random demand may pass its level with an equal share of 1 - p."""
    problem = network_of(model)
    demand = problem.net_demand()
    level = 1 - (1 - problem.requirement.p) / len(demand.random_columns)
    levels = demand.rows.values.max(axis=0) + [law.quantile(level) for law in demand.marginals]
    return serve_all(model, [levels.tolist()], limit)


def dpr(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    result = sn.solve(model, method="dpr", rng=seed, time_limit=limit)
    return {"found": result.cost is not None, "stop_reason": result.stop_reason}


def mpi_sppy(model: Any, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    """The scenarios, the Ms and the quantile rows of `big_m`, joined by mpi-sppy into its extensive form."""
    from mpisppy.utils import sputils
    from mpisppy.utils.chance_constraint import add_chance_constraint

    problem = network_of(model)
    form, network, p = scenario_form(problem, scenarios, seed), problem.network, problem.requirement.p
    costs, existing, most = problem.study.costs.tolist(), problem.existing.tolist(), problem.most.tolist()
    numbers = {f"scenario{number}": number for number in range(len(form.weights))}

    def create_scenario(name: str) -> Any:
        demand, scenario = form.demand[numbers[name]].tolist(), pyo.ConcreteModel()
        scenario.capacity = pyo.Var(range(len(costs)), bounds=lambda _, at: (existing[at], most[at]))
        scenario.served = pyo.Var(within=pyo.Binary)
        capacities = list(scenario.capacity.values())
        added = zip(costs, capacities, existing, strict=True)
        scenario.cost = pyo.Objective(expr=pyo.quicksum(cost * (total - old) for cost, total, old in added))
        wanted = [value - max(value - existing[node], 0) * (1 - scenario.served) for node, value in enumerate(demand)]
        add_flow(scenario, network, capacities, wanted)
        if numbers[name] == 0:
            quantiles = np.quantile(form.demand, p - 1e-9, axis=0, weights=form.weights, method="inverted_cdf")
            for serving, quantile in zip(network.serving(np.eye(len(demand), dtype=bool)), quantiles, strict=True):
                scenario.rows.add(sum(capacities[at] for at in np.flatnonzero(serving)) >= float(quantile))
        scenario._mpisppy_probability = float(form.weights[numbers[name]])
        sputils.attach_root_node(scenario, scenario.cost.expr, [scenario.capacity])
        return scenario

    extensive = sputils.create_EF(list(numbers), create_scenario)
    add_chance_constraint(extensive, cc_indicator_var_name="served", cc_alpha=1 - p)
    outcome = solve_by_highs(extensive, limit)
    if outcome["found"]:
        for variable, copy in zip(problem.requirement.capacities, extensive.scenario0.capacity.values(), strict=True):
            variable.set_value(copy.value, skip_validation=True)
    return outcome


METHODS = {
    "big-M": big_m,
    "mpi-sppy": mpi_sppy,
    "CVaR": cvar,
    "cover all": cover_all,
    "Bonferroni": bonferroni,
    "dpr": dpr,
}


def design_by(method: str, file: str, scenarios: int, seed: int, limit: float) -> dict[str, Any]:
    model = sn.load(file)
    problem = network_of(model)
    outcome = METHODS[method](model, scenarios, seed, limit)
    return {**outcome, "design": problem.design(problem.current()) if outcome["found"] else None}
