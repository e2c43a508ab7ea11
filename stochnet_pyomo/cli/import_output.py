"""What the import commands share: writing the .dat file, with its warnings and an echo of the system."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.files.atomic import write_atomically

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="The .dat file to write.", show_default="standard output")
]


def write_network(network: NetworkFile, output: Path | None, inputs: Iterable[str]) -> None:
    """Check and write a network, with messages on standard error. `inputs` are paths that must not be overwritten."""
    from stochnet_pyomo.io.importers.echo import echo_lines
    from stochnet_pyomo.io.importers.trial import check_loads

    file = destination(output, inputs)
    tell(network.warnings, echo_lines(network))
    check_loads(network.text(), file)
    write(network.text, file)


def destination(output: Path | None, inputs: Iterable[str | Path]) -> Path | None:
    """Return the file to write, or None for standard output. Refuse one that is an input of the import."""
    if output is None or str(output) == "-":
        return None
    if any(output.resolve() == Path(name).resolve() for name in inputs):
        raise InputError("this is an input of the import. Choose another name for the output.", file=output)
    return output


def tell(warnings: Iterable[str], echo: Iterable[str]) -> None:
    for line in (*(f"warning: {warning}" for warning in warnings), *echo):
        print(line, file=sys.stderr)


def write(text: Callable[[Path | None], str], file: Path | None) -> None:
    """Write a .dat file, or print it. `text` makes its content for the folder that its paths start from."""
    if file is None:
        typer.echo(text(None).encode(), nl=False)
    else:
        write_atomically(file, text(file.parent))
        print(f"Wrote {file}.", file=sys.stderr)
