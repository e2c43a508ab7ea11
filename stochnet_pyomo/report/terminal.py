"""A result as text."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from stochnet_pyomo.report import bounds, out_of_sample, summary, tables
from stochnet_pyomo.report.digits import printable
from stochnet_pyomo.report.parts import parts_of
from stochnet_pyomo.report.pieces import Fact, Table

MOST_CAPACITIES, MOST_ROWS = 30, 10
NARROWEST, WIDEST = 80, 110  # Below the first, columns of numbers would break.


def print_result(result: Any) -> None:
    """Print a Result or an Evaluation: the answer, the system as it was read, then the rest."""
    system = summary.system_facts(parts_of(result))
    blocks = [
        summary.lead(result),
        *tables.built_tables(result, MOST_CAPACITIES),
        fact_grid([summary.verdict_fact(result), *summary.key_figures(result)]),
        *summary.remarks(result),
        *([fact_grid(system)] if system else []),
        *tables.design_tables(result, MOST_CAPACITIES),
        *tables.variable_tables(result, MOST_CAPACITIES),
        *out_of_sample.tables(result),
        *tables.index_tables(result, MOST_ROWS),
        *tables.marginal_tables(result, MOST_ROWS),
        *bounds.tables(result),
        *summary.limit_tables(result),
    ]
    print_blocks(blocks)


def fact_grid(facts: Iterable[Fact]) -> RichTable:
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
