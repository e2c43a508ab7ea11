"""A result as text."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from stochnet_pyomo.report import summary, tables
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.parts import parts_of

MOST_CAPACITIES, MOST_ROWS = 30, 10
NARROWEST, WIDEST = 80, 110  # Below the first, columns of numbers would break.


def print_result(result: Any) -> None:
    """A Result or an Evaluation, on standard output. What matters most comes last, where a long output ends."""
    parts = parts_of(result)
    blocks: list[Any] = []
    for part in parts:
        blocks += tables.named(tables.design_tables(part, MOST_CAPACITIES), part, len(parts) > 1)
    blocks += [*tables.variable_tables(result, MOST_CAPACITIES), *tables.marginal_tables(result, MOST_ROWS)]
    for part in parts:
        blocks += tables.named(tables.index_tables(part, MOST_ROWS), part, len(parts) > 1)
    limits = summary.model_limits(result)
    figures = RichTable.grid(padding=(0, 2))
    figures.add_column(style="bold", overflow="fold")
    figures.add_column(overflow="fold")
    status = ("status" if summary.is_solve(result) else "verdict", getattr(result, "status", summary.verdict(result)))
    for row in (status, *summary.key_figures(result)):
        figures.add_row(*map(_text, row))
    print_blocks([*blocks, *limits, figures, summary.headline(result), *summary.remarks(result)])


def print_blocks(blocks: Iterable[Any]) -> None:
    """Tables and paragraphs, with an empty line between them."""
    console = Console(highlight=False, force_jupyter=False)
    console.width = min(max(console.width, NARROWEST), WIDEST) if console.is_terminal else WIDEST
    shown = []
    for block in blocks:
        with console.capture() as captured:
            if isinstance(block, tables.Table):
                _print_table(console, block)
            elif isinstance(block, str):
                console.print(_text(block), soft_wrap=not console.is_terminal)
            else:
                console.print(block)
        shown.append("\n".join(line.rstrip() for line in captured.get().splitlines() if line.strip()))
    sys.stdout.write("\n\n".join(shown) + "\n")


def _text(words: str, style: str = "") -> Text:
    """Rich reads markup in a str, and none in a Text."""
    return Text(printable(words), style=style)


def _print_table(console: Console, table: tables.Table) -> None:
    console.print(_text(table.title, "bold"))
    if table.rows:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="")
        for at, name in enumerate(table.header):
            grid.add_column(_text(name), justify="left" if at < table.words else "right", overflow="fold")
        for row in table.rows:
            grid.add_row(*map(_text, row))
        console.print(grid)
    console.print(_text(table.note, "dim"), soft_wrap=not console.is_terminal)
