"""What the import commands share: writing the .dat file, with its warnings and an echo of the system."""

from __future__ import annotations

import sys
from collections.abc import Iterable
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
    """Only the file goes to standard output. `inputs` are the paths that must not be overwritten."""
    from stochnet_pyomo.io.importers.echo import echo_lines

    to_file = output is not None and str(output) != "-"
    if output is not None and to_file and any(output.resolve() == Path(name).resolve() for name in inputs):
        raise InputError("this is an input of the import. Choose another name for the output.", file=output)
    for line in (*(f"warning: {warning}" for warning in network.warnings), *echo_lines(network)):
        print(line, file=sys.stderr)
    if output is not None and to_file:
        write_atomically(output, network.text(output.parent))
        print(f"Wrote {output}.", file=sys.stderr)
    else:
        typer.echo(network.text().encode(), nl=False)
