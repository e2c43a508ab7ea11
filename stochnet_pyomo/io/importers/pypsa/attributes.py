"""Every input of PyPSA's components, as carried, harmless or lost."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stochnet_pyomo.errors import listing
from stochnet_pyomo.io.importers.attributes import Attributes, lost_sentences
from stochnet_pyomo.io.importers.unused import topic_of

_ASSET = "name active build_year lifetime capital_cost overnight_cost discount_rate fom_cost"
_RUNNING_COSTS = "marginal_cost marginal_cost_quadratic"
_COMMITMENT = (
    "committable start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before down_time_before "
    "p_init ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down "
    "maintainable maintenance_duration maintenance_pu maintenance_events"
)


def _sized(nominal: str) -> str:
    return " ".join([_ASSET, nominal, *(f"{nominal}_{part}" for part in ("mod", "extendable", "min", "max", "set"))])


_BRANCH = f"{_sized('s_nom')} bus0 bus1 type x r num_parallel s_max_pu v_ang_max"
ATTRIBUTES = {
    "buses": Attributes("name v_nom carrier", "type x y unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max"),
    "loads": Attributes("name bus carrier p_set sign active", "type q_set"),
    "generators": Attributes(
        f"{_sized('p_nom')} carrier bus p_min_pu p_max_pu p_set sign",
        "control type q_set efficiency weight",  # The efficiency only turns output into emissions.
        f"e_sum_min e_sum_max {_RUNNING_COSTS} {_COMMITMENT}",
    ),
    "storage_units": Attributes(
        f"{_sized('p_nom')} carrier bus p_min_pu p_max_pu max_hours efficiency_store efficiency_dispatch "
        "standing_loss inflow state_of_charge_initial state_of_charge_initial_per_period "
        "cyclic_state_of_charge cyclic_state_of_charge_per_period",
        "control type q_set",
        f"p_set p_dispatch_set p_store_set state_of_charge_set sign spill_cost marginal_cost_storage {_RUNNING_COSTS}",
    ),
    "stores": Attributes(
        f"{_sized('e_nom')} carrier bus e_min_pu e_max_pu standing_loss e_initial e_initial_per_period "
        "e_cyclic e_cyclic_per_period",
        "type q_set",
        f"p_set e_set sign marginal_cost_storage {_RUNNING_COSTS}",
    ),
    "links": Attributes(
        f"{_sized('p_nom')} carrier bus0 bus1 efficiency p_min_pu p_max_pu",
        "type length terrain_factor cyclic_delay",
        f"p_set delay {_RUNNING_COSTS} {_COMMITMENT}",
    ),
    # PyPSA's optimiser ignores v_ang_min.
    "lines": Attributes(f"{_BRANCH} carrier length", "g b terrain_factor v_ang_min"),
    "transformers": Attributes(
        f"{_BRANCH} tap_ratio tap_position phase_shift phase_shift_min phase_shift_max", "g b tap_side v_ang_min"
    ),
    "carriers": Attributes("name", "co2_emissions color nice_name", "max_growth max_relative_growth"),
    "shunt_impedances": Attributes("", "name bus b sign active", "g"),
}
_FOR_DISPATCH = dict.fromkeys(("storage_units", "stores", "links"), "marginal_cost") | {
    "generators": "marginal_cost efficiency",
    "carriers": "co2_emissions",
}
WITH_DISPATCH = {kind: own.carrying(_FOR_DISPATCH.get(kind, "")) for kind, own in ATTRIBUTES.items()}
# Components that are classed as a whole. Types act through the lines and transformers that name them.
HARMLESS = ("line_types", "transformer_types", "shapes", "sub_networks")
LOST = ("processes", "global_constraints")  # But for the CO2 limits of a dispatch.
_DERIVED = ("v_nom",)  # Columns that PyPSA adds by itself.


def inputs_of(component: Any) -> dict[str, Any]:
    """Return the attributes that a user may set, with their defaults."""
    defaults = component.defaults
    return dict(defaults.loc[defaults["status"].str.startswith("Input"), "default"])


def lost(
    network: Any, kept: Mapping[str, Sequence[str]], unused: dict[str, list[str]], *, dispatch: bool
) -> Iterator[str]:
    """Yield sentences on what is not carried over. `kept` has the imported assets of each kind that is read.

    Marginal costs, which have a warning of their own, and the user's own descriptive columns go to `unused`.
    """
    classes = WITH_DISPATCH if dispatch else ATTRIBUTES
    for component in network.components:
        kind, table = component.list_name, component.static
        if kind in classes:
            rows = table.loc[list(kept.get(kind, table.index))]
            own = {name: None for name in table if name not in (*component.defaults.index, *_DERIVED)}
            usual = {name: value for name, value in (inputs_of(component) | own).items() if name in table}
            owners = {
                name: _owners(rows[name], component.dynamic.get(name), value)
                for name, value in usual.items()
                if classes[kind].is_lost(name)
            }
            for name, curve in getattr(component, "piecewise", {}).items():
                owners[f"piecewise {name}"] = list(rows.index.intersection(curve.columns.get_level_values(0)))
            minor = [name for name in owners if name == "marginal_cost" or (name in own and not topic_of(name))]
            unused[kind] = [name for name in minor if owners.pop(name)]
            yield from lost_sentences(kind, owners)
        elif kind not in HARMLESS and (names := [name for name in table.index if name not in kept.get(kind, ())]):
            yield f"{kind} are left out: {listing(names)}."


def _owners(static: Any, varying: Any, default: Any) -> list[str]:
    def differs(values: Any) -> Any:
        return values.notna() & (values != default) & (values != "")

    found = dict(differs(static)) | ({} if varying is None else dict(differs(varying).any()))
    return [name for name in static.index if found[name]]
