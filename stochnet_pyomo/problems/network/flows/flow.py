"""The flow kernel: for each sample of net demand, whether a feasible flow exists, and if not, why."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel, kernel
from stochnet_pyomo.probability.sampling import thread_count
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.flows.residual import Routes, Work, cut_arc, make_routes, make_work, serve, sweep

TOLERANCE = 1e-11  # A lack below this share of all demand is rounding error.


class Draws(NamedTuple):
    """Samples as the kernel reads them. A node's net demand is `demand` less `supply`."""

    demand: Floats
    supply: Floats  # One row for all samples, or a row each.
    failing: Ints  # The arcs that can fail,
    down: Flags  # and for each sample which of them have.


class Verdicts(NamedTuple):
    feasible: Flags
    shortfall: Floats  # The least total of unmet demand.
    violated: Flags  # A row a sample: the smallest set whose inequality is short by the whole shortfall.


def plain_draws(demand: Floats, supply: Floats | float = 0.0) -> Draws:
    firm = np.zeros((1, demand.shape[1])) + supply
    return Draws(np.ascontiguousarray(demand, float), firm, np.empty(0, np.int64), np.empty((len(demand), 0), bool))


def routes_for(network: Network, arc_capacities: Floats, usual: Floats, spread: Floats, tolerance: float) -> Routes:
    """Samples start from a flow for the `usual` net demand that leaves even room, measured in `spread`."""
    capacities = np.ascontiguousarray(arc_capacities, float)
    routes = make_routes(len(network.nodes), network.tail, network.head, network.one_way, capacities, tolerance)
    _start_from(routes, plain_draws(usual[None]), spread)
    return routes


