"""What the import commands share: writing the .dat file, with its warnings and an echo of the system."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stochnet_pyomo.errors import InputError, label_of
from stochnet_pyomo.files.atomic import check_writable, write_atomically

if TYPE_CHECKING:
    from stochnet_pyomo.io.importers.network_file import NetworkFile

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="The .dat file to write.", show_default="standard output")
]


Currency = Annotated[
    str | None, typer.Option(metavar="NAME", help="The unit of the costs, such as $ or kEUR. It converts nothing.")
]


def write_network(network: NetworkFile, output: Path | None, inputs: Sequence[str | Path]) -> None:
    """Write a network and its table of series, or neither if a check fails. `inputs` must not be overwritten."""
    from stochnet_pyomo.io.importers.echo import echo_lines
    from stochnet_pyomo.io.importers.network_file import path_from
    from stochnet_pyomo.io.importers.trial import check_loads, draft
    from stochnet_pyomo.io.importers.unused import MOST_SHOWN

    file, series = destination(output, inputs), network.series_file
    tell(network.messages(MOST_SHOWN), echo_lines(network))
    if series is None or file is None:
        check_loads(network.text(), file)
    else:
        for path in (file, series.path):
            destination(path, inputs)
            check_writable(path)
        with draft("series.csv", series.text) as trial:
            moved = {str(series.path): trial}
            check_loads(network.text_with(lambda table: path_from(None, moved.get(table, table))), file)
        write_atomically(series.path, series.text)
        print(f"Wrote {series.path}.", file=sys.stderr)
    write(network.text, file)


def destination(output: Path | None, inputs: Iterable[str | Path]) -> Path | None:
    """Return the file to write, or None for standard output. Refuse one that is an input of the import."""
    if output is None or str(output) == "-":
        return None
    if any(output.resolve() == Path(name).resolve() for name in inputs):
        raise InputError("this is an input of the import. Choose another name for the output.", file=output)
    return output


def tell(warnings: Iterable[str], echo: Iterable[str]) -> None:
    for line in (*(f"{label_of(text)}: {text}" for text in warnings), *echo):
        print(line, file=sys.stderr)


def write(text: Callable[[Path | None], str], file: Path | None) -> None:
    """Write a .dat file, or print it. `text` makes its content for the folder that its paths start from."""
    if file is None:
        typer.echo(text(None).encode(), nl=False)
    else:
        write_atomically(file, text(file.parent))
        print(f"Wrote {file}.", file=sys.stderr)
