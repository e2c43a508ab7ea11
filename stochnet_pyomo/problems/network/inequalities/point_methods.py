"""The methods of chapter 2 for a network: dpr and pvb for the hull (2.33), and disjunctive for (2.32)."""

from __future__ import annotations

from contextlib import suppress
from typing import Protocol

from stochnet_pyomo.engine.risk_constraint import RiskConstraint
from stochnet_pyomo.errors import InputError, LimitError, listing
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.methods.points.demand_box import BoxMethod
from stochnet_pyomo.methods.points.dpr import ColumnGeneration
from stochnet_pyomo.methods.points.point_choice import Disjunctive, ListedChoice
from stochnet_pyomo.methods.points.pricing import KnapsackPricing, ListPricing, Pricing, ScenarioPricing
from stochnet_pyomo.methods.points.pvb import CuttingPlanes
from stochnet_pyomo.modelling.problem import Plan
from stochnet_pyomo.probability.arrays import Ints
from stochnet_pyomo.probability.points.efficient_points import efficient_choices
from stochnet_pyomo.probability.points.joint_cdf import (
    IndependentCdf,
    JointCdf,
    ScenarioCdf,
    independent_stand_in,
    joint_cdf,
)
from stochnet_pyomo.probability.points.levels import GRID_LEVELS
from stochnet_pyomo.probability.vector import RandomVector
from stochnet_pyomo.problems.network.inequalities.service_rows import FlowRows, GaleHoffmanRows

STAND_IN = (
    "The p-efficient points of this dependent demand cannot be listed, so those of an independent demand were used. "
    "Each still has probability p or more, but the design may cost more than it need. Method auto uses the dependence."
)


class OneVectorNetwork(Protocol):
    """A network whose randomness can be written as one vector of net demands."""

    constraint: RiskConstraint
    network: Network
    most_points: int
    most_dependent_points: int
    most_sets: int

    def net_demand(self) -> RandomVector: ...


def point_plan(problem: OneVectorNetwork, method: str) -> Plan:
    return Plan([_generator(problem, method)], complete=True)


def grid_notes(problem: OneVectorNetwork, cdf: JointCdf) -> list[str]:
    if not len(cdf.gridded):
        return []
    nodes = listing(problem.network.nodes[at] for at in cdf.gridded)
    return [f"Demand at {nodes} was discretised upward, to {GRID_LEVELS} levels in its upper tail."]


def _distribution(demand: RandomVector, p: float, most: int) -> tuple[JointCdf, Ints | None, list[str]]:
    """Return F, the p-efficient points if F is not a product and they are few, and notes for the user."""
    try:
        cdf = joint_cdf(demand, p)
    except InputError:
        return independent_stand_in(demand, p), None, [STAND_IN]
    if isinstance(cdf, IndependentCdf):
        return cdf, None, []
    with suppress(LimitError):
        return cdf, efficient_choices(cdf, most=most), []
    return (cdf, None, []) if isinstance(cdf, ScenarioCdf) else (independent_stand_in(demand, p), None, [STAND_IN])


def _generator(problem: OneVectorNetwork, method: str) -> BoxMethod:
    constraint, network = problem.constraint, problem.network
    cdf, choices, notes = _distribution(problem.net_demand(), constraint.p, problem.most_dependent_points)
    notes += grid_notes(problem, cdf)
    if method == "disjunctive":
        flows = FlowRows(network, constraint.capacities)
        if choices is None or isinstance(cdf, ScenarioCdf):
            return Disjunctive(cdf, flows, name=method, notes=notes)
        return ListedChoice(cdf, flows, choices, name=method, notes=notes)
    rows = GaleHoffmanRows(network, constraint.capacities, problem.most_sets)
    if method == "dpr":
        return ColumnGeneration(cdf, rows, _pricing(cdf, choices), name=method, notes=notes)
    try:
        choices = efficient_choices(cdf, most=problem.most_points) if choices is None else choices
    except LimitError as error:
        raise LimitError(f"method pvb lists every point, but {error} Use method dpr, which lists none.") from error
    return CuttingPlanes(cdf, rows, choices, name=method, notes=notes)


def _pricing(cdf: JointCdf, choices: Ints | None) -> Pricing:
    if isinstance(cdf, IndependentCdf):
        return KnapsackPricing(cdf)
    if isinstance(cdf, ScenarioCdf) and choices is None:
        return ScenarioPricing(cdf)
    return ListPricing(cdf, efficient_choices(cdf) if choices is None else choices)