def check_flows(
    network: Network, arc_capacities: ArrayLike, net_demand: ArrayLike, *, threads: int | None = None
) -> Verdicts:
    """Test each row of `net_demand` (demand less node capacity) by augmenting paths (2.2, 2.3)."""
    demand = np.atleast_2d(np.asarray(net_demand, dtype=float))
    head = demand[:256]
    tolerance = TOLERANCE * float(np.maximum(head, 0).sum(axis=1).max() + 1e-6 * np.abs(head).max())
    spread = head.std(axis=0) + 1e6 * tolerance
    routes = routes_for(network, np.asarray(arc_capacities, dtype=float), head.mean(axis=0), spread, tolerance)
    shortfall, violated = np.zeros(len(demand)), np.zeros(demand.shape, bool)
    workers = max(1, min(threads or thread_count(), demand.size // 100_000))
    parts = 1 if workers == 1 else max(workers, demand.size // 500_000)  # Many, so that no thread waits for a slow one.

    def fill(part: int) -> None:
        span = slice(part * len(demand) // parts, (part + 1) * len(demand) // parts)
        find_shortfalls(routes, plain_draws(demand[span]), shortfall[span], violated[span])

    if parts == 1:
        fill(0)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(fill, range(parts)))
    return Verdicts(shortfall == 0, shortfall, violated)


def verdicts(routes: Routes, draws: Draws) -> Verdicts:
    shortfall, violated = np.zeros(len(draws.demand)), np.zeros(draws.demand.shape, bool)
    find_shortfalls(routes, draws, shortfall, violated)
    return Verdicts(shortfall == 0, shortfall, violated)


@inner_kernel
def begin(routes: Routes, work: Work, draws: Draws, sample: int, base: Floats) -> float:
    """Load one sample on top of the starting flow and `base`, and settle what the forest can.

    Returns what the network as a whole has to spare.
    """
    demand, supply = draws.demand[sample], draws.supply[sample if len(draws.supply) > 1 else 0]
    excess, residual, start = work.excess, work.residual, routes.residual
    spare = 0.0
    for node in range(len(excess)):
        excess[node] = base[node] + (supply[node] - demand[node])
        spare += excess[node]
    for at in range(len(residual)):
        residual[at] = start[at]
    for at in range(len(draws.failing)):
        if draws.down[sample, at]:
            cut_arc(routes, work, draws.failing[at])
    sweep(routes.forest, excess, residual)
    return spare


@kernel
def count_failures(routes: Routes, draws: Draws) -> int:
    return _count_failures(routes, make_work(routes), draws)


@inner_kernel
def _count_failures(routes: Routes, work: Work, draws: Draws) -> int:
    excess, least, failures = work.excess, -routes.tolerance, 0
    for sample in range(len(draws.demand)):
        if begin(routes, work, draws, sample, routes.inflow) < least * len(excess):
            failures += 1
            continue
        for node in range(len(excess)):
            if excess[node] < least and serve(routes, work, node):
                failures += 1
                break
    return failures


@kernel
def find_shortfalls(routes: Routes, draws: Draws, shortfall: Floats, violated: Flags) -> None:
    _find_shortfalls(routes, make_work(routes), draws, shortfall, violated)


@inner_kernel
def _find_shortfalls(routes: Routes, work: Work, draws: Draws, shortfall: Floats, violated: Flags) -> None:
    excess, least = work.excess, -routes.tolerance
    for sample in range(len(draws.demand)):
        begin(routes, work, draws, sample, routes.inflow)
        for node in range(len(excess)):
            if excess[node] < least:
                if not violated[sample, node]:
                    for at in range(serve(routes, work, node)):
                        violated[sample, work.queue[at]] = True
                if violated[sample, node]:
                    shortfall[sample] -= excess[node]


@inner_kernel
def raise_until_served(routes: Routes, work: Work, spare: float, ray: Floats, binding: Flags) -> float:
    """The least multiple of `ray` whose supply makes the loaded sample feasible, by Dinkelbach's method."""
    excess, raised, node = work.excess, 0.0, 0
    whole = spare < -routes.tolerance * len(excess)
    while node < len(excess):
        size = len(excess) if whole else serve(routes, work, node) if excess[node] < -routes.tolerance else 0
        if size == 0:
            node += 1
            continue
        lack = weight = 0.0
        for other in range(len(excess)):
            binding[other] = False
        for at in range(size):
            member = at if whole else np.int64(work.queue[at])
            lack, weight, binding[member] = lack - excess[member], weight + ray[member], True
        if weight <= 0:
            return np.inf
        raised, node, whole = raised + lack / weight, 0, False
        for other in range(len(excess)):
            excess[other] += lack / weight * ray[other]
        sweep(routes.forest, excess, work.residual)
    return raised


@kernel
def find_shortages(routes: Routes, draws: Draws, rays: Floats, floor: float) -> tuple[Ints, Floats, Flags]:
    """The samples that need more than `floor` times their ray, how much, and the set that binds.

    `rays` has one row for all samples, or a row each.
    """
    count, nodes = draws.demand.shape
    samples, values, sets = np.empty(count, np.int64), np.empty(count), np.empty((count, nodes), np.bool_)
    work, found, base = make_work(routes), 0, routes.inflow + floor * rays[0]
    for sample in range(count):
        ray = rays[sample if len(rays) > 1 else 0]
        if len(rays) > 1:
            base = routes.inflow + floor * ray
        raised = raise_until_served(routes, work, begin(routes, work, draws, sample, base), ray, sets[found])
        if raised > 0:
            samples[found], values[found] = sample, floor + raised
            found += 1
    return samples[:found], values[:found], sets[:found]


@kernel
def _start_from(routes: Routes, usual: Draws, spread: Floats) -> None:
    work = make_work(routes)
    raise_until_served(
        routes, work, begin(routes, work, usual, 0, -3.0 * spread), spread, np.empty(len(spread), np.bool_)
    )
    for row in range(len(routes.forest)):
        down = routes.forest[row, 2]
        work.residual[down], work.residual[down ^ 1] = routes.capacity[down], routes.capacity[down ^ 1]
    for forward in range(0, len(work.residual), 2):
        carried = routes.capacity[forward] - work.residual[forward]
        # A flow far larger than any demand, as between unlimited arcs, would only add rounding error.
        if 0 < abs(carried) * 1e-14 < routes.tolerance:
            routes.residual[forward], routes.residual[forward + 1] = work.residual[forward], work.residual[forward + 1]
            routes.inflow[routes.ends[forward]] -= carried
            routes.inflow[routes.ends[forward + 1]] += carried
