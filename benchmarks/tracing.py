"""Executors that watch a solve, and a replay of what they saw on any number of cores."""

from __future__ import annotations

import heapq
import pickle
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from typing import Any, NamedTuple


class Event(NamedTuple):
    serial: float  # The solver's own seconds since the event before.
    task: int | None  # None at the end of the solve.
    work: float | None = None  # The task's seconds if it is submitted here, and None if it is waited for.


class _Watched(Future):
    def __init__(self, tracer: Tracer, task: int) -> None:
        super().__init__()
        self.tracer, self.task = tracer, task

    def result(self, timeout: float | None = None) -> Any:
        self.tracer.note(self.task)
        return super().result(timeout)


class Tracer(Executor):
    """Has the work cut up for `workers`, but runs each task at once, so that nothing overlaps."""

    def __init__(self, workers: int) -> None:
        self._max_workers = workers
        self.events: list[Event] = []
        self.tasks = self.bytes = 0
        self._since = time.perf_counter()

    def note(self, task: int | None) -> None:
        now = time.perf_counter()
        self.events.append(Event(now - self._since, task))
        self._since = now

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        started = time.perf_counter()
        returned = function(*arguments, **keywords)
        self.events.append(Event(started - self._since, self.tasks, time.perf_counter() - started))
        future = _Watched(self, self.tasks)
        future.set_result(returned)
        self.tasks += 1
        self.bytes += len(pickle.dumps((function, arguments, keywords))) + len(pickle.dumps(returned))
        self._since = time.perf_counter()
        return future


class Meter(Executor):
    """Passes tasks on, and counts the bytes of each call and each answer as pickles."""

    def __init__(self, inner: Executor, workers: int) -> None:
        self.inner, self._max_workers = inner, workers
        self.calls: list[int] = []
        self.answers: list[int] = []
        self.last_arguments: Any = None

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future:
        self.calls.append(len(pickle.dumps((function, arguments, keywords))))
        self.last_arguments = arguments
        future = self.inner.submit(function, *arguments, **keywords)
        future.add_done_callback(self._count)
        return future

    def _count(self, future: Future) -> None:
        if not future.cancelled() and future.exception() is None:
            self.answers.append(len(pickle.dumps(future.result())))


def replay(events: Sequence[Event], cores: int, dispatch: float = 0.0, latency: float = 0.0) -> float:
    """The wall time if each task goes to the first free core.

    One scheduler hands out a task every `dispatch` seconds, and an answer takes `latency` more to arrive.
    """
    clock, scheduler, free, ready = 0.0, 0.0, [0.0] * cores, {}
    for serial, task, work in events:
        clock += serial
        if work is not None:
            scheduler = max(scheduler, clock) + dispatch
            finished = max(scheduler, free[0]) + work
            heapq.heapreplace(free, finished)
            ready[task] = finished + latency
        elif task is not None:
            clock = max(clock, ready[task])
    return clock
