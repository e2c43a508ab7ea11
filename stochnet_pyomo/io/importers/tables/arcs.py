"""Lines and ties: their directions, reactances and outages."""

from __future__ import annotations

import math

from stochnet_pyomo.errors import Grave, Note, listing, warn
from stochnet_pyomo.files.names import words
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import MEGAWATTS
from stochnet_pyomo.io.importers.network_file import MAY_FAIL_UNDER_DC, Row, number, scaled
from stochnet_pyomo.io.importers.tables.directions import by_direction, join_halves, mark_directions, warn_of_directions
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.places import Places
from stochnet_pyomo.io.importers.tables.records import Record, by_name

_LINKS = {"dc", "hvdc", "link", "links", "dcline", "dclines"}
_SHIFTS = ("arc_phase_shift", "arc_phase_shift_range")
_USUAL_BASE = 100  # MVA
_IMPLAUSIBLE_LOSS = 0.5  # A "loss factor" above it is the share that arrives.


def read_arcs(records: list[Record], places: Places, options: TableOptions) -> dict[str, Row]:
    by_table: dict[Table, list[Record]] = {}
    for record in records:
        by_table.setdefault(record.table, []).append(record)
    for table, rows in by_table.items():
        _check_sizes(table, rows[0].columns, options)
        mark_directions(table, rows)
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
            _set_phase_shift(record, options)
            if options.arc_cost is not None:
                values["arc_cost"] = options.arc_cost
            for each, arc in by_direction(name, record, is_dc=options.is_dc).items():
                if each != name and each in named:
                    raise record.fault(f"the reverse of {name} needs the name {each}, which is taken. Rename one.")
                arcs[each] = arc
        elif options.area_column:
            inner.append(name)
        else:
            raise record.fault(f"the arc {name} joins {values['arc_to']} to itself. Correct or remove it.")
    if inner:
        cause = f"{len(inner)} arcs inside an area are left out, so nothing limits the flow there"
        warn(Grave(f"{cause}: {listing(inner)}."))
    if not options.is_dc and any(record.number("arc_reactance") for record in records):
        warn(MAY_FAIL_UNDER_DC + " That needs the buses unmerged." * bool(options.area_column))
    for arc in arcs.values() if options.area_column else ():
        arc.update(arc_reactance=None, arc_controllable=None)  # they mean nothing between merged buses
    if options.is_dc:
        _drop_losses_of_lines(arcs)
    join_halves(arcs)
    _fix_arcs_without_cost(arcs)
    warn_of_directions(arcs)
    return arcs


def base_power(arcs: dict[str, Row], options: TableOptions, power_unit: str) -> float | None:
    """Return the base of the reactances in the file's unit of power, or None if no phase shift needs it."""
    if not any(arc.get(field) for arc in arcs.values() for field in _SHIFTS):
        return None
    if options.base_mva is None:
        warn(f"for the phase shifts, reactances are taken as per unit on {_USUAL_BASE} MVA. If not, give --base-mva.")
    return scaled(options.base_mva or _USUAL_BASE, 1 / MEGAWATTS[power_unit])


def _check_sizes(table: Table, columns: dict[str, str], options: TableOptions) -> None:
    if options.arc_cost is None and not {"arc_existing", "arc_cost", "arc_max"} & set(columns):
        raise table.error(
            f"no column for arc_existing among {listing(table.columns)}. Name it with --map "
            "arc_existing=HEADER, or give --arc-cost to build the arcs from nothing."
        )


def _mark_links(table: Table, rows: list[Record], options: TableOptions) -> None:
    is_unsaid = not {"arc_reactance", "arc_controllable"} & rows[0].columns.keys()
    if options.is_dc and is_unsaid and not _LINKS.isdisjoint(words(table.title)):
        warn(Note("by its name, its arcs are links whose flow is chosen freely."), file=table.name)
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


def _set_phase_shift(record: Record, options: TableOptions) -> None:
    for field in _SHIFTS:
        degrees, record.values[field] = record.number(field), None
        if not degrees:
            continue
        column, file = record.columns[field], record.table.name
        if not options.is_dc or record.number("arc_controllable"):
            warn(f"column '{column}' counts only for lines under DC flow, and is left out for other arcs.", file=file)
        elif "ohm" in record.columns["arc_reactance"].lower():
            warn(f"column '{column}' is left out, since a phase shift needs the reactances per unit.", file=file)
        else:
            is_radians = not {"rad", "radian", "radians"}.isdisjoint(words(column))
            record.values[field] = scaled(degrees, math.degrees(1) if is_radians else 1)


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


def _fix_arcs_without_cost(arcs: dict[str, Row]) -> None:
    free = []
    for name, arc in arcs.items():
        if arc.get("arc_cost") is None:
            # Without a cost, an arc with no limit would be free capacity.
            arc.setdefault("arc_max", number(arc, "arc_existing"))
            if arc["arc_max"] != number(arc, "arc_existing"):
                free.append(name)
    if free:
        warn(f"these arcs can grow at no cost: {listing(free)}. Give them an arc_cost.")
