"""The nodes of an import, and the node that each name in another table means."""

from __future__ import annotations

from collections import Counter

from stochnet_pyomo.errors import InputError, suggest, warn
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.io.importers.network_file import Row
from stochnet_pyomo.io.importers.tables.areas import merged_node
from stochnet_pyomo.io.importers.tables.columns.fields import AREA_HEADERS
from stochnet_pyomo.io.importers.tables.options import TableOptions
from stochnet_pyomo.io.importers.tables.records import Record, by_name

_ONLY_NODE = "system"


class Places:
    def __init__(self, nodes: dict[str, Row], node_of: dict[str, str], area_column: str | None = None) -> None:
        self.nodes = nodes
        self._node_of = node_of  # by bus
        self._area_headers = set(map(squeezed, [area_column, *AREA_HEADERS.split()] if area_column else []))
        self._alike: dict[str, list[str]] = {}
        for bus in dict.fromkeys([*node_of, *nodes]):
            self._alike.setdefault(squeezed(bus), []).append(bus)

    @classmethod
    def listed(cls, buses: list[Record], options: TableOptions) -> Places:
        column, node_of = options.area_column, {}
        areas = {table: table.texts(column) for table in {bus.table for bus in buses}} if column else {}
        usual = _usual_spellings([area for names in areas.values() for area in names], set())
        members: dict[str, list[Record]] = {}
        for name, bus in by_name(buses, "node", "").items():
            if options.node_cost is not None:
                bus.values["node_cost"] = options.node_cost
            area = areas[bus.table][bus.row] if column else name
            node_of[name] = usual.get(area, area)
            if node_of[name] != area:
                _warn_of_spelling(bus, area, node_of[name])
            members.setdefault(node_of[name], []).append(bus)
        return cls(
            {node: merged_node(node, its, options.correlation) for node, its in members.items()}, node_of, column
        )

    @classmethod
    def inferred(cls, records: list[Record], options: TableOptions) -> Places:
        """Infer the nodes from the names that arcs, units, candidates and storage use."""
        if options.area_column:
            raise InputError("--area-column names a column of the nodes table. Give that table by --nodes.")
        places = [
            [str(name) for field, name in record.values.items() if field.endswith(("arc_from", "arc_to", "_node"))]
            for record in records
        ]
        # Two names that an arc joins are two nodes, however alike they look.
        distinct = {name for ends in places if len(set(map(squeezed, ends))) < len(set(ends)) for name in ends}
        usual = _usual_spellings([name for ends in places for name in ends], distinct)
        names = list(dict.fromkeys(usual.values())) or [_ONLY_NODE]
        return cls({name: {"node_cost": options.node_cost} for name in names}, {name: name for name in names})

    @property
    def names(self) -> list[str]:
        """The names of the nodes, and of the buses that were merged into them."""
        return [*self.nodes, *self._node_of]

    def node(self, record: Record, field: str) -> str:
        if field not in record.values:
            if len(self.nodes) > 1:
                thing = field.removesuffix("_node")
                raise record.fault(f"no column says at which node a {thing} stands. Name it with --map {field}=HEADER.")
            return next(iter(self.nodes))
        bus = str(record.values[field])
        is_area_column = squeezed(record.columns.get(field)) in self._area_headers
        if bus in self.nodes and (is_area_column or bus not in self._node_of):
            return bus
        if bus not in self._node_of:
            alike = self._alike.get(squeezed(bus), [])
            if len(alike) != 1:
                hint = suggest(bus, dict.fromkeys([*self._node_of, *self.nodes]))
                raise record.fault(f"{field} is '{bus}', which the nodes table does not list.{hint}")
            _warn_of_spelling(record, bus, alike[0])
            bus = alike[0]
        return self._node_of.get(bus, bus)


def _usual_spellings(names: list[str], distinct: set[str]) -> dict[str, str]:
    """Map each name to the commonest of those that differ from it only in case or punctuation."""
    commonest: dict[str, str] = {}
    for name, _ in Counter(names).most_common():
        commonest.setdefault(squeezed(name), name)
    return {name: name if name in distinct else commonest[squeezed(name)] for name in names}


def _warn_of_spelling(record: Record, written: str, meant: str) -> None:
    cause = f"'{written}' is taken for the node '{meant}', from which it differs only in case or punctuation."
    warn(cause, file=record.table.name)
