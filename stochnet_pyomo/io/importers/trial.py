"""Loads what an import is about to write, so that it never reports success for a file that is then refused."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from stochnet_pyomo.errors import InputError, LimitError, collected_warnings, warn
from stochnet_pyomo.files.atomic import write_atomically
from stochnet_pyomo.io.load import load


@contextmanager
def draft(name: str, text: str) -> Iterator[Path]:
    """Yield a temporary file that holds the text and lasts as long as the context."""
    with TemporaryDirectory(prefix="stochnet-") as folder:
        write_atomically(Path(folder, name), text)
        yield Path(folder, name)


def check_loads(text: str, output: Path | None) -> None:
    """Refuse a .dat text, with absolute paths, that does not load. Its warnings are left to later commands."""
    with draft("case.dat", text) as path:
        try:
            with collected_warnings():
                load(path)
        except InputError as error:
            cause = error.message if Path(error.file or path) == path else str(error)
            if not isinstance(error, LimitError):
                raise InputError(f"nothing is written, since it would be refused: {cause}", file=output) from None
            warn(f"the model is too large to be used as it stands: {cause}", file=output)
