"""Which file or sheet holds which table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import chain
from pathlib import Path

from stochnet_pyomo.errors import InputError, collected_warnings, listing, nearest, warn
from stochnet_pyomo.files.names import folded, words
from stochnet_pyomo.files.rows import sheet_names
from stochnet_pyomo.files.table import read_table, split_sheet
from stochnet_pyomo.io.importers.tables.columns.fields import tiers
from stochnet_pyomo.io.importers.tables.columns.headers import matches

_SHEETS = {
    "nodes": "nodes node buses bus areas area zones regions",
    "arcs": "arcs arc lines line branches branch ties tie tielines interties interfaces interconnectors links "
    "interconnections transfers transferlimits transmission transformers dcbranch dclines hvdc",
    "units": "units unit generators generator gen gens generatingunits plants powerplants thermal",
    "load": "load loads demand",
    "profiles": "profiles profile wind solar pv hydro renewables",
    "storage": "storage storages stores battery batteries storageunits",
    "candidates": "candidates candidate candidateunits newunits",
}
_ROLES = {name: role for role, names in _SHEETS.items() for name in names.split()}
_TELLING_FIELDS = {"arcs": ("arc_from", "arc_to", "arc_existing"), "units": ("unit_capacity", "unit_outage_rate")}
_FILLERS = {"data", "table", "list", "hourly", "existing", "mw", "csv", "tsv", "txt", "gz"}


@dataclass(frozen=True)
class TableFiles:
    """The tables of an import by role, each a path or `book.xlsx#sheet`."""

    nodes: Sequence[str] = ()
    arcs: Sequence[str] = ()
    units: Sequence[str] = ()
    load: Sequence[str] = ()
    profiles: Sequence[str] = ()
    storage: Sequence[str] = ()
    candidates: Sequence[str] = ()

    @property
    def all(self) -> list[str]:
        return [file for files in astuple(self) for file in files]

    def with_workbook(self, workbook: Path) -> TableFiles:
        """Return a copy in which the workbook's sheets, known by their names, stand in for the files not given."""
        sheets = sheet_names(workbook)
        named = {folded(split_sheet(file)[1]) for file in self.all if split_sheet(file)[0] == workbook}
        found = {
            role: [f"{workbook}#{sheet}" for sheet in sheets if _role(sheet) == role and folded(sheet) not in named]
            for role in _SHEETS
        }
        unknown = [sheet for sheet in sheets if _role(sheet) is None and folded(sheet) not in named]
        for role in ("arcs", "units", "load"):
            if not found[role] and not getattr(self, role):
                fitting = [sheet for sheet in unknown if _looks_like(role, workbook, sheet)]
                found[role] = [f"{workbook}#{sheet}" for sheet in fitting if len(fitting) == 1]
        if not any(found.values()) and not named:
            what = f"its sheets are {listing(sheets)}" if sheets else "it is no workbook"
            message = f"no sheet is named nodes, arcs or units: {what}. Give each table by --nodes, --arcs or --units."
            raise InputError(message, file=workbook)
        return replace(self, **{role: files for role, files in found.items() if not getattr(self, role)})

    def warn_of_unused_sheets(self) -> None:
        used: dict[Path, set[str]] = {}
        for path, sheet in map(split_sheet, self.all):
            if sheet is not None:
                used.setdefault(path, set()).add(folded(sheet))
        for path, names in used.items():
            if unused := [sheet for sheet in sheet_names(path) if folded(sheet) not in names]:
                shown = listing((f"'{sheet}'{nearest(sheet, _ROLES)}" for sheet in unused), len(unused))
                repair = f'To use one, rename it or give it by an option, as in --arcs "{path.name}#{unused[0]}".'
                warn(f"these sheets are not used: {shown}. {repair}", file=path)


def _role(sheet: str) -> str | None:
    parts = [word for word in words(sheet.rpartition("/")[2]) if word not in _FILLERS]
    return _ROLES.get("".join(parts)) or ("profiles" if parts[-1:] in (["profile"], ["profiles"]) else None)


def _looks_like(role: str, workbook: Path, sheet: str) -> bool:
    """Guess whether a sheet of unknown name has this role: load by a word in the name, the others by headers."""
    if role == "load":
        return not {"load", "loads", "demand"}.isdisjoint(words(sheet))
    try:
        with collected_warnings():
            columns = read_table(workbook, sheet=sheet).columns
    except InputError:
        return False
    has = {
        kind: all(matches(field, [*chain(*tiers(field))], columns) for field in fields)
        for kind, fields in _TELLING_FIELDS.items()
    }
    return has[role] and (role == "arcs" or not has["arcs"])
