"""Which file or sheet holds which table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from stochnet_pyomo.errors import InputError, listing, nearest, warn
from stochnet_pyomo.files.names import folded, words
from stochnet_pyomo.files.rows import sheet_names
from stochnet_pyomo.files.table import split_sheet

_SHEETS = {
    "nodes": "nodes node buses bus areas area zones regions",
    "arcs": "arcs arc lines line branches branch ties tie tielines interties interfaces interconnectors links "
    "transmission transformers dcbranch dclines hvdc",
    "units": "units unit generators generator gen gens generatingunits plants powerplants thermal",
    "load": "load loads demand",
    "profiles": "profiles profile wind solar pv hydro renewables",
    "storage": "storage storages stores battery batteries storageunits",
    "candidates": "candidates candidate candidateunits newunits",
}
_ROLES = {name: role for role, names in _SHEETS.items() for name in names.split()}
_FILLERS = {"data", "table", "list", "hourly", "existing", "mw"}


@dataclass(frozen=True)
class TableFiles:
    """Each is a path, or `book.xlsx#sheet`."""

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
        """The workbook's sheets, known by their names, stand in for the files that are not given."""
        sheets = sheet_names(workbook)
        named = {folded(split_sheet(file)[1]) for file in self.all if split_sheet(file)[0] == workbook}
        found = {
            role: [f"{workbook}#{sheet}" for sheet in sheets if _role(sheet) == role and folded(sheet) not in named]
            for role in _SHEETS
        }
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
    parts = [word for word in words(sheet) if word not in _FILLERS]
    return _ROLES.get("".join(parts)) or ("profiles" if parts[-1:] in (["profile"], ["profiles"]) else None)
