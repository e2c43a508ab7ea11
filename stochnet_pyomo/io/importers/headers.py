"""Which column of a table holds which name of the vocabulary."""

from __future__ import annotations

import re
from collections.abc import Iterable
from difflib import get_close_matches

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.io.importers.network_file import VOCABULARY

# Fields that are no Param: the row's name, whether it is in service, and how many alike units it stands for.
_EXTRA_FIELDS = {"NODES": ("node",), "ARCS": ("arc", "arc_status"), "UNITS": ("unit", "unit_status", "unit_count")}
FIELDS = {
    name: (
        *extra,
        *(p for p in VOCABULARY[name] if "repair" not in p and p not in ("arc_reactance", "arc_controllable")),
    )
    for name, extra in _EXTRA_FIELDS.items()
}

_OUTAGE_RATE = "for forced_outage_rate efor efor_d eford unavailability"
_STATUS = "in_service active"
_SHORT_FORMS = {  # besides the name without its first word
    "node": "nodes node_id bus_id bus_i bus id uid name node_name bus_name area zone region",
    "node_existing": "capacity existing_capacity",
    "node_max": "maximum max_capacity",
    "node_outage_rate": _OUTAGE_RATE,
    "demand_mean": "demand load pd",
    "demand_sd": "std stdev standard_deviation load_sd",
    "arc": "arcs arc_id uid id name line branch",
    "arc_from": "from_node from_bus f_bus fbus source",
    "arc_to": "to_node to_bus t_bus tbus target",
    "arc_existing": "capacity existing_capacity rating rate_a limit",
    "arc_max": "maximum max_capacity",
    "arc_outage_rate": _OUTAGE_RATE,
    "arc_status": _STATUS,
    "unit": "units unit_id gen_uid uid id name generator",
    "unit_node": "node_id bus bus_id area zone region",
    "unit_capacity": "size pmax p_max p_nom rating",
    "unit_outage_rate": _OUTAGE_RATE,
    "unit_status": _STATUS,
}
_FIRST_FORM_WINS = ("node", "arc", "unit", "unit_node")


class HeaderMap:
    """The pairs of `--map NAME=HEADER`. A name may have several headers, for tables that differ."""

    def __init__(self, pairs: Iterable[str]) -> None:
        self._headers: dict[str, list[str]] = {}
        self._unmatched: dict[tuple[str, str], list[str]] = {}
        known = [field for fields in FIELDS.values() for field in fields]
        for pair in pairs:
            field, equals, header = (part.strip() for part in pair.partition("="))
            if not equals or not header:
                raise InputError(f"--map {pair}: write NAME=HEADER, as in arc_existing=Rating.")
            if field not in known:
                raise InputError(f"--map {pair}: '{field}' is no name of the vocabulary.{suggest(field, known)}")
            self._headers.setdefault(field, []).append(header)
            self._unmatched[field, header] = []

    def columns(self, table: Table, set_name: str) -> dict[str, str]:
        """The table's column for each field that it has."""
        found: dict[str, str] = {}
        for field in FIELDS[set_name]:
            for header in self._headers.get(field, []):
                if table.has(header):
                    found.setdefault(field, header)
                    self._unmatched.pop((field, header), None)
                elif (field, header) in self._unmatched:
                    self._unmatched[field, header] += table.columns
        mapped = {simplified(header) for header in found.values()}
        free = [column for column in table.columns if simplified(column) not in mapped]
        for field in FIELDS[set_name]:
            matches = [column for form in _forms(field) for column in free if simplified(column) == form]
            if field in found or not matches:
                continue
            if len(matches) > 1 and field not in _FIRST_FORM_WINS and simplified(matches[0]) != field:
                message = f"the columns {listing(matches)} could each be {field}. Choose with --map {field}=HEADER."
                raise InputError(message, file=table.path, line=table.header_line)
            found[field] = matches[0]
        name_field = FIELDS[set_name][0]
        if name_field not in found and table.columns[0] == "":
            found[name_field] = ""
        return found

    def refuse_unmatched(self) -> None:
        for (field, header), columns in self._unmatched.items():
            raise InputError(f"--map {field}={header}: no table for {field} has that column.{suggest(header, columns)}")


def near_misses(table: Table, set_name: str, found: dict[str, str]) -> list[str]:
    """Warnings about unused columns whose headers look like a field that was not found."""
    forms = {form: field for field in FIELDS[set_name] if field not in found for form in _forms(field)}
    used = set(map(simplified, found.values()))
    return [
        f"{table.path.name}: the column '{column}' is not used. If it is {forms[near[0]]}, add "
        f'--map "{forms[near[0]]}={column}".'
        for column in table.columns
        if simplified(column) not in used and (near := get_close_matches(simplified(column), forms, 1, 0.8))
    ]


def simplified(header: str) -> str:
    """`PMax (MW)` is `pmax`. A percent sign stays, so that such a column is never taken for a fraction."""
    words = re.findall(r"[^\W_]+|%", header.casefold())
    return "_".join([word for word in words if word not in ("mw", "mva")] or words)


def _forms(field: str) -> list[str]:
    return [field, *field.split("_", 1)[1:], *_SHORT_FORMS.get(field, "").split()]
