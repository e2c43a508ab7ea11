"""Every design that a method finds when its sample size, its level or its time limit is varied, with the time to it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

import stochnet_pyomo as sn
from stochnet_pyomo.grid.transport.flow import check_flows
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of
from suites.network.peer_methods import PEERS, SLACK, NoDesign, ScenarioProgram, StrongMip

OURS = "ours"
LIMIT = 30.0  # Seconds for one sample size.
SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
MOST_LEVELS = 10
Found = dict[str, Any]  # seconds, cost, design, setting


def designs_by(method: str, file: str, seed: int) -> list[Found]:
    sn.solve(sn.load(file), time_limit=0.2)  # Loads the kernels and the libraries, for which nobody is charged.
    return list(_ours(file, seed) if method == OURS else _peer(method, file, seed))


def _ours(file: str, seed: int) -> Iterator[Found]:
    for limit in (0.125 * 2**doubled for doubled in range(9)):
        model, started = sn.load(file), time.perf_counter()
        result = sn.solve(model, rng=seed, time_limit=min(limit, LIMIT))
        if result.meets_p:
            seconds = time.perf_counter() - started
            yield {"seconds": seconds, "cost": result.cost, "design": result.design, "setting": f"limit {limit:g} s"}
        if result.stop_reason != "time_limit":
            return


def _peer(method: str, file: str, seed: int) -> Iterator[Found]:
    # A larger sample lets the MIP give up fewer scenarios, so it may succeed where a smaller one ran out of time.
    problem, chances = network_of(sn.load(file)), 2 if PEERS[method] is StrongMip else 1
    for size in SIZES:
        rng, started = np.random.default_rng(seed), time.perf_counter()
        program = PEERS[method](problem, problem.net_demand().sample(rng, size), started + LIMIT)
        held_out = problem.net_demand().sample(rng, int(np.clip(30 * size, 10_000, 300_000)))
        with suppress(NoDesign):
            for level, capacities in tuned(program, held_out):
                yield {
                    "seconds": time.perf_counter() - started,
                    "cost": float(problem.study.costs @ (capacities - problem.existing)),
                    "design": problem.design(capacities),
                    "setting": f"{size:,} scenarios, level {level:.2g}",
                }
        chances -= time.perf_counter() - started > LIMIT / 2  # The next size is three times as large.
        if not chances:
            return


def tuned(program: ScenarioProgram, held_out: Floats) -> Iterator[tuple[float, Floats]]:
    """The levels tried whose designs meet p on `held_out` by a standard error, as the level closes in on that edge."""
    error, finest = math.sqrt(program.risk * (1 - program.risk) / len(held_out)), 0.5 / len(program.demand)
    most, aim = program.risk - error, program.risk - 1.5 * error
    # The MIP starts with no scenario given up, which is quick, and shows whether the sample is large enough.
    level, safe, unsafe = finest if isinstance(program, StrongMip) else program.risk, None, None
    for _ in range(MOST_LEVELS):
        capacities = np.maximum(program.design(level), 0)
        capacities[: len(program.spread)] += 2 * SLACK * program.spread * (capacities[: len(program.spread)] > 0)
        nodes, arcs = program.network.split(capacities)
        failure = max(float(np.mean(check_flows(program.network, arcs, held_out - nodes).shortfall > 1e-6)), error / 10)
        if failure <= most:
            yield level, capacities
            safe = (level, failure)
        else:
            unsafe = (level, failure)
        if most - error <= failure <= most or (failure > most and level <= finest):
            return
        if safe and unsafe:
            if isinstance(program, StrongMip) and unsafe[0] - safe[0] < 2 * finest:
                return
            share = np.clip(math.log(aim / safe[1]) / math.log(unsafe[1] / safe[1]), 0.15, 0.85)
            level = safe[0] * (unsafe[0] / safe[0]) ** float(share)
        elif isinstance(program, StrongMip):
            level = min(level + max((aim - failure) / 2, 2 * finest), 3 * level)
        else:
            level = max(
                level * min((aim / failure) ** 1.5, 0.9) if unsafe else level * min(max(aim / failure, 1.1), 4), finest
            )
