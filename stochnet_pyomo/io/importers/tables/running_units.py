"""Converts heat rates, prices and emission rates from the units in their headers to those of the file."""

from __future__ import annotations

from statistics import median

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.files.names import squeezed
from stochnet_pyomo.files.table import Table
from stochnet_pyomo.files.units_of_measure import MEGAWATTS
from stochnet_pyomo.io.importers.network_file import scaled
from stochnet_pyomo.io.importers.tables.columns.fields import quantity
from stochnet_pyomo.io.importers.tables.columns.rates import AMOUNTS, Amount, Rate, rate_in
from stochnet_pyomo.io.importers.tables.columns.running_columns import PER_OUTPUT, part_of
from stochnet_pyomo.io.importers.tables.options import POWER_UNITS
from stochnet_pyomo.io.importers.tables.records import Record

_RTS_GMLC_HEAT_RATE = "hravg0"  # in BTU/kWh, though its header does not say so
_TOPS = {"heat_rate": ("energy", "mass", "volume"), "emission_rate": ("mass",), "fuel_emission_rate": ("mass",)}
_EXAMPLES = {"heat_rate": "MMBtu/MWh", "fuel_price": "$/GJ", "emission_rate": "t/MWh", "fuel_emission_rate": "kg/GJ"}
_MOST_HEAT_A_MWH = 100  # in MMBtu or GJ. A larger heat rate is in BTU or kJ a kWh.


def convert_rates(records: list[Record], thing: str, power_unit: str) -> None:
    """Put one table's rates into plain money and tonnes, for a unit of the file's energy or of fuel."""
    if not records:
        return
    table, energy = records[0].table, MEGAWATTS[power_unit]
    fields = {field: column for field, column in records[0].columns.items() if quantity(field) == "rate"}
    columns = {part_of(field): column for field, column in fields.items() if not field[-1].isdigit()}
    rates = {part: _checked(table, part, column) for part, column in columns.items()}
    if "heat_rate" in rates:
        figures = [figure for record in records if (figure := record.number(f"{thing}_heat_rate"))]
        rates["heat_rate"] = _heat_rate_unit(table, columns["heat_rate"], rates, median(figures or [0]))
    factors = {}
    for part, rate in rates.items():
        bottom = _fuel_unit(table, columns, part, rates) if part in PER_OUTPUT else rate.bottom
        per = 1.0 if part in PER_OUTPUT else energy
        factors[part] = (rate.top.size if rate.top else 1.0) * per / (bottom.size if bottom else per)
        if bottom is None and (power_unit != "mw" or part == "emission_rate"):
            warn(f"'{columns[part]}' is read as for a {POWER_UNITS[power_unit]}h given.", file=table.name)
        if "emission" in part and (rate.top is None or rate.top.name in ("ton", "tons")):
            warn(f"the emissions in '{columns[part]}' are read as metric tonnes.", file=table.name)
    burnt = rates["heat_rate"].top if "heat_rate" in rates else None
    for record in records:
        for field in filter(record.values.get, fields):
            part = "heat_rate" if "_incremental_heat_rate_" in field else part_of(field)
            record.values[field] = scaled(record.number(field), factors.get(part, 1))
        record.values["fuel_dimension"] = burnt.dimension if burnt else "energy"


def _checked(table: Table, part: str, column: str) -> Rate:
    rate = rate_in(column)
    fits = rate.is_understood and (rate.top is None or rate.top.dimension in _TOPS.get(part, ("money",)))
    is_misplaced = part in ("marginal_cost", "variable_om") and rate.basis == "fuel"
    if not fits or is_misplaced or (rate.bottom and part not in PER_OUTPUT and rate.bottom.dimension != "energy"):
        raise _unknown_unit(table, part, column)
    return rate


def _unknown_unit(table: Table, part: str, column: str) -> InputError:
    return table.error(f"the unit of '{column}' is not understood. Write it like ({_EXAMPLES.get(part, '$/MWh')}).")


def _heat_rate_unit(table: Table, column: str, rates: dict[str, Rate], typical: float) -> Rate:
    """Return the unit of the heat rate. One that states none is in the fuel's unit, for a MWh or a GWh."""
    rate = rates["heat_rate"]
    if squeezed(column) == _RTS_GMLC_HEAT_RATE:
        return rate._replace(top=AMOUNTS["btu"], bottom=AMOUNTS["kwh"])
    if rate.top and rate.bottom:
        return rate
    priced = [rates[part].bottom for part in PER_OUTPUT if part in rates]
    fuel = next(filter(None, priced), AMOUNTS["mmbtu"])
    if priced and (rate.top or rate.bottom or fuel.name not in ("mmbtu", "gj")):
        raise _unknown_unit(table, "heat_rate", column)
    is_small = typical > _MOST_HEAT_A_MWH
    if priced:
        unit = [["GJ/MWh", "kJ/kWh"], ["MMBtu/MWh", "BTU/kWh"]][fuel.name == "mmbtu"][is_small]
        warn(f"'{column}' states no unit, and is read as {unit}. If it is not, add its unit.", file=table.name)
    return rate._replace(top=fuel, bottom=AMOUNTS["gwh" if is_small else "mwh"])


def _fuel_unit(table: Table, columns: dict[str, str], part: str, rates: dict[str, Rate]) -> Amount:
    """Return the amount of fuel that a price or an emission rate is for, which must suit the heat rate."""
    burnt = (rates["heat_rate"].top if "heat_rate" in rates else None) or AMOUNTS["mwh"]
    stated = rates[part].bottom
    if stated is None:
        usual = "MMBtu" if "btu" in burnt.name else "GJ" if burnt.name.endswith("j") else "MWh"
        if burnt.dimension != "energy":
            raise _unknown_unit(table, part, columns[part])
        cause = f"'{columns[part]}' states no unit, and is read as for a {usual} of fuel. If it is not, add its unit."
        warn(cause, file=table.name)
        return AMOUNTS[usual.lower()]
    if stated.dimension != burnt.dimension:
        raise table.error(
            f"'{columns[part]}' measures fuel by {stated.dimension}, and no heat rate does. Give both in one measure, "
            "such as ($/GJ) and (GJ/MWh), or ($/l) and (l/kWh)."
        )
    return stated
