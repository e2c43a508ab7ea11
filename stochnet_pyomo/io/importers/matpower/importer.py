"""A MATPOWER case as a network: buses, generator limits, line ratings, reactances and loads."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from stochnet_pyomo.errors import InputError, held_warnings, listing
from stochnet_pyomo.files.units_of_measure import HOURS_OF_A_YEAR
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.firm_capacity import price_firm_energy, warn_of_yearly_costs
from stochnet_pyomo.io.importers.matpower.case import ATTRIBUTES, Record, read_case
from stochnet_pyomo.io.importers.matpower.costs import marginal_cost
from stochnet_pyomo.io.importers.network_file import MAY_FAIL_UNDER_DC, NetworkFile, Row, number, scaled
from stochnet_pyomo.io.importers.option_checks import check_flow_model, check_range

_MEANINGS = {"LOSS0": "constant losses", "LOSS1": "losses by flow"}
_ISOLATED = 4  # MATPOWER's bus type for one that is out of service


@dataclass(frozen=True)
class MatpowerOptions:
    p: float = 0.95
    spread: float | None = None  # 0.1, or 0 for a dispatch
    correlation: float = 0.0
    load_scale: float = 1.0
    node_cost: float | None = None  # 1, or no new generation for a dispatch
    arc_cost: float | None = None  # None keeps every line at its rating
    generator_buses_only: bool = False
    unit_outage_rate: float = 0.0
    arc_outage_rate: float = 0.0
    rating: str = "a"
    flow_model: str = "transport"
    dispatch: bool = False
    yearly_flag: str | None = None  # A flag besides these that needs the length of a year, such as --eue.

    def __post_init__(self) -> None:
        check_range("--p", self.p, 1, positive=True)
        check_range("--load-scale", self.load_scale, positive=True)
        for name in ("spread", "node_cost", "arc_cost"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name))
        for name in ("correlation", "unit_outage_rate", "arc_outage_rate"):
            check_range(f"--{name.replace('_', '-')}", getattr(self, name), 1)
        check_flow_model(self.flow_model)
        if self.rating.lower() not in ("a", "b", "c"):
            raise InputError(f"--rating must be a, b or c, but is '{self.rating}'.")
        if self.dispatch and self.spread:
            raise InputError("--dispatch needs a known load, and --spread makes it random. Give one of the two.")


def import_matpower(path: Path, options: MatpowerOptions) -> NetworkFile:
    with held_warnings() as doubts:
        network = _Importer(path, options).run()
    network.warnings[:0] = doubts
    return network


class _Importer:
    def __init__(self, path: Path, options: MatpowerOptions) -> None:
        self.path = path
        self.options = options
        self.case, self.base = read_case(path, with_costs=options.dispatch)
        self.spread = (0.0 if options.dispatch else 0.1) if options.spread is None else options.spread
        self.node_cost = 1.0 if options.node_cost is None and not options.dispatch else options.node_cost
        self.buses: dict[float, Record] = {}
        for bus in self.case["bus"]:
            if self.buses.setdefault(bus["BUS_I"], bus) is not bus:
                raise self._fault(bus, f"bus {bus['BUS_I']:.15g} is listed twice. Renumber or remove one.")
        # No flow exceeds the demand plus what phase shifts drive. Take ten times that, at ten standard deviations.
        load = sum(abs(bus["PD"]) + abs(bus["GS"]) for bus in self.buses.values())
        load = (load + sum(filter(math.isfinite, map(_load_of, self.case["gen"])))) * options.load_scale
        self.is_dc = options.flow_model.lower() == "dc"
        flows = "Flows follow the reactances" if self.is_dc else "Lines carry any flow"
        shifted = [branch for branch in self.case["branch"] if branch["SHIFT"] and branch["BR_X"] and self.is_dc]
        circulating = sum(abs(self.base * math.radians(own["SHIFT"]) / _reactance_of(own)) for own in shifted)
        self.unreachable = 10.0 ** math.ceil(math.log10(max(10 * (load * (1 + 10 * self.spread) + circulating), 1)))
        self.network = NetworkFile(
            [
                f"Imported from the MATPOWER case {path.name}, in MW. {flows} up to the rating "
                f"(RATE_{options.rating.upper()}). A reactance is BR_X times the tap ratio. Losses, voltages, reactive "
                "power and minimum outputs are left out.",
                "The case gives no p, spreads, correlation, building costs or outage rates. Those below come "
                "from the options of the import: set them to suit your study.",
            ],
            {
                "p": options.p,
                "power_unit": "MW",
                "currency": "$" if options.dispatch else None,  # The format gives gencost in dollars an hour.
                "demand_common_correlation": options.correlation or None,
                "flow_model": "dc" if self.is_dc else None,
            },
        )
        if options.load_scale != 1:
            self.network.heading.append(f"Every demand below is {options.load_scale:g} times that of the case.")
        if yearly := options.yearly_flag or "--dispatch" * options.dispatch:
            self.network.scalars["periods_per_year"] = HOURS_OF_A_YEAR
            self.network.warnings.append(f"for {yearly}, the case's one load stands for all 8,760 hours of a year.")

    def run(self) -> NetworkFile:
        self._add_nodes()
        if self.options.dispatch:
            self._price_energy()
        self._add_branches(self._in_service("branch", "BR_STATUS", "F_BUS", "T_BUS"))
        link: Row = {"arc_controllable": 1}
        one_way = link | {"arc_one_way": 1}
        lines = self._in_service("dcline", "BR_STATUS", "F_BUS", "T_BUS")
        if forced := [line.number for line in lines if line["PMIN"] > 0 or line["PMAX"] < 0]:
            cause = "rows of mpc.dcline may carry less than the least flow that PMIN or PMAX demands"
            self.network.warnings.append(f"{cause}: {listing(forced)}.")
        for line in lines:
            name, ends = f"DC{line.number}", (line["F_BUS"], line["T_BUS"])
            if line["PMIN"] == -line["PMAX"]:
                self._add_arc(name, *ends, line["PMAX"], link)
            else:
                self._add_arc(name, *ends, line["PMAX"], one_way)
                self._add_arc(f"{name}_back", ends[1], ends[0], -line["PMIN"], one_way)
        joined = {arc[end] for arc in self.network.arcs.values() for end in ("arc_from", "arc_to")}
        alone = [name for name in self.network.nodes if name not in joined]
        if alone and len(self.network.nodes) > 1:
            self.network.warnings.append(f"these buses have no line in service, and stand alone: {listing(alone)}.")
        return self.network

    def _add_branches(self, branches: list[Record]) -> None:
        column, warnings = f"RATE_{self.options.rating.upper()}", self.network.warnings
        limited, uneven, shifted_beyond = [], [], []
        for branch in branches:
            if branch[column] < 0:
                raise self._fault(branch, f"{column} is negative. Give the rating, or 0 for unlimited.")
            name, reactance = f"L{branch.number}", _reactance_of(branch)
            if self.is_dc and not reactance:
                cause = f"the branch {name} has a reactance of 0, which DC flow cannot take."
                raise self._fault(branch, f"{cause} Give it a small BR_X, or merge its buses.")
            values: Row = {"arc_reactance": reactance or None, "arc_phase_shift": branch["SHIFT"] or None}
            if branch["SHIFT"]:
                self.network.scalars["base_power"] = self.base
                shifted_beyond += [name] * (_angle_limit(branch) <= abs(branch["SHIFT"]))
            rating, by_angle = branch[column] or math.inf, self._flow_at_angle_limit(branch, reactance)
            binds = by_angle < (rating if self.options.arc_cost is None or not self.is_dc else math.inf)
            if binds:
                limited.append(name)
                if self.is_dc:
                    rating = min(rating, by_angle)
                    values["arc_max"] = rating if self.options.arc_cost is None else by_angle
            if branch["ANGMIN"] != -branch["ANGMAX"] and (binds or not branch["ANGMIN"] < 0 < branch["ANGMAX"]):
                uneven.append(name)
            self._add_arc(name, branch["F_BUS"], branch["T_BUS"], rating, values)
        if limited:
            effect = (
                "limit the capacity of these branches" if self.is_dc else "would bind under DC flow, and are left out"
            )
            warnings.append(f"angle limits (ANGMIN, ANGMAX) {effect}: {listing(limited)}.")
        if uneven and self.is_dc:
            cause = "ANGMIN is not -ANGMAX, and the lesser angle other than 0 limits both directions"
            warnings.append(f"{cause}: {listing(uneven)}.")
        if shifted_beyond and self.is_dc:
            warnings.append(f"angle limits that do not exceed the phase shift are left out: {listing(shifted_beyond)}.")
        if loops := [branch.number for branch in branches if branch["F_BUS"] == branch["T_BUS"]]:
            warnings.append(f"rows of mpc.branch that join a bus to itself are left out: {listing(loops)}.")
        if not self.is_dc and any(branch["BR_X"] for branch in branches):
            warnings.append(MAY_FAIL_UNDER_DC)

    def _flow_at_angle_limit(self, branch: Record, reactance: float) -> float:
        """Return the DC flow in MW that keeps to the branch's angle limit in both directions, after its phase shift."""
        angle = _angle_limit(branch) - abs(branch["SHIFT"])
        return scaled(math.radians(angle), self.base / abs(reactance)) if 0 < angle < 360 and reactance else math.inf

    def _add_nodes(self) -> None:
        options = self.options
        generators: dict[float, list[Record]] = {}
        for generator in self._in_service("gen", "GEN_STATUS", "GEN_BUS"):
            if generator["PMAX"] == -math.inf:
                raise self._fault(generator, "PMAX is -Inf. Give the largest output.")
            if _load_of(generator) == math.inf:
                raise self._fault(generator, "PMIN of this dispatchable load is -Inf. Give the most that it takes.")
            generators.setdefault(generator["GEN_BUS"], []).append(generator)
        isolated = [bus for bus in self.buses.values() if bus["BUS_TYPE"] == _ISOLATED]
        if len(isolated) == len(self.buses):
            raise self._fault(isolated[0], "every bus is marked isolated (type 4). Put some in service.")
        if isolated:
            self.network.warnings.append(
                f"buses marked isolated (type 4) are left out, with {sum(bus['PD'] for bus in isolated):g} MW "
                f"of load: {listing(_name(bus['BUS_I']) for bus in isolated)}."
            )
        for bus_number, bus in self.buses.items():
            if bus["BUS_TYPE"] == _ISOLATED:
                continue
            here = generators.get(bus_number, [])
            capacities = {
                f"G{unit.number}": self.unreachable if unit["PMAX"] == math.inf else unit["PMAX"]
                for unit in here
                if unit["PMAX"] > 0
            }
            has_units = options.unit_outage_rate or options.dispatch
            may_grow = self.node_cost is not None and (capacities or not options.generator_buses_only)
            existing = 0 if has_units else sum(capacities.values())
            for name, capacity in capacities.items() if has_units else ():
                self.network.units[name] = {
                    "unit_node": _name(bus_number),
                    "unit_capacity": capacity,
                    "unit_outage_rate": options.unit_outage_rate,
                }
            self.network.nodes[_name(bus_number)] = {
                "node_cost": self.node_cost,
                "node_existing": existing,
                "node_max": None if may_grow else 0,
                "demand_mean": scaled(bus["PD"] + bus["GS"] + sum(map(_load_of, here)), options.load_scale),
                "demand_sd": scaled(max(bus["PD"], 0), self.spread * options.load_scale),
            }
        self._warn_of_other_loads([unit for here in generators.values() for unit in here])
        if injections := [name for name, node in self.network.nodes.items() if number(node, "demand_mean") < 0]:
            self.network.warnings.append(f"negative loads are kept as injections at buses {listing(injections)}.")

    def _price_energy(self) -> None:
        network, remarks = self.network, Remarks()
        for generator, cost in zip(self.case["gen"], self.case["gencost"], strict=True):
            if unit := network.units.get(f"G{generator.number}"):
                unit["unit_marginal_cost"] = marginal_cost(cost, generator["PMAX"], self.path, remarks)
        network.warnings += remarks.sentences()
        if self.node_cost is None:
            network.warnings.append("new generation has no price, so none can be built. To allow it, give --node-cost.")
        warn_of_yearly_costs(self.options.node_cost, self.options.arc_cost)
        price_firm_energy(network, "To choose, edit node_marginal_cost.")

    def _warn_of_other_loads(self, generators: list[Record]) -> None:
        warnings = self.network.warnings
        if shunts := [bus for bus in self.buses.values() if bus["GS"] and bus["BUS_TYPE"] != _ISOLATED]:
            warnings.append(
                f"shunts (GS) add {sum(bus['GS'] for bus in shunts):g} MW of load, as at nominal voltage, at buses "
                f"{listing(_name(bus['BUS_I']) for bus in shunts)}."
            )
        if loads := [unit for unit in generators if _load_of(unit)]:
            warnings.append(
                f"rows of mpc.gen that are dispatchable loads count as {sum(map(_load_of, loads)):g} MW of demand that "
                f"must be met: {listing(unit.number for unit in loads)}. Lower demand_mean by what may be cut off."
            )
        if running := [unit.number for unit in generators if unit["PMIN"] > 0]:
            warnings.append(f"rows of mpc.gen may give less than their PMIN: {listing(running)}.")
        if taking := [unit.number for unit in generators if unit["PMAX"] and unit["PMIN"] < min(unit["PMAX"], 0)]:
            warnings.append(
                f"rows of mpc.gen that can take power down to a negative PMIN count at their PMAX: {listing(taking)}."
            )

    def _add_arc(self, name: str, start: float, end: float, rating: float, others: Row) -> None:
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
            "arc_outage_rate": self.options.arc_outage_rate or None,
            **others,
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
        for column in filter(ATTRIBUTES[matrix].is_lost, kept[0].values if kept else ()):
            if rows := listing(record.number for record in kept if record[column]):
                what = f"{_MEANINGS.get(column, 'values')} ({column})"
                self.network.warnings.append(f"the {what} of these rows of mpc.{matrix} are left out: {rows}.")
        return kept

    def _fault(self, record: Record, message: str) -> InputError:
        return InputError(message, file=self.path, line=record.line)


def _reactance_of(branch: Record) -> float:
    return scaled(branch["BR_X"], branch["TAP"] or 1)


def _angle_limit(branch: Record) -> float:
    """Return the lesser of a branch's angle limits. An angle of 0, or of a full turn, sets no limit."""
    return min((abs(branch[end]) for end in ("ANGMIN", "ANGMAX") if 0 < abs(branch[end]) < 360), default=math.inf)


def _load_of(generator: Record) -> float:
    """Return a generator's load. MATPOWER writes dispatchable load as PMIN < 0 = PMAX, and firm load as PMAX < 0."""
    return max(-(generator["PMAX"] or generator["PMIN"]), 0)


def _name(bus_number: float) -> str:
    return f"{bus_number:.15g}"
