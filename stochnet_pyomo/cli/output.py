"""Writes a result wherever the command line asked for it."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from stochnet_pyomo.cli.options import emit_json


def write_outputs(
    result: Any, json_out: str | None, csv_out: Path | None, report: Path | None, *, echo: bool = True
) -> None:
    """The JSON goes first, so that nothing is lost if a later output fails. `echo` shows the system too."""
    try:
        if report is not None:
            result.explain()
    finally:
        emit_json(result.to_dict(), json_out)
    if csv_out is not None:
        result.to_csv(csv_out)
    try:
        if report is not None:
            result.options = tuple(sys.argv[1:])
            result.to_html(report)
    finally:
        _show(result, json_out, echo)


def _show(result: Any, json_out: str | None, echo: bool) -> None:
    if json_out != "-":
        from stochnet_pyomo.report.terminal import print_result

        print_result(result, echo=echo)
    elif getattr(result, "message", ""):
        from stochnet_pyomo.report.digits import printable

        print(printable(result.message), file=sys.stderr)
