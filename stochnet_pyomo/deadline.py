"""One deadline for all the work of a search, however deep in a simulation it is when time runs out."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_late: ContextVar[Callable[[], bool] | None] = ContextVar("is_late", default=None)


class OutOfTimeError(Exception):
    """Abandons a step of the search. The orchestrator catches it, and keeps what was found before."""


@contextmanager
def deadline(has_passed: Callable[[], bool]) -> Iterator[None]:
    token = _is_late.set(has_passed)
    try:
        yield
    finally:
        _is_late.reset(token)


def is_late() -> bool:
    """Tell whether the deadline has passed. Outside a search, and on a remote worker, there is none."""
    return (late := _is_late.get()) is not None and late()


def check_deadline() -> None:
    """Raise OutOfTimeError if the deadline has passed. Call this in any loop that can run for seconds."""
    if is_late():
        raise OutOfTimeError
