"""Time and memory of the k-out-of-n and reservoir problems, against their budgets.

    python benchmarks/chapters_3_and_4.py [--case NAME]...

Each case runs in a process of its own. Time covers building the instance and solving it, after imports, with the
kernels already compiled; memory is the process's peak. Exits 1 if a case misses its budget or p. Needs Linux or macOS.
"""

from __future__ import annotations

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import stochnet_pyomo as sn

DATA = Path(__file__).resolve().parent.parent / "data"
MOST_MEGABYTES = 2000


def example(name: str, **overrides: object) -> Any:
    return sn.load(DATA / name, overrides=overrides)


def hourly(builder: str, k: int) -> Any:
    """A year of hours, no two alike."""
    rng, hours = np.random.default_rng(0), range(1, 8761)
    cycle = 150 + 30 * np.sin(2 * np.pi * np.arange(8760) / 24)
    columns = {
        "demand_mean": cycle + rng.uniform(-10, 10, 8760),
        "demand_sd": rng.uniform(15, 35, 8760),
        "supply_mean": rng.uniform(220, 300, 8760),
        "supply_sd": rng.uniform(10, 50, 8760),
    }
    data = {name: dict(zip(hours, values.tolist(), strict=True)) for name, values in columns.items()}
    scalars = {"PERIODS": {None: list(hours)}, "p": {None: 0.9}, "k": {None: k}}
    return getattr(sn, builder)().create_instance({None: data | scalars})


def cascade(k: int, sites: int = 10, periods: int = 120) -> Any:
    """Monthly flows, correlated over time and between sites. Demand peaks in the dry season; sites start half full."""
    rng = np.random.default_rng(0)
    names, months = [f"site{at}" for at in range(sites)], range(1, periods + 1)
    season = np.sin(2 * np.pi * np.arange(periods) / 12)[:, None]
    inflow = rng.uniform(8, 12, sites) * (1 + 0.5 * season)
    demand = rng.uniform(5, 8, sites) * (1 - 0.3 * season)
    tables = {"inflow_mean": inflow, "inflow_sd": 0.2 * inflow, "demand_mean": demand, "demand_sd": 0.1 * demand}
    keys = [(month, name) for month in months for name in names]
    data: dict[str, Any] = {
        name: dict(zip(keys, table.ravel().tolist(), strict=True)) for name, table in tables.items()
    }
    data["capacity_cost"] = dict(zip(names, rng.uniform(1, 2, sites).tolist(), strict=True))
    data["initial_fill"] = dict.fromkeys(names, 0.5)
    scalars = {"PERIODS": list(months), "RESERVOIRS": names, "p": 0.9, "k": k}
    scalars |= {"inflow_lag_correlation": 0.4, "inflow_common_site_correlation": 0.5}
    return sn.serial_reservoirs_model().create_instance({None: data | {n: {None: v} for n, v in scalars.items()}})


class Case(NamedTuple):
    build: Callable[[], Any]
    budget: float
    method: str = "auto"


CASES = {
    "irrigation": Case(partial(example, "irrigation.dat"), 1),
    "8760-consecutive": Case(partial(hourly, "consecutive_k_out_of_n_model", 7), 10),
    "8760-any": Case(partial(hourly, "k_out_of_n_model", 500), 10),
    **{f"two-k{k}": Case(partial(example, "two_reservoirs.dat", k=k), 10) for k in (1, 3, 8)},
    **{f"two-k{k}-schedule": Case(partial(example, "two_reservoirs.dat", k=k), 120, "schedule") for k in (3, 8)},
    **{f"10x120-k{k}": Case(partial(cascade, k), 120) for k in (1, 3)},
}


def run(name: str) -> tuple[str, bool]:
    for module in ("api.solving", "io.load", "problems.k_out_of_n.builder", "problems.reservoirs.builder"):
        import_module(f"stochnet_pyomo.{module}")
    case, start = CASES[name], time.perf_counter()
    result = sn.solve(case.build(), method=case.method)
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    within = result.meets_p and seconds <= case.budget and megabytes <= MOST_MEGABYTES
    bound = result.lower_bound.value if result.lower_bound and result.lower_bound.proved else np.nan
    figures = f"{seconds:8.2f} {case.budget:6} {megabytes:6.0f} {result.cost or np.nan:9.3f} {bound:9.3f}"
    return f"{name:18} {figures} {result.status:9} {result.reliability}{'' if within else '  MISSED'}", within


def compile_kernels() -> None:
    sn.solve(example("irrigation.dat"))
    sn.solve(cascade(1, sites=5, periods=3))


def in_new_process(task: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the k-out-of-n and reservoir problems.")
    parser.add_argument("--case", choices=CASES, action="append")
    names, passed = parser.parse_args().case or CASES, True
    in_new_process(compile_kernels)
    print("case                seconds budget     MB      cost    proved status    reliability")
    for name in names:
        line, within = in_new_process(run, name)
        print(line, flush=True)
        passed &= within
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
