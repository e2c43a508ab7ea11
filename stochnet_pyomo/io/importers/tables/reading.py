"""Reads the tables of one import into records, and accounts for every column and row that it leaves out."""

from __future__ import annotations

from collections.abc import Sequence

from stochnet_pyomo.errors import InputError, Note, listing, warn
from stochnet_pyomo.files.names import folded, words
from stochnet_pyomo.files.numbers import is_missing, parse_number
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.files.units_of_measure import MEGAWATTS, stated_unit
from stochnet_pyomo.io.importers.network_file import NetworkFile
from stochnet_pyomo.io.importers.tables.columns.fields import (
    FIELDS,
    MAINTENANCE_FIELDS,
    RUNNING_FIELDS,
    forms,
    quantity,
)
from stochnet_pyomo.io.importers.tables.columns.headers import HeaderMap, matches, unused_columns
from stochnet_pyomo.io.importers.tables.columns.rates import rate_in
from stochnet_pyomo.io.importers.tables.columns.running_columns import (
    chosen_columns,
    commitment_columns,
    running_columns,
)
from stochnet_pyomo.io.importers.tables.columns.status import flags
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.records import Record, read_records
from stochnet_pyomo.io.importers.tables.running_units import convert_rates
from stochnet_pyomo.report.digits import counted

_NEW = {"new", "candidate", "candidates", "option", "options", "expansion", "newunits"}

_TELLING_OF_COSTS = ("_cost", "_price", "_variable_om", "_heat_rate", "_emission_rate")


class Reader:
    def __init__(self, options: TableOptions, power_unit: str, network: NetworkFile) -> None:
        self.options, self.power_unit, self.network, self.heading = options, power_unit, network, network.heading
        self.headers = HeaderMap(options.header_map, dispatch=options.dispatch)
        self.stated_units: set[str] = set()  # of the columns of power; "" for one that states none
        self.prices: list[tuple[Table, str]] = []  # the columns of costs
        self.currencies: list[tuple[Table, str, str]] = []  # the columns of running costs that name one
        self.dropped_costs: list[str] = []  # the columns that only a dispatch would use
        self.candidates: list[Record] = []  # from tables that were given as units
        self._unmatched_exclusions = list(options.exclude)
        self._used_by_options = {folded(pair.partition("=")[0]) for pair in options.exclude}

    def records(self, files: Sequence[str], set_name: str) -> list[Record]:
        records = []
        for file in files:
            table = read_table(file, encoding=self.options.encoding)
            if not len(table):
                warn("it has a header but no rows.", file=table.name)
            if set_name == "UNITS" and self._lists_new_units(table):
                self.candidates += self._new_units(table)
            else:
                records += self._read(_as_list_of_ties(table) if set_name == "ARCS" else table, set_name)
        return records

    def refuse_idle_options(self) -> None:
        self.headers.refuse_unmatched()
        if self._unmatched_exclusions:
            raise InputError(f"--exclude {self._unmatched_exclusions[0]}: no row of any table has that value.")

    def _read(self, table: Table, set_name: str) -> list[Record]:
        columns, name = self.headers.columns(table, set_name), FIELDS[set_name][0]
        unwanted = [] if self.options.maintenance else [columns.pop(f) for f in MAINTENANCE_FIELDS if f in columns]
        if unwanted:
            self.heading.append(f"Columns left out by --no-maintenance: {listing(unwanted)}.")
        area = {folded(self.options.area_column)} if set_name == "NODES" and self.options.area_column else set()
        kind = f"{name}_kind"
        kinds = matches(kind, forms(kind), table.columns) if kind in FIELDS[set_name] else []
        if name == "candidate":  # its name may be under the header technology
            kinds = [column for column in kinds if column != columns.get(name)]
            columns = {
                field: column for field, column in columns.items() if field != kind or column != columns.get(name)
            }
        otherwise_used = self._used_by_options | area | set(map(folded, [*kinds, *unwanted]))
        columns, named = self._with_running_costs(table, set_name, columns)
        self.network.unused[table.name] = unused_columns(
            table, set_name, columns, otherwise_used | {*map(folded, named)}
        )
        pairs = ", ".join(f"{field} from '{column}'" for field, column in columns.items())
        self.heading.append(f"{table.name}: {pairs}.")
        self.stated_units |= {stated_unit(column) for field, column in columns.items() if quantity(field) == "power"}
        self.prices += [(table, column) for field, column in columns.items() if quantity(field) == "price"]
        table = self._without_excluded(table)
        if f"{name}_status" in columns:
            table = self._in_service(table, set_name, columns)
        records = read_records(table, set_name, columns, self.power_unit)
        if self.options.dispatch:
            convert_rates(records, name, self.power_unit)
        for column in kinds:  # wind may be named under the type or under the fuel
            for record, cell in zip(records, table.column_at(table.columns.index(column)), strict=True):
                record.values[kind] = f"{record.values.get(kind) or ''} {cell}"
        labelling = dict.fromkeys(filter(None, [columns.get(f"{name}_technology"), columns.get(kind), *kinds]))
        for record, *cells in zip(records, *map(table.cells, labelling), strict=True):
            record.labels = tuple(filter(None, map(str.strip, cells)))
        _name_by_plant(records)
        return records

    def _with_running_costs(
        self, table: Table, set_name: str, columns: dict[str, str]
    ) -> tuple[dict[str, str], list[str]]:
        """Add the columns of running costs for a dispatch. Return also those that a warning has named as left out."""
        taken = set(map(folded, columns.values()))
        free = [column for column in table.columns if folded(column) not in taken]
        if not self.options.dispatch:
            found = running_columns(set_name, free).items()
            self.dropped_costs += [own[0] for field, own in found if field.endswith(_TELLING_OF_COSTS)]
            return columns, []
        mapped = {field: column for field, column in columns.items() if field in RUNNING_FIELDS[set_name]}
        running = chosen_columns(table, set_name, mapped, free)
        self.currencies += [
            (table, column, money) for column in running.values() if (money := rate_in(column).currency)
        ]
        if left_out := commitment_columns(free) if set_name in ("UNITS", "CANDIDATES", "STORAGES") else []:
            shown = listing((f"'{column}'" for column in left_out), len(left_out))
            cause = "the dispatch has no ramps, start costs, least outputs or commitment"
            warn(f"{cause}, so these columns are not used: {shown}.", file=table.name)
        return {field: column for field, column in columns.items() if field not in mapped} | running, left_out

    def _in_service(self, table: Table, set_name: str, columns: dict[str, str]) -> Table:
        """Return the rows in service, before any check: the other rows' cells need not be filled in."""
        name = FIELDS[set_name][0]
        status = columns[f"{name}_status"]
        serving = flags(table, f"{name}_status", status)
        names, states = table.cells(columns[name]) if name in columns else None, table.texts(status)
        out = [row for row, flag in enumerate(serving) if not flag]
        if out:
            rows = (f"{names[row] if names else f'line {table.line(row)}'} ({states[row]})" for row in out)
            warn(f"{len(out)} {set_name.lower()} out of service are left out: {listing(rows, 20)}.", file=table.name)
        return table.select([row for row, flag in enumerate(serving) if flag])

    def _without_excluded(self, table: Table) -> Table:
        for pair in self.options.exclude:
            column, _, value = (part.strip() for part in pair.partition("="))
            cells = table.texts(column, optional=True) if table.has(column) else []
            kept = [row for row, cell in enumerate(cells) if cell.casefold() != value.casefold()]
            if len(kept) < len(cells):
                count = len(cells) - len(kept)
                self.heading.append(f"Rows left out because {pair}: {count}.")
                self.network.excluded.append(f"{counted(count, 'row')} of {table.name} with {pair}")
                self._unmatched_exclusions = [other for other in self._unmatched_exclusions if other != pair]
                table = table.select(kept)
        return table

    def _lists_new_units(self, table: Table) -> bool:
        """Tell whether the units are yet to be built. That takes the table's name too: a cost may be a running cost."""
        cost = next(iter(matches("candidate_cost", forms("candidate_cost"), table.columns)), None)
        is_new = cost is not None and not _NEW.isdisjoint(words(table.title))
        if is_new:
            reading = f"its name and its column '{cost}' mark these units as candidates, at that cost for each MW"
            warn(f"{reading}. They do not count as existing; rename the table if they are.", file=table.name)
        elif cost is not None and not self.headers.is_running_cost(cost):
            reading = f"the column '{cost}' is not used: these units count as existing"
            warn(f"{reading}. Give those that may be built by --candidates.", file=table.name)
            self._used_by_options.add(folded(cost))
        return is_new

    def _new_units(self, table: Table) -> list[Record]:
        records = self._read(table, "CANDIDATES")
        for record in records:
            if "candidate_max" not in record.values:
                record.values.setdefault("candidate_count", 1)
        return records


