"""A result as text."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from stochnet_pyomo.report import out_of_sample, summary, tables
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import Fact, Table

MOST_CAPACITIES, MOST_ROWS = 30, 10
NARROWEST, WIDEST = 80, 110  # Below the first, columns of numbers would break.


def print_system(facts: Sequence[Fact]) -> None:
    if facts:
        print_blocks([_grid(facts)])
        print(flush=True)


def print_result(result: Any, *, echo: bool = True) -> None:
    """Print a Result or an Evaluation: the system unless `echo` is off, the answer, then the rest."""
    if echo:
        print_system(summary.system_facts(parts_of(result)))
    status = ("status", result.status) if summary.is_solve(result) else ("verdict", summary.verdict(result))
    design = [*tables.design_tables(result, MOST_CAPACITIES), *tables.variable_tables(result, MOST_CAPACITIES)]
    answer = [_grid([status, *summary.key_figures(result)]), summary.headline(result), *summary.remarks(result)]
    rest = [
        *out_of_sample.tables(result),
        *tables.index_tables(result, MOST_ROWS),
        *tables.marginal_tables(result, MOST_ROWS),
    ]
    print_blocks([*design, *answer, *rest, *summary.model_limits(result)])


def _grid(facts: Iterable[Fact]) -> RichTable:
    grid = RichTable.grid(padding=(0, 2))
    grid.add_column(style="bold", overflow="fold")
    grid.add_column(overflow="fold")
    for fact in facts:
        grid.add_row(*map(_text, fact))
    return grid


def print_blocks(blocks: Iterable[Any]) -> None:
    """Print tables and paragraphs, with an empty line between them."""
    console = Console(highlight=False, force_jupyter=False)
    console.width = min(max(console.width, NARROWEST), WIDEST) if console.is_terminal else WIDEST
    shown = []
    for block in blocks:
        with console.capture() as captured:
            if isinstance(block, Table):
                _print_table(console, block)
            elif isinstance(block, str):
                console.print(_text(block), soft_wrap=not console.is_terminal)
            else:
                console.print(block)
        shown.append("\n".join(line.rstrip() for line in captured.get().splitlines() if line.strip()))
    sys.stdout.write("\n\n".join(shown) + "\n")


def _text(words: str, style: str = "") -> Text:
    """Wrap the words in a Text, since Rich would read markup in a str."""
    return Text(printable(words), style=style)


def _print_table(console: Console, table: Table) -> None:
    console.print(_text(table.title, "bold"))
    if table.rows:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
        for at, name in enumerate(table.header):
            grid.add_column(_text(name), justify="left" if at < table.words else "right", overflow="fold")
        for row in table.rows:
            grid.add_row(*map(_text, row))
        console.print(grid)
    console.print(_text(table.note, "dim"), soft_wrap=not console.is_terminal)
