"""Any chance constraint with a linear form, as rows to be served in each of finitely many scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.modelling.problem import Problem
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.probability.marginals import TIE
from stochnet_pyomo.probability.periods.oracle import drawn_needs
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.problems.k_out_of_n.problem import KOutOfNProblem
from stochnet_pyomo.problems.network.adequacy.outcomes import list_outcomes, outcome_count
from stochnet_pyomo.problems.network.adequacy.system import Built, merged
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.problem import NetworkProblem
from stochnet_pyomo.problems.supply.problem import SupplyProblem

SAMPLES = 500


@dataclass(frozen=True, eq=False)
class ScenarioForm:
    """Scenario s succeeds if share[s, i] * supply[i] + the net flow into i >= demand[s, i] for every row i."""

    supply: Sequence[Any]
    demand: Floats
    share: Floats
    weights: Floats
    risk: float  # The weight of the scenarios that may fail.
    network: Network
    arc_capacity: Sequence[Any]
    down: Flags  # For each scenario and arc.

    def only(self, kept: Flags) -> ScenarioForm:
        return replace(
            self, demand=self.demand[kept], share=self.share[kept], weights=self.weights[kept], down=self.down[kept]
        )


def scenario_form(problem: Problem, samples: int | None, seed: int) -> ScenarioForm:
    """Outcomes are listed with their probabilities if they number `samples` at most, and drawn otherwise.

    Without `samples`, scenarios that the user gave are all listed, however many.
    """
    name = problem.requirement.name
    draw = Block(seed, f"scenario form of {name}", 0, samples or SAMPLES)
    if isinstance(problem, SupplyProblem):
        form = _of_supply(problem, samples, draw)
    elif isinstance(problem, NetworkProblem):
        form = _of_network(problem, samples, draw)
    elif isinstance(problem, KOutOfNProblem):
        form = _of_periods(problem, samples, draw)
    else:
        raise InputError(
            f"{name} has no linear scenario form: in a {problem.kind} problem a fixed policy, not the solver, "
            'decides what is released. Solve it with SolverFactory("stochnet").'
        )
    hopeless = np.isposinf(form.demand).any(axis=1)
    lost = float(form.weights[hopeless].sum())
    if lost > form.risk + TIE:
        raise InputError(
            f"scenarios of {name} with probability {lost:.4g} fail at any capacity, so its scenario form has no "
            "solution. Lower p, or draw more samples."
        )
    return replace(form.only(~hopeless & (form.weights > 0)), risk=max(form.risk - lost, 0.0))


def _most_listed(samples: int | None, given: int) -> int:
    return samples or max(SAMPLES, given)


def _equal(count: int) -> Floats:
    return np.full(count, 1 / count)


def _without_arcs(problem: Problem, demand: Floats, weights: Floats) -> ScenarioForm:
    need, network = problem.requirement, Network(range(demand.shape[1]), [], [], [])
    no_arcs = np.zeros((len(demand), 0), dtype=bool)
    return ScenarioForm(need.capacities, demand, np.ones_like(demand), weights, 1 - need.p, network, [], no_arcs)


def _of_supply(problem: SupplyProblem, samples: int | None, draw: Block) -> ScenarioForm:
    demand = problem.demand
    if demand.outcome_count <= _most_listed(samples, len(demand.rows)):
        listed = demand.outcomes()
        return _without_arcs(problem, listed.values, listed.weights)
    return _without_arcs(problem, demand.sample(draw.rng("demand"), draw.count), _equal(draw.count))


def _of_periods(problem: KOutOfNProblem, samples: int | None, draw: Block) -> ScenarioForm:
    """With one capacity, a scenario succeeds from a threshold up, so the periods need no binaries."""
    oracle = problem.oracle
    if oracle.data.listable and (samples is None or len(oracle.data.weights) <= samples):
        needs, weights = oracle.listed_needs, oracle.data.weights
    else:
        needs, weights = drawn_needs(oracle.data, draw), _equal(draw.count)
    return _without_arcs(problem, oracle.rule.thresholds(needs)[:, None], weights)


def _of_network(problem: NetworkProblem, samples: int | None, draw: Block) -> ScenarioForm:
    need, system, network = problem.requirement, problem.system, problem.network
    size, new = len(network.nodes), system.new
    if new is not None and new.outage_rate.any():
        raise InputError(f"{need.name} has no linear scenario form: how many new units fail depends on the design.")
    if need.shortfall is not None:
        raise InputError(f"the scenario form of {need.name} cannot price expected shortfall. Set its cost to 0.")
    firm = np.zeros(size) if new is None else new.existing
    built = Built(system, np.append(firm, np.zeros(len(network.arcs))))
    sources = built.independent_sources()
    if sources is not None and outcome_count(built, merged(sources)) <= _most_listed(samples, len(system.rows)):
        draws, rows, weights = list_outcomes(built, merged(sources))
    else:
        (draws, rows), weights = built.draw(draw), _equal(draw.count)
    share = np.broadcast_to(1.0 if new is None else new.availability, (len(system.rows), size))[rows]
    down = np.zeros((len(weights), len(network.arcs)), dtype=bool)
    down[:, draws.failing] = draws.down
    demand = draws.demand - draws.supply + share * firm
    return ScenarioForm(
        need.capacities[:size], demand, share, weights, 1 - need.p, network, need.capacities[size:], down
    )
