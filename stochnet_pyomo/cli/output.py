"""Writes a result wherever the command line asked for it."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

from stochnet_pyomo.cli.options import emit_json


def write_outputs(result: Any, json_out: str | None, csv_out: Path | None, report: Path | None) -> None:
    """The JSON goes first, so that nothing is lost if a later output fails."""
    if report is not None:
        result.explain()
    emit_json(result.to_dict(), json_out)
    if json_out != "-":
        from stochnet_pyomo.report.terminal import print_result

        print_result(result)
    elif getattr(result, "message", ""):
        print(result.message, file=sys.stderr)
    if csv_out is not None:
        result.to_csv(csv_out)
    if report is not None:
        result.to_html(report)
