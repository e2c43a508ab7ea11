"""Compressed files and zip archives, unpacked up to a limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from os import PathLike
from pathlib import PurePosixPath
from typing import Any

from stochnet_pyomo.errors import InputError, LimitError, listing, suggest, warn

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_STREAMS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_IN_A_WORKBOOK = {"[Content_Types].xml", "xl/workbook.xml", "mimetype"}
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^/])")  # what macOS adds, and hidden files
_BESIDE_THE_DATA = re.compile(r"(?i)(^|/)(read.?me|licen[cs]e|notice)[^/]*$|\.(pdf|md|html?|xml|json|docx?|png)$")
_DAMAGE = (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def members(content: bytes) -> list[str] | None:
    """List the files in a zip archive. Return None for other content, and for a workbook, which is a zip too."""
    if not content.startswith(_ZIP):
        return None
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except _DAMAGE:
        return None
    files = [name for name in names if not name.endswith("/") and not _CLUTTER.search(name)]
    return files if _IN_A_WORKBOOK.isdisjoint(names) else None


def unpacked(content: bytes, path: str | PathLike[str], member: str | None, most: int) -> tuple[bytes, str | None]:
    """Return the unpacked content and the archive member that it came from. Refuse to unpack over `most` bytes."""
    names = members(content)
    member = None if names is None else _chosen(names, member, path)
    try:
        if member is not None:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                content = _within(archive.open(member), most, path)
        elif content.startswith(_ZIP) and str(path).lower().endswith(".zip"):
            zipfile.ZipFile(io.BytesIO(content))  # tells what is wrong with it
        for signature, opened in _STREAMS.items():
            if re.match(signature, content):
                return _within(opened(io.BytesIO(content)), most, path), member
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"it cannot be unpacked ({error}). Fetch it again, or unpack it first.", file=path) from None
    return content, member


def plain_name(name: str | PathLike[str]) -> PurePosixPath:
    """Return the name that a file has once it is unpacked."""
    return PurePosixPath(re.sub(r"(?i)\.(gz|bz2|xz|zip)$", "", str(name).replace("\\", "/")))


def _within(stream: Any, most: int, path: str | PathLike[str]) -> bytes:
    with stream:
        content: bytes = stream.read(most + 1)
    if len(content) > most:
        raise LimitError(f"once unpacked, the file is larger than the limit of {most >> 20} MiB. Split it.", file=path)
    return content


def _chosen(names: list[str], wanted: str | None, path: str | PathLike[str]) -> str:
    if wanted is not None:
        found = [name for name in names if name == wanted]
        found = found or [name for name in names if f"/{name}".casefold().endswith(f"/{wanted}".casefold())]
        if len(found) != 1:
            hint = f" Write one of {listing(found)}." if found else suggest(wanted, names)
            raise InputError(f"the archive has no one file '{wanted}'.{hint}", file=path)
        return found[0]
    data = [name for name in names if not _BESIDE_THE_DATA.search(name)] or names
    if not data:
        raise InputError("the archive is empty. Name one that holds a table.", file=path)
    if len(data) > 1:
        example = f"{PurePosixPath(path).name}#{data[0]}"
        raise InputError(f"the archive holds several files: {listing(data)}. Name one, as in {example}.", file=path)
    if others := [name for name in names if name != data[0]]:
        warn(f"only {data[0]} is read, and not {listing(others)}.", file=path)
    return data[0]
