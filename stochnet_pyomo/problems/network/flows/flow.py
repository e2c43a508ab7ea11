"""The flow kernel: for each sample of net demand, whether a feasible flow exists, and if not, why."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.probability.arrays import Flags, Floats, Ints, inner_kernel, kernel_step
from stochnet_pyomo.probability.sampling import thread_count
from stochnet_pyomo.problems.network.flows.graph import Network
from stochnet_pyomo.problems.network.flows.residual import Routes, Work, cut_arc, make_routes, make_work, serve, sweep

TOLERANCE = 1e-11  # A lack below this share of all demand is rounding error.
VERDICT, SHORTFALL, SHORTAGE = 0, 1, 2  # What the kernel is asked of each sample.


class Draws(NamedTuple):
    """Samples as the kernel reads them. A node's net demand is `demand` less `supply`."""

    demand: Floats
    supply: Floats  # One row for all samples, or a row each.
    failing: Ints  # The arcs that can fail,
    down: Flags  # and for each sample which of them have.

    def of(self, samples: Ints) -> Draws:
        supply = self.supply[samples] if len(self.supply) > 1 else self.supply
        return Draws(self.demand[samples], supply, self.failing, self.down[samples])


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
    work = make_work(routes)
    _ask(SHORTAGE, routes, work, plain_draws(usual[None]), spread[None], -3.0)
    flow = (routes.capacity - work.residual)[::2]
    flow[routes.forest[:, 2] >> 1] = 0.0
    # A flow far larger than any demand, as between unlimited arcs, would only add rounding error.
    flow[~(np.abs(flow) * 1e-14 < tolerance)] = 0.0
    sent = np.column_stack([flow, -flow]).ravel()
    routes.residual[:] -= sent
    routes.inflow[:] -= np.bincount(routes.ends, sent, len(usual))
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
        _, shortfall[span], violated[span] = verdicts(routes, plain_draws(demand[span]))

    if parts == 1:
        fill(0)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(fill, range(parts)))
    return Verdicts(shortfall == 0, shortfall, violated)


def verdicts(routes: Routes, draws: Draws) -> Verdicts:
    shortfall, violated = _ask(SHORTFALL, routes, make_work(routes), draws)
    return Verdicts(shortfall == 0, shortfall, violated)


def count_failures(routes: Routes, draws: Draws) -> int:
    return int(np.count_nonzero(_ask(VERDICT, routes, make_work(routes), draws)[0]))


def find_shortages(routes: Routes, draws: Draws, rays: Floats, floor: float) -> tuple[Ints, Floats, Flags]:
    """The samples that need more than `floor` times their ray, how much, and the set that binds.

    `rays` has one row for all samples, or a row each.
    """
    raised, sets = _ask(SHORTAGE, routes, make_work(routes), draws, rays, floor)
    samples = np.flatnonzero(raised > 0)
    return samples, floor + raised[samples], sets[samples]


def _ask(
    question: int, routes: Routes, work: Work, draws: Draws, rays: Floats | None = None, floor: float = 0.0
) -> tuple[Floats, Flags]:
    """One kernel answers every question, on arrays of one layout, so that it is compiled once."""
    rays, base = routes.inflow[None] if rays is None else np.ascontiguousarray(rays), routes.inflow
    if floor and len(rays) > 1:
        draws = draws._replace(supply=draws.supply + floor * rays)
    elif floor:
        base = base + floor * rays[0]
    count, nodes = draws.demand.shape
    values, sets = np.zeros(count), np.zeros((0 if question == VERDICT else count, nodes), bool)
    packed = Draws._make(np.ascontiguousarray(part) for part in draws)
    _answer(question, routes, work, packed, base, rays, values, sets)
    return values, sets


@inner_kernel
def _answer(
    question: int, routes: Routes, work: Work, draws: Draws, base: Floats, rays: Floats, values: Floats, sets: Flags
) -> None:
    excess, least = work.excess, -routes.tolerance
    for sample in range(len(values)):
        spare = begin(routes, work, draws, sample, base)
        if question == SHORTAGE:
            values[sample] = raise_until_served(routes, work, spare, rays[sample if len(rays) > 1 else 0], sets[sample])
        elif question == VERDICT and spare < least * len(excess):
            values[sample] = 1.0
        else:
            for node in range(len(excess)):
                if not excess[node] < least:
                    continue
                size = 0 if question == SHORTFALL and sets[sample, node] else serve(routes, work, node)
                if question == SHORTFALL:
                    for at in range(size):
                        sets[sample, work.queue[at]] = True
                    values[sample] -= excess[node] if sets[sample, node] else 0.0
                elif size:
                    values[sample] = 1.0
                    break


@kernel_step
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


@kernel_step
def raise_until_served(routes: Routes, work: Work, spare: float, ray: Floats, binding: Flags) -> float:
    """The least multiple of `ray` whose supply makes the loaded sample feasible, by Dinkelbach's method."""
    excess, raised, node = work.excess, 0.0, np.intp(0)  # With a plain 0, `serve` would be compiled twice.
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
        raised, node, whole = raised + lack / weight, np.intp(0), False
        for other in range(len(excess)):
            excess[other] += lack / weight * ray[other]
        sweep(routes.forest, excess, work.residual)
    return raised
