"""A MATPOWER case as a transport network: buses, generator limits, line ratings and loads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from stochnet_pyomo.errors import InputError, listing
from stochnet_pyomo.io.importers.matpower_case import Record, read_case
from stochnet_pyomo.io.importers.network_file import NetworkFile
from stochnet_pyomo.io.importers.option_checks import check_range

_ISOLATED = 4  # MATPOWER's bus type for one that is out of service


@dataclass(frozen=True)
class MatpowerOptions:
    p: float = 0.95
    spread: float = 0.1
    correlation: float = 0.0
    load_scale: float = 1.0
    node_cost: float = 1.0
    arc_cost: float | None = None  # None keeps every line at its rating
    generator_buses_only: bool = False
    unit_outage_rate: float = 0.0
    arc_outage_rate: float = 0.0
    rating: str = "a"

    def __post_init__(self) -> None:
        check_range("--p", self.p, 1, positive=True)
        check_range("--load-scale", self.load_scale, positive=True)
        for name in ("spread", "node_cost", "arc_cost"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name))
        for name in ("correlation", "unit_outage_rate", "arc_outage_rate"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name), 1)
        if self.rating.lower() not in ("a", "b", "c"):
            raise InputError(f"--rating must be a, b or c, but is '{self.rating}'.")


def import_matpower(path: Path, options: MatpowerOptions) -> NetworkFile:
    return _Importer(path, options).run()


class _Importer:
    def __init__(self, path: Path, options: MatpowerOptions) -> None:
        self.path = path
        self.options = options
        self.case = read_case(path)
        self.buses: dict[float, Record] = {}
        for bus in self.case["bus"]:
            if self.buses.setdefault(bus["BUS_I"], bus) is not bus:
                raise self._fault(bus, f"bus {bus['BUS_I']:.15g} is listed twice. Renumber or remove one.")
        # No flow exceeds the total demand, and this is ten times that demand at ten standard deviations.
        load = sum(abs(bus["PD"]) for bus in self.buses.values()) * options.load_scale
        load += sum(-gen["PMAX"] for gen in self.case["gen"] if -math.inf < gen["PMAX"] < 0)
        self.unreachable = 10.0 ** math.ceil(math.log10(max(10 * load * (1 + 10 * options.spread), 1)))
        self.network = NetworkFile(
            [
                f"Imported from the MATPOWER case {path.name}, in MW. Lines carry any flow up to their rating "
                f"(RATE_{options.rating.upper()}): impedances, losses and minimum outputs are left out.",
                "The case gives no p, spreads, correlation, building costs or outage rates. Those below come "
                "from the options of the import: set them to suit your study.",
            ],
            {
                "p": options.p,
                "demand_common_correlation": options.correlation or None,
                "demand_scale": None if options.load_scale == 1 else options.load_scale,
            },
        )

    def run(self) -> NetworkFile:
        self._add_nodes()
        for branch in self._in_service("branch", "BR_STATUS", "F_BUS", "T_BUS"):
            column = f"RATE_{self.options.rating.upper()}"
            if branch[column] < 0:
                raise self._fault(branch, f"{column} is negative. Give the rating, or 0 for unlimited.")
            self._add_arc(f"L{branch.number}", branch["F_BUS"], branch["T_BUS"], branch[column] or math.inf)
        for line in self._in_service("dcline", "BR_STATUS", "F_BUS", "T_BUS"):
            name, ends = f"DC{line.number}", (line["F_BUS"], line["T_BUS"])
            if line["PMIN"] == -line["PMAX"]:
                self._add_arc(name, *ends, line["PMAX"])
            else:
                self._add_arc(name, *ends, line["PMAX"], one_way=True)
                self._add_arc(f"{name}_back", ends[1], ends[0], -line["PMIN"], one_way=True)
        joined = {arc[end] for arc in self.network.arcs.values() for end in ("arc_from", "arc_to")}
        alone = [name for name in self.network.nodes if name not in joined]
        if alone and len(self.network.nodes) > 1:
            self.network.warnings.append(f"these buses have no line in service, and stand alone: {listing(alone)}.")
        return self.network

    def _add_nodes(self) -> None:
        options = self.options
        generators: dict[float, list[Record]] = {}
        for generator in self._in_service("gen", "GEN_STATUS", "GEN_BUS"):
            if generator["PMAX"] == -math.inf:
                raise self._fault(generator, "PMAX is -Inf. Give the largest output.")
            generators.setdefault(generator["GEN_BUS"], []).append(generator)
        isolated = [bus for bus in self.buses.values() if bus["BUS_TYPE"] == _ISOLATED]
        if len(isolated) == len(self.buses):
            raise self._fault(isolated[0], "every bus is marked isolated (type 4). Put some in service.")
        if isolated:
            self.network.warnings.append(
                f"buses marked isolated (type 4) are left out, with {sum(bus['PD'] for bus in isolated):g} MW "
                f"of load: {listing(_name(bus['BUS_I']) for bus in isolated)}."
            )
        for number, bus in self.buses.items():
            if bus["BUS_TYPE"] == _ISOLATED:
                continue
            here = generators.get(number, [])
            capacities = {
                f"G{unit.number}": self.unreachable if unit["PMAX"] == math.inf else unit["PMAX"]
                for unit in here
                if unit["PMAX"] > 0
            }
            existing = 0 if options.unit_outage_rate else sum(capacities.values())
            for name, capacity in capacities.items() if options.unit_outage_rate else ():
                self.network.units[name] = {
                    "unit_node": _name(number),
                    "unit_capacity": capacity,
                    "unit_outage_rate": options.unit_outage_rate,
                }
            self.network.nodes[_name(number)] = {
                "node_cost": options.node_cost,
                "node_existing": existing,
                "node_max": 0 if options.generator_buses_only and not capacities else None,
                # A generator whose largest output is negative is a load.
                "demand_mean": bus["PD"] - sum(min(unit["PMAX"], 0) for unit in here),
                "demand_sd": round(options.spread * max(bus["PD"], 0), 9),
            }
        if injections := [name for name, node in self.network.nodes.items() if float(node["demand_mean"] or 0) < 0]:
            self.network.warnings.append(f"negative loads are kept as injections at buses {listing(injections)}.")

    def _add_arc(self, name: str, start: float, end: float, rating: float, *, one_way: bool = False) -> None:
        if start == end or rating <= 0:
            return
        capacity = self.unreachable if rating == math.inf else rating
        if rating == math.inf:
            self.network.arc_remarks[name] = "unlimited in the case: no flow can reach this figure"
        self.network.arcs[name] = {
            "arc_from": _name(start),
            "arc_to": _name(end),
            "arc_cost": self.options.arc_cost,
            "arc_existing": capacity,
            "arc_max": capacity if self.options.arc_cost is None or rating == math.inf else None,
            "arc_one_way": 1 if one_way else None,
            "arc_outage_rate": self.options.arc_outage_rate or None,
        }

    def _in_service(self, matrix: str, status: str, *bus_columns: str) -> list[Record]:
        kept: list[Record] = []
        left_out: list[Record] = []
        for record in self.case[matrix]:
            for column in bus_columns:
                if record[column] not in self.buses:
                    message = f"{column} is {_name(record[column])}, which mpc.bus does not list. Correct it."
                    raise self._fault(record, message)
            is_cut_off = any(self.buses[record[column]]["BUS_TYPE"] == _ISOLATED for column in bus_columns)
            (left_out if record[status] <= 0 or is_cut_off else kept).append(record)
        if left_out:
            rows = listing(record.number for record in left_out)
            self.network.warnings.append(f"rows of mpc.{matrix} that are out of service are left out: {rows}.")
        return kept

    def _fault(self, record: Record, message: str) -> InputError:
        return InputError(message, file=self.path, line=record.line)


def _name(bus_number: float) -> str:
    return f"{bus_number:.15g}"
