"""Marginal costs and emission rates, from whichever of their parts a table gives."""

from __future__ import annotations

import math
from itertools import count

from stochnet_pyomo.errors import InputError, warn
from stochnet_pyomo.files.names import words
from stochnet_pyomo.files.periods.weather import follows_weather
from stochnet_pyomo.io.importers.attributes import Remarks
from stochnet_pyomo.io.importers.tables.records import Record, has_profile
from stochnet_pyomo.io.importers.tables.storage import is_new_storage, is_storage

_FREE_OF_FUEL = {"hydro", "hydropower", "hydroelectric", "water", "ror", "river", "geothermal", "tidal", "wave"}
_FREE_OF_FUEL |= {"onwind", "offwind", "onshore", "offshore", "renewable", "renewables"}
_FUELS = {"gas", "ng", "lng", "coal", "lignite", "oil", "diesel", "nuclear", "biomass", "biogas", "hydrogen", "waste"}
_EFFICIENCIES = (0.02, 1.1)  # Beyond these, a heat rate is in another unit than its header says.


def set_running_costs(plants: dict[str, list[Record]], megawatts: float, *, emissions_count: bool) -> None:
    """Give each unit and candidate its marginal cost and emission rate, for an hour at so many megawatts."""
    remarks = Remarks()
    fields = {field for records in plants.values() for record in records for field in record.columns}
    has_emissions = any(field.endswith("emission_rate") for field in fields)
    for thing, records in plants.items():
        for record in records:
            plant = _Plant(record, thing, megawatts, remarks)
            cost, emissions = plant.marginal_cost(), plant.emission_rate(is_expected=has_emissions or emissions_count)
            record.values[f"{thing}_marginal_cost"] = _rounded(cost)
            record.values[f"{thing}_emission_rate"] = _rounded(emissions) if has_emissions else None
    for sentence in remarks.sentences():
        warn(sentence)


def _rounded(value: float) -> float:
    return float(f"{value:.10g}")


