"""Cells that say yes or no, in the words of asset registers."""

from __future__ import annotations

import re

from stochnet_pyomo.errors import suggest
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.table import Table


def _meanings(yes: str, no: str) -> dict[str, int]:
    return {squeezed(word): flag for flag, phrases in ((1, yes), (0, no)) for word in phrases.split(", ")}


_PLAIN = _meanings("1, 1.0, true, yes, y, on", "0, 0.0, false, no, n, off")
_IN_SERVICE = _PLAIN | _meanings(
    "operating, operational, operable, op, in, in service, in operation, online, active, existing, available, "
    "installed, commissioned, running, standby, sb, standby backup, backup, bu, energized, energised, connected, "
    "enabled, announced withdrawal, in betrieb, en service",
    "retired, re, decommissioned, mothballed, out, out of service, not in service, os, oos, offline, inactive, "
    "unavailable, shut down, suspended, deactivated, disconnected, disabled, de-energized, dismantled, cancelled, "
    "canceled, planned, proposed, future, candidate, announced, permitted, construction, under construction, shelved, "
    "pre-construction, pre-permit, committed, anticipated, publicly announced, withdrawn, postponed, closed down, "
    "stillgelegt, endgültig stillgelegt, vorübergehend stillgelegt, in planung, in bau, "
    # The codes of form EIA-860 for what is out of service, cancelled, planned or being built.
    "oa, cn, ip, p, l, t, u, v, ts",
)
# A closed breaker carries power, and a closed plant does not.
_STATUS = {"arc_status": _IN_SERVICE | _meanings("closed", "open")}
_OTHER_STATUS = _IN_SERVICE | _meanings("open", "closed")


def _meaning(text: str, known: dict[str, int]) -> int | None:
    """Return 1, 0 or None for a cell such as "(SB) Standby: kept ready", whose known parts must agree."""
    if squeezed(text) in known:
        return known[squeezed(text)]
    parts = [part for part in map(squeezed, re.split(r"[():;,]|\s[-\u2013]\s", text)) if part]
    meanings = {known[part] for part in parts if part in known}
    return meanings.pop() if len(meanings) == 1 and not known.keys().isdisjoint(parts[:2]) else None


def flags(table: Table, field: str, column: str) -> list[int]:
    is_status = field.endswith("_status")
    known = _STATUS.get(field, _OTHER_STATUS) if is_status else _PLAIN | {"": 0, ".": 0}
    found = []
    for row, text in enumerate(table.texts(column, optional=True)):
        flag = None if text.startswith("-") else _meaning(text, known)
        if flag is None:
            hint = suggest(text, known) if is_status and text else ""
            hint = hint if hint.startswith(" Did") else ""
            meanings = "in service nor out of it" if is_status else "yes nor no"
            raise table.fault(column, row, f"'{text}' is neither {meanings}.{hint} Write 1 or 0.")
        found.append(flag)
    return found
