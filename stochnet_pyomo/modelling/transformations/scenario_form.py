"""Asks a problem for its form over finitely many scenarios, and drops those that cannot count."""

from __future__ import annotations

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.modelling.transformations.linear_form import LinearForm
from stochnet_pyomo.modelling.transformations.supply_form import SAMPLES, SupplyForm
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.sampling import Block


def scenario_form(problem: Problem, samples: int | None, seed: int) -> SupplyForm | LinearForm:
    """Return the scenario form, listing the outcomes if they number `samples` at most, and otherwise drawing them.

    Without `samples`, scenarios that the user gave are all listed, however many.
    """
    name = problem.constraint.name
    form = problem.scenario_form(samples, Block(seed, f"scenario form of {name}", 0, samples or SAMPLES))
    if form is None:
        raise InputError(
            f"{name} has no linear scenario form: in this {problem.kind} problem, success is not a matter of linear "
            'constraints that a solver could be given. Solve it with SolverFactory("stochnet").'
        )
    if isinstance(form, LinearForm):
        return form
    lost = float(form.weights[form.hopeless].sum())
    if lost > form.risk + TIE:
        raise InputError(
            f"scenarios of {name} with probability {lost:.4g} fail at any capacity, so its scenario form has no "
            "solution. Lower p, or draw more samples."
        )
    return form.only(~form.hopeless & (form.weights > 0), max(form.risk - lost, 0.0))
