"""The data matrices of a MATPOWER case file, with the line of each row."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matpowercaseframes.constants import COLUMNS

from stochnet_pyomo.errors import InputError, Note, listing, warn
from stochnet_pyomo.files.text import read_text
from stochnet_pyomo.io.importers.attributes import Attributes
from stochnet_pyomo.io.importers.matpower.script import TABLES, Script

# A case is one period, so ramps cannot bind. PG, VM, PF and the multipliers are a solution, not limits.
ATTRIBUTES = {
    "bus": Attributes(
        "BUS_I BUS_TYPE PD GS", "QD BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
    ),
    "gen": Attributes(
        "GEN_BUS GEN_STATUS PMAX PMIN",
        "PG QG QMAX QMIN VG MBASE PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF "
        "MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
    ),
    "branch": Attributes(
        "F_BUS T_BUS BR_X RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX",
        "BR_R BR_B PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
    ),
    "dcline": Attributes(
        "F_BUS T_BUS BR_STATUS PMIN PMAX",
        "PF PT QF QT VF VT QMINF QMAXF QMINT QMAXT MU_PMIN MU_PMAX MU_QMINF MU_QMAXF MU_QMINT MU_QMAXT",
        "LOSS0 LOSS1",
    ),
}
_LAST_NEEDED = {"bus": "PD", "gen": "PMAX", "branch": "BR_STATUS", "dcline": "PMAX"}  # Those after it are 0 if absent.
_LABELS = ("areas", "bus_name", "gentype", "genfuel")  # Fields that only describe.
USUAL_BASE = 100.0  # MVA.


@dataclass(frozen=True)
class Record:
    number: int  # from 1, as MATPOWER counts the rows of a matrix
    line: int
    values: dict[str, float]

    def __getitem__(self, column: str) -> float:
        return self.values[column]


def read_case(path: Path, *, with_costs: bool = False) -> tuple[dict[str, list[Record]], float]:
    """Return the rows of each matrix, as they stand after the file's own arithmetic, and baseMVA."""
    if path.suffix.lower() == ".mat":
        raise InputError("a .mat file is not read. Write the case with savecase('case.m', mpc).", file=path)
    script = Script(_text(path), path, (*TABLES, "gencost") if with_costs else TABLES)
    for name in ("bus", "gen", "branch"):
        if script.table(name) is None:
            raise InputError(f"no matrix mpc.{name}. A MATPOWER case of version 2 is needed.", file=path)
    case = {name: _records(script, name) for name in TABLES}
    if not case["bus"]:
        raise InputError("mpc.bus is empty. A case needs a bus.", file=path)
    if with_costs:
        case["gencost"] = _cost_records(script, len(case["gen"]))
    elif "gencost" in script.other_fields:
        del script.other_fields["gencost"]
        warn(f"running costs ({script.case}.gencost) are left out. To count them, add --dispatch.", file=path)
    if script.changes:
        warn(f"the code on these lines changes the tables, and is applied: {listing(script.changes)}.", file=path)
    if unused := [f"{script.case}.{name}" for name in script.other_fields if name not in ("version", "baseMVA")]:
        text = f"these fields are not used: {listing(map(_with_nearest, unused), 40)}."
        warn(Note(text) if all(name.partition(".")[2] in _LABELS for name in unused) else text, file=path)
    base = np.ravel(script.variables.get(f"{script.case}.baseMVA", USUAL_BASE))
    if base.size != 1 or not 0 < base[0] < math.inf:
        raise InputError(f"{script.case}.baseMVA must be one number above 0, such as 100.", file=path)
    return case, float(base[0])


def _with_nearest(field: str) -> str:
    name = field.partition(".")[2].lower().removesuffix("s")
    return f"{field} (nearest: {name})" if name in TABLES else field


def _text(path: Path) -> str:
    """Read the file, as Latin-1 if it is not Unicode: the matrices are ASCII, so only comments can be misread."""
    return read_text(path, "latin-1").replace("\u2212", "-")


def _cost_records(script: Script, generators: int) -> list[Record]:
    """Return each generator's row of gencost, with its values under their positions from 1. Later rows are reactive."""
    matrix = script.table("gencost")
    if matrix is None:
        raise InputError("--dispatch needs the matrix mpc.gencost. Add it, or leave the flag out.", file=script.path)
    lines = script.lines[f"{script.case}.gencost"]
    if len(matrix) not in (generators, 2 * generators):
        message = f"mpc.gencost has {len(matrix)} rows and mpc.gen has {generators}. Give one for each generator."
        raise InputError(message, file=script.path, line=next(iter(lines), None))
    return [
        Record(number, line, {str(at): value for at, value in enumerate(row, 1)})
        for number, (row, line) in enumerate(zip(matrix[:generators].astype(float).tolist(), lines, strict=False), 1)
    ]


def _records(script: Script, name: str) -> list[Record]:
    matrix = script.table(name)
    if matrix is None or not matrix.size:
        return []
    lines, width = script.lines[f"{script.case}.{name}"], matrix.shape[1]
    positions = {own: at for at, own in enumerate(COLUMNS[name]) if own not in ATTRIBUTES[name].harmless.split()}
    needed = 1 + positions[_LAST_NEEDED[name]]
    if width < needed:
        message = f"this row of mpc.{name} has {width} values where {needed} are expected. Correct it."
        raise InputError(message, file=script.path, line=lines[0])
    records = []
    for number, (row, line) in enumerate(zip(matrix.astype(float).tolist(), lines, strict=True), 1):
        values = {column: row[at] if at < width else 0.0 for column, at in positions.items()}
        for column, value in values.items():
            if math.isnan(value) or (math.isinf(value) and not column.startswith(("RATE", "PM", "ANG"))):
                raise InputError(f"{column} is '{value}'. Write a plain number.", file=script.path, line=line)
        records.append(Record(number, line, {column: float(f"{value:.14g}") for column, value in values.items()}))
    return records
