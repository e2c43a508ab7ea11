"""Tables of nodes, arcs and units as a network design problem."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.files.rows import sheet_names
from stochnet_pyomo.files.table import Table, read_table
from stochnet_pyomo.io.importers.areas import merged_node
from stochnet_pyomo.io.importers.headers import HeaderMap, near_misses
from stochnet_pyomo.io.importers.network_file import NetworkFile
from stochnet_pyomo.io.importers.option_checks import check_range
from stochnet_pyomo.io.importers.records import Record, read_records
from stochnet_pyomo.io.importers.time_series import attach_load, attach_profiles, hours_of_a_year

_SHEETS = {
    "nodes": ("nodes", "node", "buses", "bus", "areas"),
    "arcs": ("arcs", "arc", "lines", "branches", "branch"),
    "units": ("units", "unit", "generators", "gen"),
    "load": ("load", "demand"),
    "profiles": ("profiles", "wind", "solar", "pv", "hydro"),
}
_ONLY_NODE = "system"
_DEFAULT_P = 0.95


@dataclass(frozen=True)
class TableFiles:
    """Each is a path, or `book.xlsx#sheet`."""

    nodes: Sequence[str] = ()
    arcs: Sequence[str] = ()
    units: Sequence[str] = ()
    load: Sequence[str] = ()
    profiles: Sequence[str] = ()

    def with_workbook(self, workbook: Path) -> TableFiles:
        """The workbook's sheets, known by their names, stand in for the files that are not given."""
        sheets = sheet_names(workbook)
        found = {
            role: [f"{workbook}#{sheet}" for sheet in sheets if sheet.strip().lower() in names]
            for role, names in _SHEETS.items()
        }
        if not any(found.values()):
            what = f"its sheets are {listing(sheets)}" if sheets else "it is no workbook"
            message = f"no sheet is named nodes, arcs or units: {what}. Give each table by --nodes, --arcs or --units."
            raise InputError(message, file=workbook)
        return replace(self, **{role: files for role, files in found.items() if not getattr(self, role)})


@dataclass(frozen=True)
class TableOptions:
    header_map: Sequence[str] = ()  # NAME=HEADER
    exclude: Sequence[str] = ()  # COLUMN=VALUE
    area_column: str | None = None
    load_scale: float = 1.0
    correlation: float = 0.0
    p: float | None = None
    lole: float | None = None
    periods_per_year: float | None = None
    node_cost: float | None = None
    arc_cost: float | None = None

    def __post_init__(self) -> None:
        check_range("--p", self.p, 1, positive=True)
        check_range("--correlation", self.correlation, 1)
        check_range("--load-scale", self.load_scale, positive=True)
        check_range("--periods-per-year", self.periods_per_year, positive=True)
        for name in ("lole", "node_cost", "arc_cost"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name))
        if self.p is not None and self.lole is not None:
            raise InputError("--p and --lole both set the target. Give one of them.")
        for pair in self.exclude:
            if "=" not in pair:
                raise InputError(f"--exclude {pair}: write COLUMN=VALUE, as in Type=Storage.")


def import_tables(files: TableFiles, options: TableOptions) -> NetworkFile:
    if not (files.nodes or files.arcs or files.units):
        raise InputError("there is nothing to import. Give a workbook, or --nodes, --arcs or --units.")
    if len(files.load) > 1:
        raise InputError(f"there are several load tables: {listing(files.load)}. Choose one with --load.")
    return _Importer(options).run(files)


