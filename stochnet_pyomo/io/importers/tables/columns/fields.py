"""What the columns of each kind of table may hold, and the headers by which they are known."""

from __future__ import annotations

import re
from typing import Literal

from stochnet_pyomo.io.importers.network_file import VOCABULARY

Quantity = Literal["name", "text", "flag", "power", "energy", "share", "time", "price", "rate", "number"]

# Fields that are no Param. The first is the row's name.
_EXTRA_FIELDS = {
    "NODES": "node",
    "ARCS": "arc arc_status arc_reverse_capacity arc_tap_ratio arc_outage_frequency arc_failure_time arc_loss",
    "UNITS": "unit unit_plant unit_status unit_count unit_kind unit_failure_time unit_energy unit_storage_hours "
    "unit_charge_power unit_round_trip_efficiency unit_maintenance_length",
    "CANDIDATES": "candidate candidate_count candidate_failure_time candidate_kind candidate_storage_hours "
    "candidate_round_trip_efficiency candidate_profile_from",
    "STORAGES": "storage storage_status storage_position storage_charge_power storage_round_trip_efficiency "
    "storage_standing_loss storage_failure_time",
}
_OF_A_PLANT = "marginal_cost variable_om fuel_price fuel_cost heat_rate efficiency emission_rate fuel_emission_rate"
RUNNING_FIELDS = {  # read only for a dispatch
    "NODES": ("node_marginal_cost", "node_emission_rate"),
    "ARCS": ("arc_marginal_cost",),
    "UNITS": tuple(f"unit_{part}" for part in _OF_A_PLANT.split()),
    "CANDIDATES": tuple(f"candidate_{part}" for part in _OF_A_PLANT.split()),
    "STORAGES": ("storage_marginal_cost", "storage_cyclic"),
}
FIELDS = {
    name: (*extra.split(), *(param for param in VOCABULARY[name] if param not in RUNNING_FIELDS[name]))
    for name, extra in _EXTRA_FIELDS.items()
}
REQUIRED = {
    "NODES": ("node",),
    "ARCS": ("arc_from", "arc_to"),
    "UNITS": ("unit_capacity",),
    "CANDIDATES": ("candidate_cost",),
    "STORAGES": (),
}
# Several columns that could each be one of these are an error. For any other field, the first form wins.
ONE_COLUMN_ONLY = ("_existing", "_max", "_cost", "_capacity", "_mean", "_sd", "_rate", "_from", "_to", "_status")

AREA_HEADERS = "area zone region load_zone balancing_authority_code balancing_authority region_id"
_PLACE = f"node_id bus bus_id {AREA_HEADERS}"
_SIZE = "size pmax p_max p_nom rating"
_ENERGY = "energy energy_capacity storage_capacity max_volume capacity size mwh kwh gwh"
_BUILD_COST = "capex capital_cost build_cost investment_cost annual_cost annualized_cost annualised_cost inv_cost"
_KIND = "unit_type type technology category fuel carrier fuel_type primary_fuel technology_type"
_BY_ENDING = {
    "_technology": "technology_type category carrier fuel fuel_type primary_fuel unit_type type",  # best first
    "_outage_rate": "for forced_outage_rate efor efor_d eford unavailability",
    "_repair_time": "mttr mean_time_to_repair mean_repair_time outage_duration",
    "_failure_time": "mttf mean_time_to_failure",
    "_status": "in_service active operating_status unit_status",
    "_count": "number_of_units no_of_units quantity",
    "_charge_power": "pump_load charge_capacity charging_power max_charge",
    "_round_trip_efficiency": "storage_roundtrip_efficiency round_trip rte",
}
_FORMS = {  # besides the name, and the name without its first word
    "node": "nodes node_id bus_id bus_i bus id uid name node_name bus_name area zone region",
    "node_existing": "capacity existing_capacity",
    "node_max": "maximum max_capacity",
    "demand_mean": "demand load pd",
    "demand_sd": "std stdev standard_deviation load_sd",
    "arc": "arcs arc_id uid id name line branch tie",
    "arc_from": "from_node from_bus f_bus fbus source",
    "arc_to": "to_node to_bus t_bus tbus target",
    "arc_existing": "capacity existing_capacity rating rate_a limit",
    "arc_reverse_capacity": "reverse backward backward_capacity capacity_reverse capacity_backward reverse_limit "
    "limit_reverse backward_limit limit_backward reverse_rating back_capacity capacity_back min_flow "
    "to_from capacity_to_from b_to_a capacity_b_to_a b_a capacity_b_a return_capacity negative",
    "arc_max": "maximum max_capacity",
    "arc_reactance": "x br_x",
    "arc_tap_ratio": "tap tr_ratio ratio",
    "arc_phase_shift": "shift shift_angle phase_shift_angle",
    "arc_phase_shift_range": "shift_range",
    "arc_controllable": "hvdc",
    "arc_efficiency": "transmission_efficiency line_efficiency",
    "arc_loss": "losses loss_rate loss_factor line_loss line_losses transmission_loss transmission_losses",
    "unit": "units unit_id gen_uid uid id name generator unit_name generator_id generator_name duid resource",
    "unit_plant": "plant_name station_name plant_code plant_id",
    "unit_node": _PLACE,
    "unit_capacity": _SIZE,
    "unit_kind": _KIND,
    "unit_energy": f"{_ENERGY} nameplate_energy_capacity",
    "unit_storage_hours": "max_hours",
    "candidate": "name id technology unit resource project",
    "candidate_kind": _KIND,
    "candidate_storage_hours": "hours duration max_hours",
    "candidate_profile_from": "shape_from profile_of shape_of",
    "candidate_node": _PLACE,
    "candidate_cost": _BUILD_COST,
    "candidate_max": "maximum max_capacity potential max_cap",
    "candidate_unit_size": f"capacity {_SIZE}",
    "storage": "store unit name id battery",
    "storage_node": _PLACE,
    "storage_power_existing": f"power power_capacity discharge_power capacity {_SIZE} mw",
    "storage_energy_existing": _ENERGY,
    "storage_power_cost": f"cost {_BUILD_COST}",
    "storage_energy_cost": f"cost {_BUILD_COST}",
    "storage_hours": "duration max_hours",
    "storage_charge_efficiency": "charging_efficiency efficiency_store",
    "storage_discharge_efficiency": "discharging_efficiency efficiency_dispatch",
    "storage_round_trip_efficiency": "efficiency",
    "storage_initial_fill": "initial_soc",
    "storage_initial_energy": "initial_volume",
    "storage_standing_loss": "self_discharge",
}

