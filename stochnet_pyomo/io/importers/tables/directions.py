"""Ties whose limits differ by direction."""

from __future__ import annotations

from collections import Counter
from decimal import ROUND_CEILING, Context

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.io.importers.network_file import VOCABULARY, Row, number
from stochnet_pyomo.io.importers.tables.records import Record

_ROUNDED_UP = Context(prec=14, rounding=ROUND_CEILING)  # A load that equals the reverse limit must still be served.
_OF_A_DIRECTION = ("arc_from", "arc_to", "arc_existing", "arc_max")


def mark_directions(table: Table, rows: list[Record]) -> None:
    """Mark the rows as one-way where a table lists each tie once from either end, and warn of the reading taken."""
    if {"arc_one_way", "arc_reverse_capacity", "arc_back_share", "arc_reactance"} & rows[0].columns.keys():
        return
    ends = [(squeezed(row.values["arc_from"]), squeezed(row.values["arc_to"])) for row in rows]
    counts = Counter(ends)
    mirrored = [row for row, (start, end) in zip(rows, ends, strict=True) if start != end and (end, start) in counts]
    if not mirrored:
        return
    ties = listing(f"{row.values['arc_from']} to {row.values['arc_to']}" for row in mirrored)
    is_each_once = all(counts[start, end] == counts[end, start] == 1 for start, end in ends if (end, start) in counts)
    # Circuits have names, and some may be written from the other end.
    if is_each_once and (len(mirrored) == len(rows) or "arc" not in rows[0].columns):
        for row in mirrored:
            row.values.update(arc_one_way=1, is_half_of_a_tie=1)
        reading = "Each row is read as the limit in its direction. If they are parallel lines, add"
    else:
        reading = "They are read as parallel lines that work both ways. If each is the limit in its direction, add"
    warn(f"some ties are listed from both ends: {ties}. {reading} a column one_way.", file=table.name)


def by_direction(name: str, record: Record, *, is_dc: bool) -> dict[str, Row]:
    """Return a tie as one arc, or as one for each direction if its limits differ and nothing binds the two."""
    arc, forward = record.values, record.number("arc_existing")
    if arc.get("arc_back_share") is not None and arc.get("arc_reverse_capacity") is not None:
        raise record.fault(f"the arc {name} has both a reverse capacity and a back share. Remove one of them.")
    reverse = abs(record.number("arc_reverse_capacity", forward))
    is_given = arc.get("arc_reverse_capacity") is not None
    if record.number("arc_one_way") and ((is_given and reverse) or record.number("arc_back_share")):
        raise record.fault(f"the arc {name} is one-way but has a reverse capacity. Correct one of them.")
    if reverse == forward:
        _set_back_share(arc, record.number("arc_back_share", 1))
        return {name: arc}
    # One-way arcs keep every method and bound of sizing, so they serve wherever they mean the same.
    must_stay_whole = arc.get("arc_outage_rate") or (is_dc and not arc.get("arc_controllable"))
    if reverse and not (must_stay_whole and (forward or not _may_grow(arc))):
        arc["arc_one_way"] = 1
        return {name: arc, f"{name}_back": _turned(arc, reverse)}
    if not forward:
        return {name: _turned(arc, reverse) | {"arc_one_way": 1}}
    _set_back_share(arc, _share(reverse, forward))
    return {name: arc}


def join_halves(arcs: dict[str, Row]) -> None:
    """Make one arc of two opposite one-way arcs that can fail, cannot grow, and differ only in their limits."""
    halves: dict[tuple[object, object], list[str]] = {}
    for name, arc in arcs.items():
        if arc.get("is_half_of_a_tie"):
            halves.setdefault((arc["arc_from"], arc["arc_to"]), []).append(name)
    joined = []
    for (start, end), names in halves.items():
        others = halves.get((end, start), [])
        if len(names) != 1 or len(others) != 1 or names[0] not in arcs or others[0] not in arcs:
            continue
        arc, back = arcs[names[0]], arcs[others[0]]
        is_alike = all(
            arc.get(param) == back.get(param) for param in VOCABULARY["ARCS"] if param not in _OF_A_DIRECTION
        )
        is_fixed = not _may_grow(arc) and not _may_grow(back)
        if is_alike and is_fixed and arc.get("arc_outage_rate") and arc.get("arc_existing"):
            arc["arc_one_way"] = None
            _set_back_share(arc, _share(number(back, "arc_existing"), number(arc, "arc_existing")))
            del arcs[others[0]]
            joined.append(f"{names[0]} with {others[0]}")
    if joined:
        warn(f"the two directions of these ties become one arc, so that they fail together: {listing(joined)}.")


def warn_of_directions(arcs: dict[str, Row]) -> None:
    halves = {name: arc for name, arc in arcs.items() if arc.get("arc_one_way")}
    one_way = {(arc["arc_from"], arc["arc_to"]) for arc in halves.values()}
    apart = [
        name
        for name, arc in halves.items()
        if (arc["arc_to"], arc["arc_from"]) in one_way and (arc.get("arc_outage_rate") or arc.get("arc_cost"))
    ]
    if apart:
        warn(f"each direction of a tie is an arc that fails, grows and is paid for on its own: {listing(apart)}.")
    if growing := [name for name, arc in arcs.items() if arc.get("arc_back_share") and _may_grow(arc)]:
        warn(f"as these ties grow, their reverse limits keep their ratio to the forward ones: {listing(growing)}.")


def _may_grow(arc: Row) -> bool:
    if arc.get("arc_max") is not None:
        return number(arc, "arc_max") > number(arc, "arc_existing")
    return arc.get("arc_cost") is not None or "arc_max" in arc  # An empty maximum is no limit.


def _share(reverse: float, forward: float) -> float:
    return float(_ROUNDED_UP.divide(*(_ROUNDED_UP.create_decimal(f"{limit:.14g}") for limit in (reverse, forward))))


def _set_back_share(arc: Row, share: float) -> None:
    arc["arc_back_share"] = None if share in (0, 1) else share
    if share == 0:
        arc["arc_one_way"] = 1


def _turned(arc: Row, limit: float) -> Row:
    back = arc | {"arc_from": arc["arc_to"], "arc_to": arc["arc_from"], "arc_existing": limit}
    if arc.get("arc_max") is not None:
        back["arc_max"] = limit + number(arc, "arc_max") - number(arc, "arc_existing")
    if arc.get("arc_phase_shift"):
        back["arc_phase_shift"] = -number(arc, "arc_phase_shift")
    return back
