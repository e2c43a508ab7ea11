"""Writes a result wherever the command line asked for it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stochnet_pyomo.cli.options import emit_json


def write_each(*steps: Callable[[], object]) -> None:
    """Run every step, and only then raise what went wrong, so that one output that fails costs no other."""
    failures: list[Exception] = []
    for step in steps:
        try:
            step()
        except Exception as failure:
            failures.append(failure)
    for failure_too in failures[1:]:
        print(f"Error: {failure_too}", file=sys.stderr)
    if failures:
        raise failures[0]


def write_outputs(
    result: Any, json_out: str | None, csv_out: Path | None, report: Path | None, *, echo: bool = True
) -> None:
    """Write a result to each output that was asked for, and print it. With `echo`, print the system too."""

    def write_json() -> None:
        try:
            if report is not None:
                result.explain()
        finally:
            emit_json(result.to_dict(), json_out)

    if report is not None:
        result.options = tuple(sys.argv[1:])
    write_each(
        write_json,
        lambda: csv_out is None or result.to_csv(csv_out),
        lambda: report is None or result.to_html(report),
        lambda: _show(result, json_out, echo),
    )


def _show(result: Any, json_out: str | None, echo: bool) -> None:
    if json_out != "-":
        from stochnet_pyomo.report.terminal import print_result

        print_result(result, echo=echo)
    elif getattr(result, "message", ""):
        from stochnet_pyomo.report.digits import printable

        print(printable(result.message), file=sys.stderr)
