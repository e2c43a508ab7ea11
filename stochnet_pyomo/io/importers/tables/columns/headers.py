"""Which column of a table holds which field."""

from __future__ import annotations

from collections.abc import Iterable, Set
from difflib import get_close_matches

from stochnet_pyomo.errors import Grave, InputError, listing, suggest, warn
from stochnet_pyomo.files.names import folded, squeezed
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import (
    HOURS,
    MEGAWATT_HOURS,
    MEGAWATTS,
    SHARES,
    priced_unit,
    split_unit,
    stated_unit,
)
from stochnet_pyomo.io.importers.tables.columns.fields import (
    FIELDS,
    ONE_COLUMN_ONLY,
    PATTERNS,
    RUNNING_FIELDS,
    SUGGESTED,
    forms,
    quantity,
    tiers,
)
from stochnet_pyomo.io.importers.tables.columns.prices import price_in
from stochnet_pyomo.io.importers.unused import MOST_SHOWN, quoted, topic_of

_ONLY_LABELS = ("_plant", "_technology")
_UNITS = {"power": MEGAWATTS, "energy": MEGAWATT_HOURS, "share": SHARES, "time": HOURS}
_PLAIN_UNITS = ("-", "ohm", "ohms", "0/1", "y/n", "deg", "degree", "degrees", "°", "rad", "radians")


class HeaderMap:
    """The pairs of `--map NAME=HEADER`. A name may have several headers, for tables that differ."""

    def __init__(self, pairs: Iterable[str], *, dispatch: bool) -> None:
        self._headers: dict[str, list[str]] = {}
        self._unmatched: dict[tuple[str, str], list[str]] = {}
        running = [field for fields in RUNNING_FIELDS.values() for field in fields]
        known = [field for fields in FIELDS.values() for field in fields] + running
        for pair in pairs:
            field, equals, header = (part.strip() for part in pair.partition("="))
            if not equals or not header:
                raise InputError(f"--map {pair}: write NAME=HEADER, as in arc_existing=Rating.")
            if field not in known:
                raise InputError(f"--map {pair}: '{field}' is no name of the vocabulary.{suggest(field, known)}")
            if field in running and not dispatch:
                raise InputError(f"--map {pair}: {field} counts only in a dispatch. Add --dispatch.")
            self._headers.setdefault(field, []).append(header)
            self._unmatched[field, header] = []

    @property
    def units(self) -> set[str]:
        return {stated_unit(header) for headers in self._headers.values() for header in headers}

    def is_running_cost(self, header: str) -> bool:
        mapped = (own for field in RUNNING_FIELDS["UNITS"] for own in self._headers.get(field, []))
        return folded(header) in map(folded, mapped)

    def columns(self, table: Table, set_name: str) -> dict[str, str]:
        """Return the table's column for each field that it has. Those of running costs are there only if mapped."""
        found: dict[str, str] = {}
        for field in (*FIELDS[set_name], *RUNNING_FIELDS[set_name]):
            for header in self._headers.get(field, []):
                if table.has(header):
                    found.setdefault(field, header)
                    self._unmatched.pop((field, header), None)
                elif (field, header) in self._unmatched:
                    self._unmatched[field, header] += table.columns
        mapped = set(map(folded, found.values()))
        free = [column for column in table.columns if folded(column) not in mapped]
        name_field = FIELDS[set_name][0]
        filled = [column for column in free if any(table.column_at(table.columns.index(column))) or not len(table)]
        for field in FIELDS[set_name]:
            among = filled if field == name_field else free
            fitting = next(filter(None, (matches(field, spellings, among) for spellings in tiers(field))), [])
            if field in found or not fitting:
                continue
            is_settled = not field.endswith(ONE_COLUMN_ONLY)
            if len(fitting) > 1 and not is_settled and squeezed(split_unit(fitting[0])[0]) != squeezed(field):
                raise table.error(
                    f"the columns {listing(fitting)} could each be {field}. Choose with --map {field}=HEADER."
                )
            found[field] = fitting[0]
        if name_field not in found and table.columns[0] == "":
            found[name_field] = ""
        return found

    def refuse_unmatched(self) -> None:
        for (field, header), columns in self._unmatched.items():
            raise InputError(f"--map {field}={header}: no table for {field} has that column.{suggest(header, columns)}")


def unused_columns(table: Table, set_name: str, found: dict[str, str], otherwise_used: Set[str]) -> list[str]:
    """Warn of the unused columns that may change the answer, and return the others."""
    absent = [field for field in FIELDS[set_name] if field not in found and not field.endswith(_ONLY_LABELS)]
    known = {squeezed(form): field for field in absent for form in forms(field) + SUGGESTED.get(field, "").split()}
    used = {*map(folded, found.values()), *otherwise_used}
    near = {
        column: [known[form] for form in get_close_matches(squeezed(split_unit(column)[0]), known, 1, 0.75)]
        for column in table.columns
        if folded(column) not in used
    }
    shown, others, by_topic = [], [], dict[str, list[str]]()
    for column, fields in near.items():
        if fields and list(near.values()).count(fields) == 1:
            shown.append(f"'{column}'" + f' (if it is {fields[0]}, add --map "{fields[0]}={column}")')
        elif topic := topic_of(column) or next(iter(fields), None):
            by_topic.setdefault(topic, []).append(column)
        else:
            others.append(column)
    for topic, columns in by_topic.items():
        shown.append(f"{listing(quoted(columns), MOST_SHOWN)} (perhaps {topic})")
        others += columns[MOST_SHOWN:]
    if shown:
        text = f"these columns may change the answer, but are not used: {'; '.join(shown)}."
        text += " To use one, name it with --map." * (len(shown) == len(by_topic))
        warn(text if set_name in ("NODES", "ARCS") else Grave(text), file=table.name)
    return others


def matches(field: str, spellings: list[str], columns: list[str]) -> list[str]:
    fitting = {column: names for column in columns if (names := _names(column, field))}
    found = [column for form in spellings for column, names in fitting.items() if squeezed(form) in names]
    found += [column for column in columns if field in PATTERNS and PATTERNS[field].fullmatch(squeezed(column))]
    return sorted(dict.fromkeys(found), key=lambda column: "ohm" in folded(column))  # per unit serves better


def _names(header: str, field: str) -> set[str]:
    """Return the names that a header may match: with its unit and, if that suits the field's quantity, without."""
    kind, unit = quantity(field), stated_unit(header)
    if kind == "price":
        if "_power_" in field or "_energy_" in field:
            is_of_energy = priced_unit(unit).endswith("h") or "energy" in folded(header)
            if is_of_energy != ("_energy_" in field):
                return set()
        elif priced_unit(unit).endswith("h"):
            return set()  # the cost of running, not of building
        is_priced = unit or price_in(header).currency
        return {squeezed(header), squeezed(split_unit(header)[0] if is_priced else header)}
    if kind == "energy" and not unit and squeezed(header) in ("capacity", "size"):
        return set()
    is_ratio = kind == "number" and unit in SHARES and (SHARES[unit] == 1 or field.endswith("_share"))
    if unit and unit not in _UNITS.get(kind, ()) and not is_ratio:
        return {squeezed(header)} if unit in HOURS else set()
    is_remark = not unit and split_unit(header)[1] not in _PLAIN_UNITS
    return {squeezed(header)} if is_remark else {squeezed(header), squeezed(split_unit(header)[0])}