def _name_by_plant(records: list[Record]) -> None:
    """Prefix the plant's name where that makes unit names unique: a register numbers generators within each plant."""
    names = [record.values.get("unit") for record in records]
    full = [
        f"{record.values.get('unit_plant') or ''} {name or ''}".strip()
        for record, name in zip(records, names, strict=True)
    ]
    if len(set(names) - {None}) < len(names) == len(set(full) - {""}):
        for record, name in zip(records, full, strict=True):
            record.values["unit"] = name


def _as_list_of_ties(table: Table) -> Table:
    """Turn a matrix of limits, from each row's area to each column's, into a row for each tie. Leave other tables."""
    starts, ends = [cell.strip() for cell in table.column_at(0)], table.columns[1:]
    if len(ends) < 2 or sorted(map(folded, starts)) != sorted(map(folded, ends)):
        return table
    reading = "it is read as a matrix of limits, in the direction from each row's area to each column's."
    warn(Note(reading), file=table.name)
    ties = [
        (table.line(row), (start, end, cell, "1"))
        for at, end in enumerate(ends, 1)
        for row, (start, cell) in enumerate(zip(starts, table.column_at(at), strict=True))
        if folded(start) != folded(end) and not is_missing(cell) and parse_number(cell, ".") != 0
    ]
    unit = stated_unit(table.columns[0])
    headers = ["from", "to", f"capacity ({unit})" if unit in MEGAWATTS else "capacity", "one_way"]
    cells = [tuple(tie[at] for _, tie in ties) for at in range(len(headers))]
    return table.rearranged(headers, cells, [line for line, _ in ties])
