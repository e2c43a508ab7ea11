"""Progress on standard error: a log of fixed-width rows, or one live line in a terminal."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from stochnet_pyomo.engine.stopping import Record
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.pieces import Fact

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


class Display(NamedTuple):
    """The `echo` and the `progress` of a solve."""

    begin: Callable[[Sequence[Fact]], None]
    show: Callable[[Record], None] | None


@contextmanager
def progress_display(*, log: bool) -> Iterator[Display]:
    """Show progress under the system as it was read, so that a wrong input is seen before a long search."""
    from rich.console import Console, Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    from stochnet_pyomo.report.terminal import fact_grid

    live, console = not log and sys.stderr.isatty(), Console(stderr=True, highlight=False)
    latest = ["Starting. Ctrl-C returns the best design so far."]
    status = Spinner("dots", latest[0])

    def begin(facts: Sequence[Fact]) -> None:
        if live:
            stack.enter_context(Live(Group(fact_grid(facts), status), console=console, transient=True))
        elif log:
            console.print(fact_grid(facts))

    def show(record: Record) -> None:
        figures = f"bound {_figure(record.bound)}, best verified {_figure(record.cost)}, gap {_gap(record)}"
        latest[0] = f"{record.seconds:.0f} s, iteration {record.iteration}: {figures}"
        status.update(text=Text(f"{latest[0]}  {record.generators}"))

    def tell(message: str) -> None:
        if live:
            status.update(text=Text(f"{latest[0]}  {message}"))
        else:
            print(message, file=sys.stderr, flush=True)

    with ExitStack() as stack:
        if live or log:
            stack.enter_context(_listening(tell, logging.DEBUG if live else logging.INFO))
        yield Display(begin, show if live else print_record if log else None)


@contextmanager
def _listening(tell: Callable[[str], None], level: int) -> Iterator[None]:
    """Pass on what the engine logs of its work."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            tell(printable(record.getMessage()))

    logger, handler = logging.getLogger("stochnet_pyomo.engine"), Handler()
    before = logger.level
    logger.addHandler(handler)
    logger.setLevel(level)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(before)


@contextmanager
def years_bar() -> Iterator[Callable[[int, int], None] | None]:
    """Yield a callback of the years drawn and expected, whose first call shows a bar; or None outside a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Simulating years", visible=False)
        yield lambda drawn, expected: bar.update(task, completed=drawn, total=expected, visible=True)
