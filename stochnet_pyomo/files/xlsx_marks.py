"""What calamine does not report of an .xlsx sheet: errors, formulas without a value, and percent formats."""

from __future__ import annotations

import html
import io
import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from stochnet_pyomo.files.cells import UnstoredFormula

_CELL = re.compile(rb"<(?:\w+:)?c\s([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_FORMULA = re.compile(rb"<(?:\w+:)?f(?:\s[^>]*)?/?>([^<]*)")
_VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>/]*)?>([^<]*)")
_PERCENT_FORMATS = {"9", "10"}  # built into every workbook


@dataclass
class Marks:
    """The defective cells and the percent cells of a sheet, by row and column from 0."""

    defects: dict[tuple[int, int], str] = field(default_factory=dict)
    percents: list[tuple[int, int]] = field(default_factory=list)


def read_marks(content: bytes, sheet: str) -> Marks | None:
    """Find a sheet's defective and percent cells. Return None for a workbook that is not .xlsx."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
            xml, percent_styles = archive.read(_sheet_path(archive, book, sheet)), _percent_styles(archive)
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return None
    marks, is_computed = Marks(), False
    zeros: dict[tuple[int, int], str] = {}
    if not (percent_styles or b'"e"' in xml or _FORMULA.search(xml)):
        return marks
    for cell in _CELL.finditer(xml):
        attributes = dict(_ATTRIBUTE.findall(cell[1]))
        if b"r" not in attributes:
            return None
        formula, value = _FORMULA.search(cell[2] or b""), _VALUE.search(cell[2] or b"")
        stored = value[1] if value else b""
        if attributes.get(b"t") == b"e":
            marks.defects[_place(attributes[b"r"])] = stored.decode() or "#VALUE!"
        elif formula and stored in (b"", b"0") and attributes.get(b"t") != b"str":
            text = UnstoredFormula("=" + html.unescape(formula[1].decode()))
            (zeros if stored else marks.defects)[_place(attributes[b"r"])] = text
        elif formula:
            is_computed = True
        if attributes.get(b"s") in percent_styles:
            marks.percents.append(_place(attributes[b"r"]))
    # Some programs store 0 for every formula, and ask the spreadsheet to compute them on opening.
    if not is_computed and any(item.get("fullCalcOnLoad") in ("1", "true") for item in book.iterfind("{*}calcPr")):
        marks.defects |= zeros
    return marks


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        column, letter = divmod(column, 26)
        letters, column = chr(65 + letter) + letters, column - 1
    return f"{letters}{row + 1}"


def _place(name: bytes) -> tuple[int, int]:
    letters = name.rstrip(b"0123456789")
    column = 0
    for letter in letters.upper():
        column = 26 * column + letter - 64
    return int(name[len(letters) :]) - 1, column - 1


def _sheet_path(archive: zipfile.ZipFile, book: ElementTree.Element, sheet: str) -> str:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    entries = {entry.get("name"): entry for entry in book.iterfind("{*}sheets/{*}sheet")}
    target = targets[next((value for key, value in entries[sheet].items() if key.endswith("}id")), None)]
    return target[1:] if target.startswith("/") else f"xl/{target}"


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _PERCENT_FORMATS | {
        entry.get("numFmtId", "")
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", entry.get("formatCode", ""))  # a quoted sign scales nothing
    }
    cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % at for at, style in cell_styles if style.get("numFmtId") in formats}
