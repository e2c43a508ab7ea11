"""The columns that give running costs and emissions, and the headers by which they are known."""

from __future__ import annotations

import re

from stochnet_pyomo.errors import listing, warn
from stochnet_pyomo.files.names import squeezed, words
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import SHARES, split_unit, stated_unit
from stochnet_pyomo.io.importers.tables.columns.fields import RUNNING_FIELDS
from stochnet_pyomo.io.importers.tables.columns.rates import Rate, rate_in

_VARIABLE_OM = (
    "variable_om vom vom_cost var_om var_om_cost variable_om_cost variable_o_and_m vom_charge om_variable "
    "variable_opex opex_variable non_fuel_variable_cost"
)
_EMISSIONS = " ".join(
    f"{gas}{measure}"
    for gas in ("emission", "emissions", "co2", "co2e", "co2eq", "carbon", "ghg", "co2_emission", "co2_emissions")
    for measure in ("_rate", "_factor", "_intensity")
)
_NAMES = {  # Those after a | count only with a unit.
    "marginal_cost": "marginal_cost variable_cost var_cost running_cost operating_cost srmc short_run_marginal_cost "
    "dispatch_cost generation_cost production_cost total_variable_cost | cost energy_cost mc",
    "variable_om": f"{_VARIABLE_OM} | om om_cost",
    "fuel_price": "fuel_price | gas_price diesel_price",
    "fuel_cost": "fuel_cost | fuel",
    "heat_rate": "heat_rate average_heat_rate avg_heat_rate full_load_heat_rate net_heat_rate hr_avg_0 "
    "| hr fuel_use fuel_consumption specific_fuel_consumption sfc",
    "cyclic": "cyclic",
    "efficiency": "efficiency thermal_efficiency net_efficiency electrical_efficiency fuel_efficiency",
    "emission_rate": f"{_EMISSIONS} co2_emissions | co2 co2e co2eq emission emissions co2_emission emissions_co2 "
    "co2e_emissions ghg_emissions carbon_emissions",
    "fuel_emission_rate": "fuel_emission_rate fuel_emission_factor co2_content fuel_co2 fuel_co2_content",
}
_OWN_NAMES = {
    "storage_marginal_cost": f"marginal_cost variable_cost discharge_cost {_VARIABLE_OM}",
    "arc_marginal_cost": "marginal_cost variable_cost wheeling_charge wheeling_cost wheeling_rate hurdle_rate | cost",
    "node_marginal_cost": "marginal_cost variable_cost",
}
_CURVE = {r"outputpct(\d+)": "output_point", r"hrincr(\d+)": "incremental_heat_rate"}  # as RTS-GMLC has it
_PER_FUEL = {"fuel_cost": "fuel_price", "emission_rate": "fuel_emission_rate"}
PER_OUTPUT = {per_fuel: per_output for per_output, per_fuel in _PER_FUEL.items()}
_COMMITMENT = re.compile(
    r"\b(ramp\w*|start ?up|start (cost|time|heat|fuel)|shut ?down|no ?load|p ?min|commit\w*"
    r"|min(imum)? (up|down|stable|load|power|gen\w*|output))\b"
)


def part_of(field: str) -> str:
    return field.split("_", 1)[1]


def running_columns(set_name: str, free: list[str]) -> dict[str, list[str]]:
    """Return the columns among `free` whose headers fit each field of running costs and emissions."""
    fields, found = RUNNING_FIELDS[set_name], {}
    for field in fields:
        if part_of(field) in _NAMES and (fitting := [column for column in free if _fits(column, field)]):
            found[field] = fitting
    for field in (field for field in fields if part_of(field) == "heat_rate"):
        for pattern, part in _CURVE.items():
            points = ((re.fullmatch(pattern, squeezed(column)), column) for column in free)
            found |= {field.replace("heat_rate", f"{part}_{int(at[1])}"): [column] for at, column in points if at}
    return found


def chosen_columns(table: Table, set_name: str, mapped: dict[str, str], free: list[str]) -> dict[str, str]:
    """Return one column for each field. A unit such as $/GJ settles whether a figure is for fuel or for output."""
    thing, fields = set_name[:-1].lower(), RUNNING_FIELDS[set_name]
    fitting = running_columns(set_name, free)
    candidates: dict[str, list[str]] = {}
    for field, columns in fitting.items():
        for column in columns:
            candidates.setdefault(_by_unit(field, column), []).append(column)
    candidates |= {_by_unit(field, column): [column] for field, column in mapped.items()}
    for field, columns in candidates.items():
        if len(columns) > 1:
            raise table.error(
                f"the columns {listing(columns)} could each be {field}. Choose with --map {field}=HEADER."
            )
        if field == f"{thing}_fuel_emission_rate" and field not in fields:
            raise table.error(f"'{columns[0]}' is for fuel, but a {thing} has no heat rate. Give it like (t/MWh).")
    found = {field: columns[0] for field, columns in candidates.items()}
    _check_bases(table, thing, found, set(mapped.values()))
    return found


def commitment_columns(columns: list[str]) -> list[str]:
    return [column for column in columns if _COMMITMENT.search(" ".join(words(column)))]


def _fits(header: str, field: str) -> bool:
    part, rate = part_of(field), rate_in(header)
    plain, _, with_unit = _OWN_NAMES.get(field, _NAMES[part]).partition("|")
    if part == "efficiency":
        return stated_unit(header) in ("", *SHARES) and _is_among(split_unit(header)[0], f"{field} {plain}")
    is_rate = rate.is_understood and (rate.bottom is not None or rate.top is None)
    if "emission" in part and not is_rate:
        return False  # a year's total, or another gas
    if part == "marginal_cost" and _is_for_fuel(rate):
        with_unit = ""
    return _is_among(rate.name, f"{field} {plain} {with_unit if rate.bottom else ''}")


def _is_among(name: str, names: str) -> bool:
    return squeezed(name) in map(squeezed, names.split())


def _is_for_fuel(rate: Rate) -> bool:
    if rate.basis or rate.bottom is None:
        return rate.basis == "fuel"
    return not rate.bottom.name.endswith("wh")


def _by_unit(field: str, column: str) -> str:
    part, rate = part_of(field), rate_in(column)
    twins = _PER_FUEL if _is_for_fuel(rate) else PER_OUTPUT if rate.basis == "output" else {}
    return field.removesuffix(part) + twins.get(part, part)


def _check_bases(table: Table, thing: str, found: dict[str, str], mapped: set[str]) -> None:
    """Point out a figure for each MWh that may be for a MWh of fuel, in a table that tells how much is burnt."""
    if f"{thing}_heat_rate" not in found and f"{thing}_efficiency" not in found:
        return
    for part, per_fuel in _PER_FUEL.items():
        column = found.get(f"{thing}_{part}")
        if column is None or column in mapped or rate_in(column).basis or f"{thing}_{per_fuel}" in found:
            continue
        fuel, output = (f'--map "{thing}_{each}={column}"' for each in (per_fuel, part))
        if part == "fuel_cost" and f"{thing}_marginal_cost" not in found:
            raise table.error(f"'{column}' may be for the fuel burnt or for the energy given. Add {fuel} or {output}.")
        if part == "emission_rate" and f"{thing}_efficiency" in found:
            warn(f"'{column}' is read as for the energy given. If it is for the fuel, add {fuel}.", file=table.name)
