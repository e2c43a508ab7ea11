"""Progress on standard error: a log of fixed-width rows, or one live line in a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from stochnet_pyomo.engine.stopping import Record

HEADER = (
    f"{'iter':>5} {'seconds':>8} {'rows':>6} {'cols':>6} {'master':>13} {'bound':>13} {'best':>13} {'gap':>8}  at work"
)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.7g}"


def _gap(record: Record) -> str:
    return "-" if record.gap is None else f"{record.gap:.2%}"


def print_record(record: Record) -> None:
    if record.iteration == 1:
        print(HEADER, file=sys.stderr)
    figures = " ".join(f"{_figure(value):>13}" for value in (record.master, record.bound, record.cost))
    counts = f"{record.iteration:>5} {record.seconds:>8.2f} {record.rows:>6} {record.columns:>6}"
    print(f"{counts} {figures} {_gap(record):>8}  {record.generators}", file=sys.stderr, flush=True)


@contextmanager
def progress_display(*, log: bool) -> Iterator[Callable[[Record], None] | None]:
    if log or not sys.stderr.isatty():
        yield print_record if log else None
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status("Starting. Ctrl-C returns the best design so far.") as status:

        def show(record: Record) -> None:
            figures = f"bound {_figure(record.bound)}, best verified {_figure(record.cost)}, gap {_gap(record)}"
            status.update(Text(f"{record.seconds:.0f} s, iteration {record.iteration}: {figures}  {record.generators}"))

        yield show
