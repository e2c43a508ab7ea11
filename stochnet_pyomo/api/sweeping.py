"""`sweep`: one solve for each value of a parameter."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import replace
from typing import Any

from stochnet_pyomo.api.options import check_instance, check_not_negative, make_sampler
from stochnet_pyomo.api.solving import solve_with
from stochnet_pyomo.api.sweep_values import read_values, usual_values, variant
from stochnet_pyomo.engine.generated import remove_generated
from stochnet_pyomo.engine.orchestrator import Settings
from stochnet_pyomo.engine.stopping import Clock
from stochnet_pyomo.errors import StochnetError
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.report.result import Result
from stochnet_pyomo.report.sweeps.sweep import Sweep

Memory = Mapping[str, Any]
Progress = Callable[[Any, Result], None]


def sweep(
    model: Any,
    name: str = "p",
    values: Any = None,
    *,
    method: str = "auto",
    rng: Any = 0,
    time_limit: float | None = None,
    gap: float = 1e-4,
    executor: Any = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve a copy of the model at each value of `name`, each starting from what a neighbour learned.

    name: "p", "k", "lole", a scalar mutable Param, or one entry such as "node_cost[3]".
    values: an iterable, or text such as "0.9,0.95" or "0.9:0.99:10". By default, five around the model's p.
    time_limit: seconds of search at each point.
    executor: a concurrent.futures.Executor or Dask Client for the points. By default, this machine's threads.
    progress: called with the value and the result of each point as it ends.
    The other arguments are those of `solve`. Ctrl-C returns the points that are done.
    """
    check_instance(model)
    name = getattr(name, "name", name)
    values = read_values(usual_values(model, name) if values is None else values)
    base = model.clone()
    remove_generated(base)
    models = {value: variant(base, name, value) for value in values}
    options: dict[str, Any] = {"method": method, "rng": rng, "time_limit": time_limit, "gap": gap}
    return sweep_models(name, models, executor=executor, progress=progress, **options)


def sweep_models(
    name: str,
    models: Mapping[Any, Any],
    *,
    method: str,
    rng: Any,
    time_limit: float | None,
    gap: float,
    executor: Any,
    progress: Progress | None,
) -> Sweep:
    """Solve in place the instance that `models` has for each value."""
    check_not_negative("the time limit", time_limit)
    check_not_negative("the gap", gap)
    started = time.perf_counter()
    settings = Settings(method=method, gap=gap, sampler=make_sampler(rng, executor))
    results = _Points(models, settings, time_limit, progress).run()
    done = [value for value in models if value in results]
    unsolved = [value for value in models if value not in results]
    seconds = time.perf_counter() - started
    return Sweep(name=name, values=done, results=[results[v] for v in done], unsolved=unsolved, seconds=seconds)


def _solve_point(model: Any, settings: Settings) -> tuple[Result, Memory]:
    """Solve one point. If it finds no design, it hands on the memory that it was given."""
    settings.clock.started = time.perf_counter()
    result, memory = solve_with(model, settings)
    return result, {**settings.memory, **memory} if result.meets_p else settings.memory


class _Points:
    """The middle value is solved first, then the middle of each half from its memory, and so on.

    Which point starts from which is fixed by the values alone, so the workers cannot change any result.
    """

    def __init__(
        self, models: Mapping[Any, Any], settings: Settings, time_limit: float | None, progress: Progress | None
    ) -> None:
        self.models, self.settings, self.time_limit, self.progress = models, settings, time_limit, progress
        self.results: dict[Any, Result] = {}
        self.running: dict[Future[tuple[Result, Memory]], tuple[Sequence[Any], Settings]] = {}

    def run(self) -> dict[Any, Result]:
        named = any(isinstance(value, str) for value in self.models)
        span, sampler = list(self.models) if named else sorted(self.models), self.settings.sampler
        with ExitStack() as stack:
            pool = sampler.executor or ThreadPoolExecutor(sampler.workers, "stochnet-sweep")
            if sampler.executor is None:
                stack.callback(pool.shutdown, wait=False)  # After Ctrl-C, the points cut short are of no use.
            try:
                # The first point has no company, so it is its samples that the workers share.
                first = replace(self.settings, clock=Clock(self.time_limit))
                self._record(pool, span, *_solve_point(self.models[_middle(span)], first))
                while self.running:
                    self._collect(pool)
            except KeyboardInterrupt:
                self._keep_finished()
            finally:
                for future, (_, settings) in self.running.items():
                    settings.clock.interrupted = True
                    future.cancel()
        return self.results

    def _collect(self, pool: Executor) -> None:
        # The timeout lets Ctrl-C through on Windows.
        for future in wait(self.running, timeout=0.5, return_when=FIRST_COMPLETED).done:
            span, settings = self.running[future]
            try:
                result, memory = future.result()
            except StochnetError as error:
                failed = Result(status="no_design", stop_reason="error", message=str(error))
                failed.method, failed.seed = settings.method, settings.sampler.seed
                result, memory = getattr(error, "result", None) or failed, settings.memory
            self._record(pool, span, result, memory)
            del self.running[future]

    def _record(self, pool: Executor, span: Sequence[Any], result: Result, memory: Memory) -> None:
        if result.stop_reason == "interrupted":
            raise KeyboardInterrupt
        self.results[_middle(span)] = result
        if self.progress:
            self.progress(_middle(span), result)
        for half in filter(None, (span[: len(span) // 2], span[len(span) // 2 + 1 :])):
            inline = Sampler(self.settings.sampler.seed, workers=1)
            settings = replace(self.settings, memory=deepcopy(memory), sampler=inline, clock=Clock(self.time_limit))
            self.running[pool.submit(_solve_point, self.models[_middle(half)], settings)] = (half, settings)

    def _keep_finished(self) -> None:
        for future, (span, _) in self.running.items():
            finished = future.done() and not future.cancelled() and future.exception() is None
            if finished and future.result()[0].stop_reason != "interrupted":
                self.results[_middle(span)] = future.result()[0]


def _middle(span: Sequence[Any]) -> Any:
    return span[len(span) // 2]
