"""Lines and ties: their directions, reactances and outages."""

from __future__ import annotations

from collections import Counter

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.names import squeezed, words
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.io.importers.network_file import MAY_FAIL_UNDER_DC, Row, number, scaled
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.places import Places
from stochnet_pyomo.io.importers.tables.records import Record, by_name

_LINKS = {"dc", "hvdc", "link", "links", "dcline", "dclines"}
_IMPLAUSIBLE_LOSS = 0.5  # A "loss factor" above it is the share that arrives.


def read_arcs(records: list[Record], places: Places, options: TableOptions) -> dict[str, Row]:
    by_table: dict[Table, list[Record]] = {}
    for record in records:
        by_table.setdefault(record.table, []).append(record)
    for table, rows in by_table.items():
        _check_sizes(table, rows[0].columns, options)
        _mark_directions(table, rows)
        _mark_links(table, rows, options)
        if options.is_dc and "ohm" in rows[0].columns.get("arc_reactance", "").lower():
            warn(
                "reactances in ohms are right only if all lines have one voltage. Give them per unit.", file=table.name
            )
    arcs, inner = {}, []
    named = by_name(records, "arc", "L")
    for name, record in named.items():
        values = record.values
        values.update(arc_from=places.node(record, "arc_from"), arc_to=places.node(record, "arc_to"))
        if values["arc_from"] != values["arc_to"]:
            _set_reactance(name, record, options)
            _set_efficiency(name, record)
            for each, arc in _by_direction(name, record).items():
                if each != name and each in named:
                    raise record.fault(f"the reverse of {name} needs the name {each}, which is taken. Rename one.")
                arcs[each] = arc
        elif options.area_column:
            inner.append(name)
        else:
            raise record.fault(f"the arc {name} joins {values['arc_to']} to itself. Correct or remove it.")
    if inner:
        warn(f"{len(inner)} arcs inside an area are left out, so nothing limits the flow there: {listing(inner)}.")
    if not options.is_dc and any(record.number("arc_reactance") for record in records):
        warn(MAY_FAIL_UNDER_DC + " That needs the buses unmerged." * bool(options.area_column))
    for arc in arcs.values() if options.area_column else ():
        arc.update(arc_reactance=None, arc_controllable=None)  # they mean nothing between merged buses
    if options.is_dc:
        _drop_losses_of_lines(arcs)
    _set_costs(arcs, options.arc_cost)
    _warn_of_split_ties(arcs)
    return arcs


def _check_sizes(table: Table, columns: dict[str, str], options: TableOptions) -> None:
    if options.arc_cost is None and not {"arc_existing", "arc_cost", "arc_max"} & set(columns):
        raise table.error(
            f"no column for arc_existing among {listing(table.columns)}. Name it with --map "
            "arc_existing=HEADER, or give --arc-cost to build the arcs from nothing."
        )


def _mark_directions(table: Table, rows: list[Record]) -> None:
    """Mark the rows as one-way where a table lists each tie once from either end, and warn of the reading taken."""
    if {"arc_one_way", "arc_reverse_capacity", "arc_reactance"} & rows[0].columns.keys():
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
            row.values["arc_one_way"] = 1
        reading = "Each row is read as the limit in its direction. If they are parallel lines, add"
    else:
        reading = "They are read as parallel lines that work both ways. If each is the limit in its direction, add"
    warn(f"some ties are listed from both ends: {ties}. {reading} a column one_way.", file=table.name)


def _mark_links(table: Table, rows: list[Record], options: TableOptions) -> None:
    is_unsaid = not {"arc_reactance", "arc_controllable"} & rows[0].columns.keys()
    if options.is_dc and is_unsaid and not _LINKS.isdisjoint(words(table.title)):
        warn("by its name, its arcs are links whose flow is chosen freely.", file=table.name)
        for row in rows:
            row.values["arc_controllable"] = 1


