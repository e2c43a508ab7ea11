"""Writes a result wherever the command line asked for it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from stochnet_pyomo.cli.options import check_outputs, emit_json
from stochnet_pyomo.errors import InputError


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


class Outputs:
    """Where a result goes. Making it checks the destinations and reads the credits, so it fails before a long run."""

    def __init__(
        self,
        inputs: Sequence[Path | None],
        json_out: str | None,
        csv_out: str | None,
        table: str | None,
        report: Path | None,
        credits: Sequence[Path] | None,
    ) -> None:
        from stochnet_pyomo.files.atomic import make_folder
        from stochnet_pyomo.io.credit_json import read_credit

        self.json_out, self.csv_out, self.table, self.report = json_out, csv_out, table, report
        self.is_folder = csv_out is not None and (csv_out.endswith(("/", os.sep)) or Path(csv_out).is_dir())
        if table is not None and (csv_out is None or self.is_folder):
            raise InputError(f"--table {table} chooses what goes into one CSV file. Add --csv {table}.csv.")
        if credits and report is None:
            raise InputError("--credit adds to the page. Add --report OUT.html.")
        self.credits = [read_credit(path) for path in credits or ()]
        if csv_out is not None and self.is_folder:
            make_folder(csv_out)
        check_outputs([*inputs, *(credits or ())], json_out, None if self.is_folder else csv_out, report)

    def write(self, result: Any) -> None:
        """Write the result to each output that was asked for, and print it."""
        result.options = tuple(sys.argv[1:])
        write_each(
            lambda: self._write_json(result),
            lambda: self.csv_out is None or self._write_csv(result),
            lambda: self.report is None or result.to_html(self.report, credits=self.credits),
            lambda: self._show(result),
        )

    def _write_json(self, result: Any) -> None:
        try:
            if self.report is not None or self.is_folder:
                result.reviewed()
        finally:
            emit_json(result.to_dict(), self.json_out)

    def _write_csv(self, result: Any) -> object:
        return result.to_csv_folder(self.csv_out) if self.is_folder else result.to_csv(self.csv_out, self.table)

    def _show(self, result: Any) -> None:
        if self.json_out != "-":
            from stochnet_pyomo.report.terminal import print_result

            print_result(result)
        elif getattr(result, "message", ""):
            from stochnet_pyomo.report.digits import printable

            print(printable(result.message), file=sys.stderr)