class _Plant:
    def __init__(self, record: Record, thing: str, megawatts: float, remarks: Remarks) -> None:
        self.record, self.thing, self.megawatts, self.remarks = record, thing, megawatts, remarks
        self.name = str(record.values[thing])
        self.is_storage = is_storage(record) if thing == "unit" else is_new_storage(record)
        if self.is_storage and not record.number(f"{thing}_round_trip_efficiency"):
            record.values[f"{thing}_round_trip_efficiency"] = self._given("efficiency")
        self.fuel = self._fuel_burnt()
        self.needs_fuel = not self._is_free_of_fuel()

    def marginal_cost(self) -> float:
        direct, upkeep = self._given("marginal_cost"), self._given("variable_om")
        if direct is not None:
            price, fuel = self._given("fuel_price") or 0, self._given("fuel_cost")
            parts = (self.fuel * price if fuel is None else fuel) + (upkeep or 0)
            if parts and not math.isclose(direct, parts, rel_tol=0.01):
                self._remark(
                    f"'{self._column('marginal_cost')}' is taken as the whole running cost. If it leaves out fuel, "
                    f"name it with --map {self.thing}_variable_om=HEADER. Fuel and O&M give another sum for"
                )
            elif self.needs_fuel and not direct:
                self._remark("these may burn fuel, but their marginal cost is 0")
            return direct
        fuel = self._for_output("fuel_cost", "fuel_price")
        if self.needs_fuel and fuel is None:
            self._refuse_missing_fuel_cost()
        if self.needs_fuel and not fuel:
            self._remark("these may burn fuel, but no table gives it a cost, so the dispatch takes it to be free")
        if self.needs_fuel and upkeep is None and self._column("variable_om"):
            self._remark("the variable O&M of these is empty, and is taken as 0")
        if not self.needs_fuel and fuel is None and upkeep is None:
            self._remark("these have no running cost and seem to burn no fuel, so they run for free")
        return (fuel or 0) + (upkeep or 0)

    def emission_rate(self, *, is_expected: bool) -> float:
        rate = self._for_output("emission_rate", "fuel_emission_rate")
        if rate is None and is_expected and self.needs_fuel:
            self._remark("these may burn fuel, but have no emission rate, so they emit nothing")
        if rate and self.is_storage:
            self._remark("storage emits nothing in the dispatch, so the emission rate of these is left out")
        return rate or 0

    def _for_output(self, per_output: str, per_fuel: str) -> float | None:
        """Return a figure for a unit of energy, as given or from the figure for a unit of fuel."""
        if (direct := self._given(per_output)) is not None:
            return direct
        rate = self._given(per_fuel)
        if not rate or not (self.fuel or self.needs_fuel):
            return None if rate is None else 0.0
        if not self.fuel:
            raise self.record.fault(
                f"{self.name} has a figure in '{self._column(per_fuel)}', but no heat rate or efficiency tells how "
                f"much fuel it burns. Fill it in, name its column with --map {self.thing}_heat_rate=HEADER, or give "
                "the figure for the energy made, with a unit that ends in /MWh_el."
            )
        efficiency = self.megawatts / self.fuel
        if self.record.values["fuel_dimension"] == "energy" and not _EFFICIENCIES[0] < efficiency < _EFFICIENCIES[1]:
            cause = f"{self.name} would turn {100 * efficiency:.3g}% of its fuel into power."
            raise self.record.fault(f"{cause} Correct its heat rate or efficiency, or the unit in that header.")
        return rate * self.fuel

    def _refuse_missing_fuel_cost(self) -> None:
        for part in ("fuel_price", "fuel_cost", "marginal_cost"):
            if column := self._column(part):
                cause = f"the value is missing, so {self.name} would burn its fuel for free."
                raise self.record.table.fault(column, self.record.row, f"{cause} Fill it in, with 0 if there is none.")
        if self.fuel:
            raise self.record.fault(
                f"{self.name} burns fuel, but no column gives its price. Add one such as 'Fuel price ($/GJ)', or name "
                f"it with --map {self.thing}_fuel_price=HEADER."
            )

    def _fuel_burnt(self) -> float:
        """Return the fuel for a unit of energy at full output, or 0 if that is not known."""
        if average := self._given("heat_rate"):
            return self._average_at_full_output(average)
        efficiency = self._given("efficiency")
        is_usable = efficiency and not self.is_storage and self.record.values.get("fuel_dimension") == "energy"
        return self.megawatts / efficiency if efficiency and is_usable else 0.0

    def _average_at_full_output(self, first_average: float) -> float:
        """Add the fuel of each further step of a heat-rate curve to that of its first point."""
        output = self._given("output_point_0") or 0.0
        fuel = first_average * output
        for step in count(1):
            point, rate = self._given(f"output_point_{step}"), self._given(f"incremental_heat_rate_{step}")
            if not point and not rate:
                break
            if not point or not output or rate is None or point < output:
                raise self._broken_curve(step)
            fuel, output = fuel + rate * (point - output), point
        return fuel / output if output else first_average

    def _broken_curve(self, step: int) -> InputError:
        cause = f"step {step} of the heat-rate curve of {self.name} needs an incremental heat rate"
        return self.record.fault(f"{cause}, and output points that rise. Correct them, or empty the step.")

    def _is_free_of_fuel(self) -> bool:
        values, thing = self.record.values, self.thing
        if self.is_storage or values.get("unit_capacity") == 0:
            return True
        kind = f"{values.get(f'{thing}_kind') or ''} {values.get(f'{thing}_technology') or ''}".strip()
        # A name may be that of a place, and a profile a limit, so a heat rate outweighs both.
        described = kind or ("" if self.fuel else self.name)
        if not _FUELS.isdisjoint(words(described)):
            return False
        is_renewable = follows_weather(described) or not _FREE_OF_FUEL.isdisjoint(words(described))
        return is_renewable or (has_profile(values) and not self.fuel and not kind)

    def _given(self, part: str) -> float | None:
        value = self.record.values.get(f"{self.thing}_{part}")
        return None if value is None else float(value)

    def _column(self, part: str) -> str | None:
        return self.record.columns.get(f"{self.thing}_{part}")

    def _remark(self, text: str) -> None:
        self.remarks.add(text, self.name)
