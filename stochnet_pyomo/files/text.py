"""Text files in whichever encoding and line ends an editor gave them."""

from __future__ import annotations

import codecs
import re
from os import PathLike
from pathlib import Path

from stochnet_pyomo.errors import InputError, LimitError, suggest, warn
from stochnet_pyomo.files.archives import unpacked

MAX_FILE_BYTES = 512 * 2**20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")
_UTF8_CHARACTER = re.compile(rb"[\xc2-\xd1][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}")
_WORD_OUTSIDE_ASCII = re.compile(rb"[\xc0-\xff]{4}")
_NAME_THE_CODE_PAGE = (
    "name its code page in the option `encoding`: as in --encoding cp1251, or `param encoding := cp1251;` in a .dat "
    "file."
)


def read_text(path: str | PathLike[str], encoding: str | None = None) -> str:
    """Return the file's text, with "\\n" for every line end and no byte-order mark."""
    return decode(read_unpacked(path)[0], path, encoding)


def read_unpacked(path: str | PathLike[str], member: str | None = None) -> tuple[bytes, str | None]:
    """Return the content of a file that may be compressed, and the member taken if it is a zip archive."""
    return unpacked(read_bytes(path), path, member, MAX_FILE_BYTES)


def read_bytes(path: str | PathLike[str]) -> bytes:
    """Return the file's content. Refuse a file that is absent, unreadable or larger than `MAX_FILE_BYTES`."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError("this is a folder. Name a file in it.", file=path)
        if file.is_char_device():
            raise InputError("this is a device. Name a file.", file=path)
        size = file.stat().st_size
        if size <= MAX_FILE_BYTES:
            with file.open("rb") as stream:
                content = stream.read() if size else stream.read(MAX_FILE_BYTES + 1)  # a pipe has no size
            if len(content) <= MAX_FILE_BYTES:
                return content
    except FileNotFoundError:
        raise InputError(f"no such file.{_nearest_file(file)}", file=path) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.", file=path) from None
    except UnicodeError:
        raise InputError("this is not a valid file name. Check the path.", file=ascii(path)) from None
    raise LimitError(f"the file is larger than the limit of {MAX_FILE_BYTES >> 20} MiB. Split it.", file=path)


def decode(content: bytes, path: str | PathLike[str], encoding: str | None = None) -> str:
    """Return `content` as text. `encoding` serves where it is not Unicode; `path` only names it in messages."""
    text = _decode(content, path, encoding).replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = re.sub(r"\r\r\n|\r\n?", "\n", text)
    if control := _CONTROL_CHARACTER.search(text):
        raise InputError(
            f"this is not a text file: it holds the control character {control[0]!r}. Save it as plain text.",
            file=path,
            line=text.count("\n", 0, control.start()) + 1,
        )
    return text


def _check_encoding(code_page: str, path: str | PathLike[str]) -> None:
    try:
        "a".encode(code_page)
    except (LookupError, ValueError):
        message = f"the encoding '{code_page}' is unknown. Give a name such as cp1250, cp1251, gbk or shift_jis."
        raise InputError(message, file=path) from None


def _decode(content: bytes, path: str | PathLike[str], code_page: str | None) -> str:
    if code_page is not None:
        _check_encoding(code_page, path)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(content)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    if marked is None and code_page is not None:
        try:
            return content.decode(code_page)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            message = f"the text is not in the encoding {code_page}. Name another, or save the file as UTF-8."
            raise InputError(message, file=path, line=line) from None
    if encoding is None and b"\0" in content:
        raise InputError("this is not a text file. Save it as plain text.", file=path)
    # Valid UTF-8 beside invalid bytes means mixed encodings, and no one code page reads those right.
    if encoding is None and not _UTF8_CHARACTER.search(content) and not _is_other_script(content):
        try:
            text = content.decode("cp1252")
        except UnicodeDecodeError:
            pass
        else:
            word = next(word for word in re.split(r"[ \t\r\n,;]", text) if not word.isascii())
            guess = f"the text is not Unicode, and is read as Windows-1252, which gives '{word[:40]}'."
            warn(f"{guess} If that is wrong, {_NAME_THE_CODE_PAGE}", file=path, line=line)
            return text
    raise InputError(
        "the text is not in one encoding of UTF-8, UTF-16 and Windows-1252. Save the file as UTF-8, or "
        + _NAME_THE_CODE_PAGE,
        file=path,
        line=line,
    )


def _unmarked_utf16(content: bytes) -> str | None:
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 20:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 20:
        return "utf-16-be"
    return None


def _is_other_script(content: bytes) -> bool:
    """Tell whether the text looks Cyrillic, Greek or Chinese: in cp1252 those are runs of accents, rare in the West."""
    return _WORD_OUTSIDE_ASCII.search(content) is not None


def _nearest_file(file: Path) -> str:
    try:
        hint = suggest(file.name, sorted(entry.name for entry in file.parent.iterdir()))
    except OSError:
        return f" The folder {file.parent} is missing too."
    return hint if hint.startswith(" Did") else " Check the path."
