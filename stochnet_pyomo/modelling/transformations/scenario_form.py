"""Asks a problem for its form over finitely many scenarios, and drops those that cannot count."""

from __future__ import annotations

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.modelling.transformations.supply_form import SAMPLES, SupplyForm
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.sampling import Block


def scenario_form(problem: Problem, samples: int | None, seed: int) -> SupplyForm:
    """Outcomes are listed with their probabilities if they number `samples` at most, and drawn otherwise.

    Without `samples`, scenarios that the user gave are all listed, however many.
    """
    name = problem.requirement.name
    form = _own_form(problem, samples, Block(seed, f"scenario form of {name}", 0, samples or SAMPLES))
    if form is None:
        raise InputError(
            f"{name} has no linear scenario form: in this {problem.kind} problem, success is not a matter of linear "
            'constraints that a solver could be given. Solve it with SolverFactory("stochnet").'
        )
    lost = float(form.weights[form.hopeless].sum())
    if lost > form.risk + TIE:
        raise InputError(
            f"scenarios of {name} with probability {lost:.4g} fail at any capacity, so its scenario form has no "
            "solution. Lower p, or draw more samples."
        )
    return form.only(~form.hopeless & (form.weights > 0), max(form.risk - lost, 0.0))


def _own_form(problem: Problem, samples: int | None, draw: Block) -> SupplyForm | None:
    from stochnet_pyomo.problems.k_out_of_n.scenario_form import threshold_form
    from stochnet_pyomo.problems.network.scenario_form import flow_form
    from stochnet_pyomo.problems.supply.scenario_form import supply_form

    if problem.kind == "chance_constraint":
        return supply_form(problem.requirement, problem.demand, samples, draw)
    if problem.kind == "network_design":
        return flow_form(problem.requirement, problem.system, samples, draw)
    if problem.kind.endswith("k_out_of_n"):
        return threshold_form(problem.requirement, problem.oracle, samples, draw)
    return None
