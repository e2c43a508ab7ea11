"""The recourse oracle against a warm highspy loop, on the same samples of a design for DC power flow."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import median
from typing import Any

import numpy as np

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.processes import BenchmarkError
from stochnet_pyomo.grid.dc.states import states_of
from stochnet_pyomo.probability.arrays import Flags, Floats
from suites.network.cases import case_file
from suites.network.dc_plain import PlainProgram, draw_loads

OUR_SAMPLES, HIGHS_SAMPLES, BLOCK, REPEATS = 100_000, 4_000, 500, 3


def our_verdicts(model: Any, design: dict[str, Any], loads: Floats, threads: int) -> Flags:
    """From nothing: the time includes reading the model and preparing the design."""
    problem = model.chance_constraint.problem()
    capacities = problem.capacities_of(design)
    serving, supply = problem.dc.design(capacities).serving, problem.network.split(capacities)[0]

    def fails(block: Floats) -> Flags:
        rows = np.zeros(len(block), np.int64)
        return serving.fails(states_of(block, supply - block, np.empty((len(block), 0), bool), rows))

    with ThreadPoolExecutor(threads) as pool:
        return np.concatenate(list(pool.map(fails, np.array_split(loads, len(loads) // BLOCK))))


def race(file: str) -> dict[str, Any]:
    model = sn.load(file)
    result = sn.solve(model)
    if not result.meets_p:
        raise BenchmarkError("the solver found no design to test the oracle on.")
    return rates(model, result.design)


def rates(model: Any, design: dict[str, Any]) -> dict[str, Any]:
    loads, plain = draw_loads(model, OUR_SAMPLES, 0), PlainProgram(model, design)
    calls: dict[str, Callable[[], Flags]] = {
        "highs": lambda: plain.fails(loads[:HIGHS_SAMPLES]),
        "one": lambda: our_verdicts(model, design, loads, 1),
        "two": lambda: our_verdicts(model, design, loads[::-1], 2)[::-1],
    }
    verdicts: dict[str, Flags] = {}
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for name, call in [*calls.items()] * REPEATS:
        started = time.perf_counter()
        verdicts[name] = call()
        seconds[name].append(time.perf_counter() - started)
    return {
        "rates": {name: len(verdicts[name]) / median(seconds[name]) for name in calls},
        "disagreements": int((verdicts["highs"] != verdicts["one"][:HIGHS_SAMPLES]).sum()),
        "threads_agree": bool((verdicts["one"] == verdicts["two"]).all()),
    }


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(["ieee30_dc", "ieee118_dc"]):
        found = bench.call(race, case_file(bench, case)).result
        highs, one, two = (found["rates"][name] for name in ("highs", "one", "two"))
        differing = f"{found['disagreements']} of {HIGHS_SAMPLES:,}"
        yield {
            "samples a second on": case,
            "HiGHS, warm-started": f"{highs:,.0f}",
            "ours, one thread": f"{one:,.0f} ({one / highs:.0f} times)",
            "two threads, in reverse order": f"{two:,.0f} ({two / one:.2f} times one)",
            "verdicts that differ": differing + ("" if found["threads_agree"] else "; threads disagree"),
        }
