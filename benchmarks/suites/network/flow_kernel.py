"""Our test of each sample against SciPy's maximum_flow, on the same samples."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.processes import BenchmarkError
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.transport.flow import check_flows
from stochnet_pyomo.probability.arrays import Flags, Floats
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of
from suites.network.cases import case_file

OUR_SAMPLES, SCIPY_SAMPLES, REPEATS = 200_000, 5_000, 5


def scipy_checker(network: Network, arc_capacities: Floats, net_demand: Floats) -> Callable[[], Flags]:
    """The graph is built and the samples are made whole numbers beforehand, so only maximum_flow is timed."""
    size = len(network.nodes)
    source, sink, nodes, both = size, size + 1, np.arange(size), ~network.one_way
    unit = np.abs(net_demand).sum(axis=1).max() / 2**29  # SciPy adds capacities in 32 bits.
    tails = np.concatenate([network.tail, network.head[both], np.full(size, source), nodes])
    heads = np.concatenate([network.head, network.tail[both], nodes, np.full(size, sink)])
    capacities = np.concatenate([arc_capacities, arc_capacities[both], np.ones(2 * size)])
    graph = csr_array((capacities / unit, (tails.astype(np.int32), heads.astype(np.int32))), shape=(size + 2,) * 2)
    graph.sum_duplicates()
    graph.data = np.rint(np.minimum(graph.data, 2**29)).astype(np.int32)
    from_source, to_sink = slice(*graph.indptr[source : source + 2]), np.flatnonzero(graph.indices == sink)
    whole = np.rint(net_demand / unit).astype(np.int32)
    samples = [(np.maximum(-row, 0), np.maximum(row, 0), int(row[row > 0].sum())) for row in whole]

    def check() -> Flags:
        feasible = []
        for surplus, lack, total in samples:
            graph.data[from_source], graph.data[to_sink] = surplus, lack
            feasible.append(csgraph.maximum_flow(graph, source, sink).flow_value == total)
        return np.array(feasible)

    return check


def _seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def race(file: str) -> dict[str, Any]:
    model = sn.load(file)
    result, problem = sn.solve(model), network_of(model)
    if not result.meets_p:
        raise BenchmarkError("the solver found no design to test the kernel on.")
    nodes, arcs = problem.network.split(problem.capacities_of(result.design))
    demand = problem.net_demand().sample(np.random.default_rng(0), OUR_SAMPLES) - nodes
    calls = {
        "scipy": scipy_checker(problem.network, arcs, demand[:SCIPY_SAMPLES]),
        "one": partial(check_flows, problem.network, arcs, demand, threads=1),
        "two": partial(check_flows, problem.network, arcs, demand, threads=2),
    }
    theirs, one, two = calls["scipy"](), calls["one"]().feasible, calls["two"]().feasible
    rounds = [{name: _seconds(call) for name, call in calls.items()} for _ in range(REPEATS)]
    counts = {"scipy": SCIPY_SAMPLES, "one": OUR_SAMPLES, "two": OUR_SAMPLES}
    return {
        "rates": {name: counts[name] / median(times[name] for times in rounds) for name in calls},
        "disagreements": int((theirs != one[:SCIPY_SAMPLES]).sum()),
        "threads_agree": bool((one == two).all()),
    }


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(["ieee118"]):
        found = bench.call(race, case_file(bench, case)).result
        scipy, one, two = (found["rates"][name] for name in ("scipy", "one", "two"))
        differing = f"{found['disagreements']} of {SCIPY_SAMPLES:,}"
        yield {
            "samples a second on": case,
            "SciPy": f"{scipy:,.0f}",
            "ours, one thread": f"{one:,.0f} ({one / scipy:.0f} times)",
            "two threads": f"{two:,.0f} ({two / one:.2f} times one)",
            "verdicts that differ": differing + ("" if found["threads_agree"] else "; threads disagree"),
        }
