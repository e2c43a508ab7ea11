"""Section `cluster`: a solve on a real Dask cluster on loopback, and what to expect of 64 cores."""

from __future__ import annotations

import time
from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec
from statistics import median
from typing import Any

from bench import Bench
from processes import ONE_THREAD, run_function
from records import BenchmarkError, Findings, Record, Target
from tracing import Meter, Tracer, replay

import stochnet_pyomo as sn
from stochnet_pyomo.api.cluster import DaskExecutor

WORKERS, MANY = 2, 64
WARM_UP = 3.0  # Seconds of a solve that make each process import and load its kernels.


def _outcome(result: Any) -> Record:
    found = {name: result.to_dict()[name] for name in ("cost", "design", "reliability", "lower_bound", "iterations")}
    return {"result": found, "cut_off": result.stop_reason == "time_limit"}


def traced(file: str, workers: int, limit: float | None) -> Record:
    sn.solve(sn.load(file), time_limit=WARM_UP)
    model = sn.load(file)
    tracer = Tracer(workers)
    result = sn.solve(model, executor=tracer, time_limit=limit)
    tracer.note(None)
    return {**_outcome(result), "events": tracer.events, "tasks": tracer.tasks, "bytes": tracer.bytes}


def ignore(*_: object) -> None:
    """A task that costs only its journey."""


def _seconds_a_task(executor: Executor, arguments: Any, together: int) -> float:
    started = time.perf_counter()
    for future in [executor.submit(ignore, *arguments) for _ in range(together)]:
        future.result()
    return (time.perf_counter() - started) / together


def on_dask(file: str, limit: float | None) -> Record:
    from distributed import Client, LocalCluster

    settings = {"n_workers": WORKERS, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        sn.solve(sn.load(file), executor=client, time_limit=WARM_UP)
        model, meter = sn.load(file), Meter(DaskExecutor(client), WORKERS)
        result = sn.solve(model, executor=meter, time_limit=limit)
        journey = partial(_seconds_a_task, meter.inner, meter.last_arguments)
        round_trip, dispatch = median(journey(1) for _ in range(21)), median(journey(MANY) for _ in range(3))
    moved = {"tasks": len(meter.calls), "sent": sum(meter.calls), "received": sum(meter.answers)}
    return {**_outcome(result), **moved, "solve": result.seconds, "round_trip": round_trip, "dispatch": dispatch}


def measure(bench: Bench) -> list[Record]:
    if find_spec("distributed") is None:
        raise BenchmarkError('this section needs Dask: pip install ".[dask]"')
    limit, run, records = bench.options.solve_limit, partial(run_function, environment=ONE_THREAD), []
    for case in bench.chosen(["ieee118", "ieee30"])[:1]:
        file, keep = bench.file(case), partial(bench.keep, case=case, limit=limit)
        records.append(keep(partial(run, on_dask, file, limit), step="dask"))
        records += [keep(partial(run, traced, file, workers, limit), workers=workers) for workers in (WORKERS, MANY)]
    return records


def present(records: Sequence[Record]) -> Findings:
    dask, few, many = records
    costs = {"dispatch": dask["dispatch"], "latency": max(dask["round_trip"] - dask["dispatch"], 0)}
    alone, iterations = _total_seconds(few), max(dask["result"]["iterations"], 1)
    serial = sum(event[0] for event in few["events"])
    same = dask["result"] == few["result"] == many["result"]
    cut_off = any(record["cut_off"] for record in records)
    equal = Target(
        f"{dask['case']} on Dask equals one process bit for bit",
        "unknown: a time limit cut the runs off" if cut_off else "equal" if same else "different",
        same and not cut_off,
        f"design, cost, bound, reliability and iterations, with the work cut for {WORKERS} and for {MANY} workers",
    )

    def against_one_core(seconds: float) -> str:
        return f"{seconds:.1f} s, a speed-up of {alone / seconds:.2f}"

    figures = {
        "one process on one core": f"{alone:.1f} s, {few['result']['iterations']} iterations",
        "serial share": f"{serial / alone:.1%}, or {serial / max(few['result']['iterations'], 1):.3f} s an iteration",
        f"Dask with {WORKERS} workers": against_one_core(dask["solve"]),
        "moved in all": f"{dask['sent'] / 1e6:,.1f} MB out, {dask['received'] / 1e6:,.1f} MB back, "
        f"in {dask['tasks']:,} tasks",
        "moved in an iteration": f"{(dask['sent'] + dask['received']) / 1e6 / iterations:,.2f} MB",
        "a task that does no work": f"{1e3 * dask['round_trip']:.1f} ms alone, "
        f"{1e3 * dask['dispatch']:.1f} ms each among {MANY}",
        f"replayed for {WORKERS} Dask workers, as a check": against_one_core(replay(few["events"], WORKERS, **costs)),
        f"cut for {MANY} workers": f"{many['bytes'] / 1e6:,.1f} MB in {many['tasks']:,} tasks",
        f"limit on {MANY} cores by Amdahl's law": against_one_core(serial + (alone - serial) / MANY),
        f"replayed for {MANY} cores, moving tasks for free": against_one_core(replay(many["events"], MANY)),
        f"**expected on {MANY} Dask workers** (replayed)": against_one_core(replay(many["events"], MANY, **costs)),
    }
    return Findings([equal], [{"figure": name, "value": value} for name, value in figures.items()])


def _total_seconds(trace: Record) -> float:
    return sum(serial + (work or 0) for serial, _, work in trace["events"])