def _set_reactance(name: str, record: Record, options: TableOptions) -> None:
    reactance = scaled(record.number("arc_reactance"), record.number("arc_tap_ratio") or 1)
    if options.is_dc and not reactance and not record.number("arc_controllable"):
        raise record.fault(
            f"the arc {name} has no reactance other than 0, and DC flow needs one. Give it, name its column with "
            "--map arc_reactance=HEADER, or mark the arc as a link with 1 in a column controllable."
        )
    record.values["arc_reactance"] = reactance or None


def _set_efficiency(name: str, record: Record) -> None:
    loss = record.number("arc_loss")
    efficiency = record.number("arc_efficiency", 1 - loss)
    if loss >= _IMPLAUSIBLE_LOSS:
        column = record.columns["arc_loss"]
        cause = f"the arc {name} would lose {loss:.0%} of its flow. If this is the share that arrives"
        raise record.table.fault(column, record.row, f'{cause}, add --map "arc_efficiency={column}".')
    if record.values.get("arc_loss") is not None and abs(efficiency + loss - 1) > 1e-3:
        raise record.fault(f"the efficiency and the loss of the arc {name} do not add up to 1. Correct or remove one.")
    if not efficiency:
        raise record.fault(f"the arc {name} has an efficiency of 0. Write 1 if it loses nothing, or remove the row.")
    record.values["arc_efficiency"] = float(f"{efficiency:.12g}") if efficiency < 1 else None


def _drop_losses_of_lines(arcs: dict[str, Row]) -> None:
    lines = [name for name, arc in arcs.items() if arc["arc_efficiency"] and not arc.get("arc_controllable")]
    for name in lines:
        arcs[name]["arc_efficiency"] = None
    if lines:
        warn(f"under DC flow only controllable arcs have losses, so those of these are left out: {listing(lines)}.")


def _by_direction(name: str, record: Record) -> dict[str, Row]:
    """Return a tie as one arc, or as an arc for each direction if its two limits differ."""
    arc, forward = record.values, record.number("arc_existing")
    reverse = abs(record.number("arc_reverse_capacity", forward))
    if reverse == forward and (arc.get("arc_reverse_capacity") is None or not record.number("arc_one_way")):
        return {name: arc}
    if record.number("arc_one_way") and reverse:
        raise record.fault(f"the arc {name} is one-way but has a reverse capacity. Correct one of them.")
    arc["arc_one_way"] = 1
    back = arc | {"arc_from": arc["arc_to"], "arc_to": arc["arc_from"], "arc_existing": reverse}
    if arc.get("arc_max") is not None:
        back["arc_max"] = reverse + record.number("arc_max") - forward
    return {name: arc, f"{name}_back": back} if reverse else {name: arc}


def _set_costs(arcs: dict[str, Row], cost: float | None) -> None:
    free = []
    for name, arc in arcs.items():
        if cost is not None:
            arc["arc_cost"] = cost
        if arc.get("arc_cost") is None:
            # Without a cost, an arc with no limit would be free capacity.
            arc.setdefault("arc_max", number(arc, "arc_existing"))
            if arc["arc_max"] != number(arc, "arc_existing"):
                free.append(name)
    if free:
        warn(f"these arcs can grow at no cost: {listing(free)}. Give them an arc_cost.")


def _warn_of_split_ties(arcs: dict[str, Row]) -> None:
    one_way = {(arc["arc_from"], arc["arc_to"]) for arc in arcs.values() if arc.get("arc_one_way")}
    halves = {name: arc for name, arc in arcs.items() if arc.get("arc_one_way")}
    apart = [
        name
        for name, arc in halves.items()
        if (arc["arc_to"], arc["arc_from"]) in one_way and (arc.get("arc_outage_rate") or arc.get("arc_cost"))
    ]
    if apart:
        warn(f"each direction of a tie is an arc that fails, grows and is paid for on its own: {listing(apart)}.")
