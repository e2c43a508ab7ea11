"""The `stochnet` command."""

from __future__ import annotations

import errno
import os
import sys
from typing import Annotated

import typer

from stochnet_pyomo import __version__
from stochnet_pyomo.cli import export, import_, options
from stochnet_pyomo.cli.credit import credit
from stochnet_pyomo.cli.evaluate import evaluate
from stochnet_pyomo.cli.example import example
from stochnet_pyomo.cli.inequalities import inequalities
from stochnet_pyomo.cli.points import points
from stochnet_pyomo.cli.solve import solve
from stochnet_pyomo.cli.sweep import sweep
from stochnet_pyomo.errors import StochnetError, printed_warnings

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 no design that meets p.",
)
for command in (solve, evaluate, sweep, credit, inequalities, points, example):
    app.command()(command)
app.add_typer(import_.app, name="import")
app.add_typer(export.app, name="export")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"stochnet {__version__}")
        raise typer.Exit


@app.callback()
def stochnet(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The cheapest capacity that meets random demand with probability at least p."""
    context.with_resource(printed_warnings())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="stochnet")
        finally:
            sys.stdout.flush()
    except StochnetError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(options.BAD_INPUT)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE):
            raise
        place = error.filename or "standard output"
        print(f"Error: {place} cannot be written ({error.strerror}). Choose another place.", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would flush it again as it exits.
        sys.exit(options.BAD_INPUT)
