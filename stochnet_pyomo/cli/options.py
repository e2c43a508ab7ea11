"""Options and steps that several commands share. Heavy imports wait inside the functions."""

from __future__ import annotations

import atexit
import gc
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from stochnet_pyomo.errors import InputError

File = Annotated[Path, typer.Argument(metavar="FILE", help="The problem, a .dat file.", show_default=False)]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Replace a value of the file, as in p=0.99 or node_cost[3]=2."),
]
JsonOut = Annotated[str | None, typer.Option("--json", metavar="OUT", help="Write JSON here; - for standard output.")]
CsvOut = Annotated[Path | None, typer.Option("--csv", metavar="OUT", help="Write the table here as CSV.")]
TablesOut = Annotated[
    str | None, typer.Option("--csv", metavar="OUT", help="Write a table here as CSV; or every table, into FOLDER/.")
]
TableName = Annotated[str | None, typer.Option("--table", metavar="NAME", help="The table for --csv, as in by_month.")]
Credits = Annotated[
    list[Path] | None,
    typer.Option("--credit", metavar="CREDIT.json", help="Show this result of `credit` in the page. Repeatable."),
]
ReportOut = Annotated[Path | None, typer.Option("--report", metavar="OUT.html", help="Write a self-contained page.")]
ModelFile = Annotated[
    Path | None, typer.Option("--model", metavar="MODEL.py", help="Fill this file's `model` in place of a builder's.")
]
Namespaces = Annotated[list[str] | None, typer.Option("--namespace", metavar="NAME", help="Also read this namespace.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Of the text files, if not UTF-8; as in cp1250.")]
Method = Annotated[
    str, typer.Option(metavar="NAME", help="auto, dpr, pvb, disjunctive, bounds, gamma-relaxation or schedule.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same file and seed give the same result.")]
TimeLimit = Annotated[float | None, typer.Option(metavar="SECONDS", help="Then verify and return the best so far.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run dispatch and sampling on this Dask scheduler.")
]

YOUNG_OBJECTS = 20_000  # Between collections. Building a model and compiling make many that stay.
BAD_INPUT, INFEASIBLE, NO_DESIGN = 2, 3, 4


def parse_overrides(overrides: Sequence[str] | None) -> dict[str, object]:
    parsed: dict[str, object] = {}
    for override in overrides or ():
        name, equals, value = (part.strip() for part in override.partition("="))
        if not (name and equals and value):
            raise InputError(f"--set {override} must have the form NAME=VALUE, as in --set p=0.99.")
        parsed[name] = value
    return parsed


def import_libraries() -> None:
    """Import the heavy libraries cheaply. Call this before a command's own imports, so that it starts sooner."""
    if "numba" in sys.modules:
        return
    # Libraries make many objects and no garbage, so the collector need not visit them, now or at the exit.
    gc.disable()
    try:
        import_module("stochnet_pyomo.pyomo_internals").import_scipy_alone()
        import_module("stochnet_pyomo.api.options")
    finally:
        gc.freeze()
        gc.enable()
    gc.set_threshold(YOUNG_OBJECTS)
    atexit.register(gc.freeze)


def load_instance(
    file: Path,
    overrides: Sequence[str] | None,
    model: Path | None = None,
    namespaces: Sequence[str] | None = None,
    encoding: str | None = None,
) -> Any:
    from stochnet_pyomo.io.load import load

    return load(file, model, overrides=parse_overrides(overrides), namespaces=namespaces or (), encoding=encoding)


def check_outputs(inputs: Sequence[Path | None], *outputs: str | Path | None) -> None:
    """Fail before a long run, not after it, and never write over an input or another output."""
    from stochnet_pyomo.files.atomic import check_writable

    taken = list(inputs)
    for path in (Path(output) for output in outputs if output not in (None, "-")):
        check_apart(taken, path)
        check_writable(path)
        taken.append(path)


def check_apart(taken: Sequence[Path | None], output: Path | None) -> None:
    if output is not None and any(path is not None and path.resolve() == output.resolve() for path in taken):
        raise InputError("this command already reads or writes this file. Name another output.", file=output)


def emit_json(data: Any, out: str | None) -> None:
    from stochnet_pyomo.files.atomic import write_atomically

    if out is None:
        return
    content = json.dumps(data, indent=2, allow_nan=False) + "\n"
    if out == "-":
        sys.stdout.write(content)
    else:
        write_atomically(out, content)


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """Yield a Dask client, or None to sample on this machine's threads."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask. Install the extra: pip install ".[dask]"') from error
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}. Start one, or correct the address.") from error
    with client:
        yield client


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once, on standard error, that the pause of a first run is compilation."""
    from numba.core import event

    class Notice(event.Listener):
        given = False

        def on_start(self, _: object) -> None:
            if not self.given:
                self.given = True
                print("Compiling kernels for this machine; later runs reuse them.", file=sys.stderr)

        def on_end(self, _: object) -> None:
            """Do nothing; numba's listeners must define this method."""

    with event.install_listener("numba:compile", Notice()):
        yield
