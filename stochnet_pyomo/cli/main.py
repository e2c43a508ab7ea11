"""The `stochnet` command."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Annotated

import typer

from stochnet_pyomo import __version__
from stochnet_pyomo.cli import options
from stochnet_pyomo.errors import StochnetError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    epilog="Exit codes: 0 done, 2 bad input, 3 infeasible, 4 no design that meets p.",
)
for name in ("solve", "evaluate", "sweep", "inequalities", "points", "example"):
    if find_spec(f"stochnet_pyomo.cli.{name}"):
        app.command()(getattr(import_module(f"stochnet_pyomo.cli.{name}"), name))
if find_spec("stochnet_pyomo.cli.import_"):
    app.add_typer(import_module("stochnet_pyomo.cli.import_").app, name="import")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"stochnet {__version__}")
        raise typer.Exit


@app.callback()
def stochnet(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The cheapest capacity that meets random demand with probability at least p."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stochnet")
    except StochnetError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(options.BAD_INPUT)
