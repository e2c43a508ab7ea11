"""For each sample of net demand, whether a feasible flow exists, and if not, why."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochnet_pyomo.grid.network import Network, Prices
from stochnet_pyomo.grid.transport.augmenting import SHORTFALL, VERDICT, VIOLATION, answer
from stochnet_pyomo.grid.transport.buckets import buckets_of
from stochnet_pyomo.grid.transport.draws import Draws, plain_draws
from stochnet_pyomo.grid.transport.lossy import answer_with_losses
from stochnet_pyomo.grid.transport.residual import Paths, make_paths, make_work
from stochnet_pyomo.grid.transport.ties import Ties, ties_of
from stochnet_pyomo.grid.transport.worst_sets import find_worst_sets
from stochnet_pyomo.probability.arrays import Flags, Floats, Ints
from stochnet_pyomo.probability.sampling import thread_count

TOLERANCE = 1e-11  # A lack below this share of all demand is rounding error.


class Verdicts(NamedTuple):
    feasible: Flags
    shortfall: Floats  # The least total of unmet demand.
    prices: Prices  # A row a sample: the load that one more unit of supply at each node would serve.

    @property
    def violated(self) -> Flags:
        """Flag, in a row for each sample, the nodes that go short together: more supply at any serves more load."""
        return self.prices.astype(bool, copy=False)


class Routes:
    """A network with its arcs' capacities. Without losses, buckets serve where they can, and paths elsewhere."""

    def __init__(self, network: Network, capacities: Floats, usual: Floats, spread: Floats, tolerance: float) -> None:
        self.network, self.capacities = network, np.maximum(np.asarray(capacities, float), 0.0)
        self.usual, self.spread, self.tolerance = usual, spread, float(tolerance)

    @cached_property
    def ties(self) -> Ties:
        return ties_of(self.network, self.capacities)

    @cached_property
    def paths(self) -> Paths:
        """The paths, with a starting flow for the `usual` net demand that leaves even room, measured in `spread`."""
        paths = make_paths(self.network, self.capacities, self.tolerance)
        work, usual = make_work(paths), plain_draws(self.usual[None], -3.0 * self.spread)
        answer(VIOLATION, paths, work, usual, self.spread[None], np.zeros(1), np.zeros((1, len(self.usual)), bool))
        flow = (paths.capacity - work.residual)[::2]
        flow[paths.forest[:, 2] >> 1] = 0.0
        # A flow far larger than any demand, as between unlimited arcs, would only add rounding error.
        flow[~(np.abs(flow) * 1e-14 < self.tolerance)] = 0.0
        sent = np.column_stack([flow, -flow]).ravel()
        paths.residual[:] -= sent
        paths.inflow[:] -= np.bincount(paths.ends, sent, len(self.usual))
        return paths


def check_flows(
    network: Network, arc_capacities: ArrayLike, net_demand: ArrayLike, *, threads: int | None = None
) -> Verdicts:
    """Test each row of `net_demand` (demand less node capacity) for a feasible flow (2.2, 2.3)."""
    demand = np.atleast_2d(np.asarray(net_demand, dtype=float))
    head = demand[:256]
    tolerance = TOLERANCE * float(np.maximum(head, 0).sum(axis=1).max() + 1e-6 * np.abs(head).max())
    spread = head.std(axis=0) + 1e6 * tolerance
    routes = Routes(network, np.asarray(arc_capacities, dtype=float), head.mean(axis=0), spread, tolerance)
    shortfall, prices = np.zeros(len(demand)), np.zeros(demand.shape, float if network.lossy else bool)
    workers = max(1, min(threads or thread_count(), demand.size // 100_000))
    parts = 1 if workers == 1 else max(workers, demand.size // 500_000)  # Many, so that no thread waits for a slow one.

    def fill(part: int) -> None:
        span = slice(part * len(demand) // parts, (part + 1) * len(demand) // parts)
        _, shortfall[span], prices[span] = verdicts(routes, plain_draws(demand[span]))

    if parts == 1:
        fill(0)
    else:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(fill, range(parts)))
    return Verdicts(shortfall == 0, shortfall, prices)


def verdicts(routes: Routes, draws: Draws) -> Verdicts:
    shortfall, prices = _ask(SHORTFALL, routes, draws)
    return Verdicts(shortfall == 0, shortfall, prices)


def failing(routes: Routes, draws: Draws) -> Ints:
    return np.flatnonzero(_ask(VERDICT, routes, draws)[0])


def count_failures(routes: Routes, draws: Draws) -> int:
    return len(failing(routes, draws))


def find_violations(routes: Routes, draws: Draws, rays: Floats, floor: float) -> tuple[Ints, Floats, Prices]:
    """Return the samples that need more than `floor` times their ray, how much, and the prices that bind.

    `rays` has one row for all samples, or a row each.
    """
    raised, sets = _ask(VIOLATION, routes, draws._replace(supply=draws.supply + floor * rays), rays)
    samples = np.flatnonzero(raised > 0)
    return samples, floor + raised[samples], sets[samples]


def _ask(question: int, routes: Routes, draws: Draws, rays: Floats | None = None) -> tuple[Floats, Prices]:
    """Run the lossy, the bucket or the path kernel on arrays of one layout, so that each is compiled only once."""
    count, nodes = draws.demand.shape
    rays = np.zeros((0, nodes)) if rays is None else np.ascontiguousarray(rays)
    draws = Draws._make(np.ascontiguousarray(part) for part in draws)
    if routes.network.lossy:
        return answer_with_losses(question, routes.ties, routes.tolerance, draws, rays)
    values, sets = np.zeros(count), np.zeros((0 if question == VERDICT else count, nodes), bool)
    cut = np.flatnonzero(draws.down.any(axis=1))  # The bucket kernel knows no arc that is out.
    if 2 * len(cut) > count or (buckets := buckets_of(routes.network)) is None:
        answer(question, routes.paths, make_work(routes.paths), draws, rays, values, sets)
        return values, sets
    find_worst_sets(buckets, routes.capacities, routes.tolerance, draws.demand, draws.supply, rays, values, sets)
    if len(cut):
        values[cut], found = _ask(question, routes, draws.of(cut), rays[cut] if len(rays) > 1 else rays)
        sets[cut[: len(found)]] = found
    return values, sets