_PLANNED = (
    r"(?:unit|annual|yearly)?(?:(?:scheduled|sched|planned)?maint(?:enance)?(?:outage)?|(?:scheduled|planned)outages?)"
)
_SPANS = r"(?:weeks|wks?|days|hours|hrs?|h|d)"
PATTERNS = {  # for headers, without case or punctuation, that have too many forms to list
    "unit_maintenance_length": re.compile(
        rf"(?:{_PLANNED}(?:(?:duration|length|time|period)?(?:in)?{_SPANS}|(?:duration|length|time)(?:week|day|hour)?)"
        rf"|{_SPANS}(?:of|on|in)?{_PLANNED})(?:(?:per|a)?(?:year|yr|annum|a))?|(?:scheduled|planned)maint(?:enance)?"
    ),
    "unit_maintenance_start": re.compile(
        rf"{_PLANNED}(?:(?:starts?|begins?|from)(?:week|wk|day|hour|row|period|date)?|week|date)(?:ofyear|number|no)?"
        rf"|(?:start|first)(?:week|day|date)?(?:of)?{_PLANNED}|startweek"
    ),
}
MAINTENANCE_FIELDS = ("unit_maintenance_length", "unit_maintenance_periods", "unit_maintenance_start")

_PREFERRED = {"storage": ["gen_uid"]}  # in RTS-GMLC, "Storage" names one of a plant's two basins
_LAST_RESORTS = {  # if no other form is there; those after a | only if none before it is
    "unit_capacity": "mw nameplate nameplate_capacity installed_capacity max_capacity | existing_cap reg_cap "
    "registered_capacity net_capacity | net_summer_capacity summer_capacity",
    "arc_from": "from_area from_zone from_region area_from bus0",
    "arc_to": "to_area to_zone to_region area_to bus1",
    "arc_existing": "forward forward_capacity capacity_forward forward_limit limit_forward forward_rating "
    "transfer_limit transfer_capacity max_flow ntc s_nom mw from_to capacity_from_to a_to_b capacity_a_to_b a_b "
    "capacity_a_b positive",
}
# Only suggested, since reading them makes lines fail that did not.
SUGGESTED = {"arc_outage_frequency": "perm_outrate failure_rate", "arc_repair_time": "duration"}
SUGGESTED["unit_maintenance_length"] = "maintenance maint planned_outage"  # which may as well be a cost or a rate
SUGGESTED["candidate_profile_from"] = "profile shape"  # which may as well name a column
_QUANTITIES: dict[Quantity, tuple[str, ...]] = {  # by the end of a field's name; the first that fits
    "name": (*(fields[0] for fields in FIELDS.values()), "_node", "arc_from", "_to"),
    "text": (
        *("_column", "_file", "_family", "_kind", "_position", "_plant", "_technology", "_start", "_fails_with"),
        "_profile_from",
    ),
    "flag": ("_status", "_one_way", "_controllable", "_wraps_around"),
    "rate": ("_marginal_cost", "_variable_om", "_fuel_price", "_fuel_cost", "_heat_rate", "_emission_rate"),
    "price": ("_cost",),
    "energy": ("_energy", "_energy_existing", "_energy_max", "_energy_unit_size"),
    "power": ("_existing", "_max", "_unit_size", "_capacity", "_power", "_mean", "_sd"),
    "share": ("_rate", "_efficiency", "_retention", "_fill", "_loss"),
    "time": ("_time", "_hours"),
}


def forms(field: str) -> list[str]:
    shared = [names for ending, names in _BY_ENDING.items() if field.endswith(ending)]
    own = " ".join([_FORMS.get(field, ""), *shared]).split()
    return [*_PREFERRED.get(field, []), field, *field.split("_", 1)[1:], *own]


def tiers(field: str) -> list[list[str]]:
    """Return the field's headers in groups, of which the first that a table has wins."""
    return [forms(field), *(tier.split() for tier in _LAST_RESORTS.get(field, "").split("|"))]


def quantity(field: str) -> Quantity:
    if field[-1].isdigit():  # a point of a heat-rate curve
        return "rate"
    return next((name for name, endings in _QUANTITIES.items() if field.endswith(endings)), "number")
