"""Output files that are either written whole or left as they were."""

from __future__ import annotations

import os
import secrets
import shutil
from os import PathLike
from pathlib import Path

from stochnet_pyomo.errors import InputError


def write_atomically(path: str | PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step. Text is written as UTF-8 with its line ends unchanged."""
    payload = content.encode() if isinstance(content, str) else content
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(payload)
            return
        target = _target(path)
        draft = _draft_beside(target)
        try:
            with draft.open("xb") as stream:
                stream.write(payload)
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def check_writable(path: str | PathLike[str]) -> None:
    """Raise now the error that `write_atomically` would raise after a long run."""
    try:
        if not _is_stream(Path(path)):
            draft = _draft_beside(_target(path))
            draft.touch(exist_ok=False)
            draft.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def make_folder(path: str | PathLike[str]) -> None:
    try:
        Path(path).mkdir(exist_ok=True)
    except FileExistsError:
        raise InputError("this is a file. Name a folder for the tables.", file=path) from None
    except OSError as error:
        raise _unwritable(path, error) from None


def _is_stream(path: Path) -> bool:
    """Tell whether the path is a device or a pipe, which must be written to and never replaced."""
    return path.is_char_device() or path.is_fifo()


def _target(path: str | PathLike[str]) -> Path:
    target = Path(os.path.realpath(path))  # a link keeps pointing at the new content
    if target.is_dir():
        raise InputError("this is a folder. Give the name of a file to write.", file=path)
    if not target.parent.is_dir():
        raise InputError(f"the folder {Path(path).parent} does not exist. Create it or choose another.", file=path)
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError("this file is read-only. Allow writing to it or choose another name.", file=path)
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(6)}.tmp")


def _unwritable(path: str | PathLike[str], error: OSError) -> InputError:
    return InputError(f"cannot be written ({error.strerror}). Choose another place.", file=path)