class _Importer:
    def __init__(self, options: TableOptions) -> None:
        self.options = options
        self.headers = HeaderMap(options.header_map)
        self.network = NetworkFile(["Imported from these tables and columns:"])
        self.unmatched_exclusions = list(options.exclude)
        self.node_of: dict[str, str] = {}  # the node that a bus belongs to

    def run(self, files: TableFiles) -> NetworkFile:
        network = self.network
        buses = self._records(files.nodes, "NODES")
        arcs, units = self._records(files.arcs, "ARCS"), self._records(files.units, "UNITS")
        self.headers.refuse_unmatched()
        if self.unmatched_exclusions:
            raise InputError(f"--exclude {self.unmatched_exclusions[0]}: no row of any table has that value.")
        if files.nodes:
            self._add_nodes(buses)
        else:
            self._infer_nodes([*arcs, *units])
        if not network.nodes:
            raise InputError("the table has no rows. Add one for each node.", file=next(iter(files.nodes), None))
        self._add_arcs(arcs)
        self._add_units(units)
        load = attach_load(network, files.load[0]) if files.load else None
        attach_profiles(network, files.profiles, load)
        self._finish_nodes(load)
        network.scalars = self._scalars(load) | network.scalars
        return network

    def _records(self, files: Sequence[str], set_name: str) -> list[Record]:
        records = []
        for file in files:
            table = read_table(file)
            columns = self.headers.columns(table, set_name)
            if not len(table):
                self.network.warnings.append(f"{Path(file).name} has a header but no rows.")
            self.network.warnings += near_misses(table, set_name, columns)
            pairs = ", ".join(f"{field} from '{column}'" for field, column in columns.items())
            self.network.heading.append(f"{Path(file).name}: {pairs}.")
            records += read_records(self._without_excluded(table), set_name, columns)
            if set_name == "UNITS" and "unit_outage_rate" not in columns:
                self.network.warnings.append(f"{table.path.name} gives no unit_outage_rate, so its units never fail.")
            if set_name == "ARCS" and not {"arc_existing", "arc_cost", "arc_max"} & set(columns):
                self._refuse_empty_arcs(table)
        kept = [record for record in records if record.values.get(f"{set_name[:-1].lower()}_status") != 0]
        if len(kept) < len(records):
            self.network.warnings.append(f"{set_name.lower()} out of service are left out: {len(records) - len(kept)}.")
        return kept

    def _refuse_empty_arcs(self, table: Table) -> None:
        if self.options.arc_cost is None:
            raise InputError(
                f"no column for arc_existing among {listing(table.columns)}. Name it with --map "
                "arc_existing=HEADER, or give --arc-cost to build the arcs from nothing.",
                file=table.path,
                line=table.header_line,
            )

    def _without_excluded(self, table: Table) -> Table:
        for pair in self.options.exclude:
            column, _, value = (part.strip() for part in pair.partition("="))
            cells = table.texts(column, optional=True) if table.has(column) else []
            kept = [row for row, cell in enumerate(cells) if cell.casefold() != value.casefold()]
            if len(kept) < len(cells):
                self.network.heading.append(f"Rows left out because {pair}: {len(cells) - len(kept)}.")
                self.unmatched_exclusions = [other for other in self.unmatched_exclusions if other != pair]
                table = table.select(kept)
        return table

    def _add_nodes(self, buses: list[Record]) -> None:
        members: dict[str, list[Record]] = {}
        column = self.options.area_column
        areas = {table: table.texts(column) for table in {bus.table for bus in buses}} if column else {}
        for name, bus in _by_name(buses, "node", "").items():
            if self.options.node_cost is not None:
                bus.values["node_cost"] = self.options.node_cost
            self.node_of[name] = areas[bus.table][bus.row] if column else name
            members.setdefault(self.node_of[name], []).append(bus)
        for node, its_buses in members.items():
            self.network.nodes[node] = merged_node(node, its_buses, self.options.correlation)

    def _infer_nodes(self, records: list[Record]) -> None:
        if self.options.area_column:
            raise InputError("--area-column names a column of the nodes table. Give that table by --nodes.")
        named = [record.values.get(field) for record in records for field in ("arc_from", "arc_to", "unit_node")]
        for name in [str(name) for name in named if name is not None] or [_ONLY_NODE]:
            self.node_of[name] = name
            self.network.nodes[name] = {"node_cost": self.options.node_cost}

    def _add_arcs(self, arcs: list[Record]) -> None:
        free = []
        for name, arc in _by_name(arcs, "arc", "L").items():
            values = arc.values
            values.update(arc_from=self._node(arc, "arc_from"), arc_to=self._node(arc, "arc_to"))
            if values["arc_from"] == values["arc_to"]:
                if not self.options.area_column:
                    raise arc.fault(f"the arc {name} joins {values['arc_to']} to itself. Correct or remove it.")
                continue
            if self.options.arc_cost is not None:
                values["arc_cost"] = self.options.arc_cost
            if values.get("arc_cost") is None:
                # Without a cost, an arc with no limit would be free capacity.
                values.setdefault("arc_max", arc.number("arc_existing"))
                if values["arc_max"] != arc.number("arc_existing"):
                    free.append(name)
            self.network.arcs[name] = values
        if free:
            self.network.warnings.append(f"these arcs can grow at no cost: {listing(free)}. Give them an arc_cost.")

    def _add_units(self, units: list[Record]) -> None:
        copies = []
        for name, unit in _by_name(units, "unit", "G").items():
            if "unit_node" in unit.values:
                unit.values["unit_node"] = self._node(unit, "unit_node")
            elif len(self.network.nodes) == 1:
                unit.values["unit_node"] = next(iter(self.network.nodes))
            else:
                raise unit.fault("no column says at which node a unit stands. Name it with --map unit_node=HEADER.")
            count = int(unit.number("unit_count", 1))
            names = [name] if count == 1 else [f"{name}_{number}" for number in range(1, count + 1)]
            copies += [replace(unit, values=unit.values | {"unit": each}) for each in names]
        self.network.units = {name: unit.values for name, unit in _by_name(copies, "unit", "G").items()}

    def _node(self, record: Record, field: str) -> str:
        bus = str(record.values[field])
        if bus not in self.node_of:
            raise record.fault(f"{field} is '{bus}', which the nodes table does not list.{suggest(bus, self.node_of)}")
        return self.node_of[bus]

    def _finish_nodes(self, load: Table | None) -> None:
        nodes = self.network.nodes.values()
        if all(node.get("node_cost") is None for node in nodes):
            self.network.heading.append("No costs were given: with a node_cost of 1, the cost is the capacity added.")
            for node in nodes:
                node["node_cost"] = 1
        if load is None and any(node.get("demand_column") for node in nodes):
            raise InputError("the nodes have a demand_column, but there is no load table. Give it by --load.")
        if load is None and not any(node.get("demand_mean") for node in nodes):
            self.network.warnings.append("no node has any demand. Give --load, or --map demand_mean=HEADER.")
        if any(node.get("node_availability_column") for node in nodes):
            self.network.warnings.append("add param node_availability_file, the table of the availability columns.")

    def _scalars(self, load: Table | None) -> dict[str, str | float | None]:
        options = self.options
        periods = options.periods_per_year or hours_of_a_year(load)
        if options.lole is not None and periods is None:
            raise InputError("--lole needs a load table of whole years of hours, or else --periods-per-year.")
        if options.lole is not None and periods is not None and options.lole >= periods:
            raise InputError(f"--lole must be below the {periods:g} periods of a year, but is {options.lole:g}.")
        return {
            "p": (options.p or _DEFAULT_P) if options.lole is None else None,
            "lole": options.lole,
            "periods_per_year": periods,
            "demand_scale": None if options.load_scale == 1 else options.load_scale,
            "demand_common_correlation": options.correlation or None,
        }


def _by_name(records: list[Record], field: str, prefix: str) -> dict[str, Record]:
    """Rows without a name are numbered."""
    named: dict[str, Record] = {}
    for number, record in enumerate(records, 1):
        name = str(record.values.get(field) or f"{prefix}{number}")
        first = named.setdefault(name, record)
        if first is not record:
            where = f"line {first.table.line(first.row)} of {first.table.path.name}"
            raise record.fault(f"the {field} '{name}' is listed twice, first on {where}. Rename or remove one.")
    return named
