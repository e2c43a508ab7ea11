"""The history of a solve, and the rules that read it and end the solve."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Protocol

from numba.core import event

GRACE_SECONDS, GRACE_SHARE = 3.0, 0.1  # What a solve may take past its limit: the larger of the two.
LEAST_GRACE = 1.0  # For one independent part of a model.


@dataclass(frozen=True)
class Record:
    """One iteration, in the sign of the user's objective. None is a figure not known yet."""

    iteration: int
    seconds: float
    generators: str
    rows: int
    columns: int
    master: float | None
    bound: float | None  # Proved.
    cost: float | None  # Of the best verified design.

    @property
    def gap(self) -> float | None:
        return None if self.cost is None or self.bound is None else relative_gap(self.cost, self.bound)


def relative_gap(cost: float, bound: float) -> float:
    return abs(cost - bound) / max(abs(cost), abs(bound), 1e-300)


class Clock:
    def __init__(self, limit: float | None = None) -> None:
        self.started = time.perf_counter()
        self.limit = math.inf if limit is None else limit
        self.interrupted = False
        self.finishing = False  # The last solves, which salvage a design, must outlive the interrupt.
        self.grace = max(GRACE_SECONDS, GRACE_SHARE * (limit or 0.0) if math.isfinite(self.limit) else 0.0)
        self._ran_out = math.inf
        self._compiling = _Compiling(self)

    def elapsed(self) -> float:
        return time.perf_counter() - self.started

    def time_left(self) -> float:
        return 0.0 if self.interrupted else max(0.0, self.limit - self.elapsed())

    def overrun(self) -> float:
        """Return the seconds since time ran out, or since a kernel was compiled, which only a first run needs."""
        if self.time_left() > 0:
            return 0.0
        self._ran_out = min(self._ran_out, self.limit, self.elapsed())
        return self.elapsed() - max(self._ran_out, self._compiling.ended)

    def stop_reason(self) -> str | None:
        return "interrupted" if self.interrupted else "time_limit" if self.time_left() <= 0 else None

    def should_stop(self) -> bool:
        return self.interrupted and not self.finishing

    def is_late(self) -> bool:
        """Tell whether the grace is used up: a third of it for a search step, nine tenths for the salvage."""
        return self.overrun() > self.grace * (0.9 if self.finishing else 1 / 3)

    @contextmanager
    def sharing(self, among: int) -> Iterator[None]:
        """Allow only an equal share of the time and the grace that are left."""
        limit, grace, left, overrun = self.limit, self.grace, self.time_left(), self.overrun()
        ran_out, self._ran_out, self.finishing = self._ran_out, math.inf, False
        self.limit, self.grace = self.elapsed() + left / among, max((grace - overrun) / among, LEAST_GRACE)
        try:
            yield
        finally:
            self.limit, self.grace, self._ran_out, self.finishing = limit, grace, ran_out, False

    def minding_compilation(self) -> AbstractContextManager[object]:
        return event.install_listener("numba:compile", self._compiling)

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """The first Ctrl-C asks for an orderly stop; a second one raises KeyboardInterrupt as usual."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or previous is None:
            yield
            return

        def request_stop(number: int, frame: object) -> None:
            self.interrupted = True
            signal.signal(signal.SIGINT, previous)

        signal.signal(signal.SIGINT, request_stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class _Compiling(event.Listener):
    def __init__(self, clock: Clock) -> None:
        self.clock, self.ended = clock, 0.0

    def on_start(self, _: object) -> None:
        self.ended = math.inf

    def on_end(self, _: object) -> None:
        self.ended = self.clock.elapsed()


class StoppingRule(Protocol):
    reason: str

    def applies(self, history: Sequence[Record]) -> bool: ...


@dataclass
class GapClosed:
    tolerance: float
    reason: str = "converged"

    def applies(self, history: Sequence[Record]) -> bool:
        gap = history[-1].gap
        return gap is not None and gap <= self.tolerance


@dataclass
class Interrupted:
    clock: Clock
    reason: str = "interrupted"

    def applies(self, history: Sequence[Record]) -> bool:
        return self.clock.interrupted


@dataclass
class TimeLimit:
    clock: Clock
    reason: str = "time_limit"

    def applies(self, history: Sequence[Record]) -> bool:
        return self.clock.time_left() <= 0


@dataclass
class Stalled:
    """Neither the master, the bound nor the best cost has moved for `patience` iterations."""

    patience: int = 500
    reason: str = "stalled"

    def applies(self, history: Sequence[Record]) -> bool:
        if len(history) <= self.patience:
            return False
        then, now = history[-1 - self.patience], history[-1]
        pairs = ((then.master, now.master), (then.bound, now.bound), (then.cost, now.cost))
        return all(a == b if a is None or b is None else relative_gap(a, b) < 1e-9 for a, b in pairs)
