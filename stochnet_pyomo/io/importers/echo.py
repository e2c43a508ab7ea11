"""A few lines that show what an import has read."""

from __future__ import annotations

from collections import defaultdict
from math import inf

from stochnet_pyomo.errors import listing
from stochnet_pyomo.io.importers.network_file import NetworkFile, Row, number, total
from stochnet_pyomo.report.digits import counted

_STANDARDS = {
    "p": "all load is served with probability {limit:g}",
    "lole_days": "LOLE at most {limit:g} days a year",
    "lole": "LOLH at most {limit:g} hours a year",
    "eue": "EUE at most {limit:g}{energy} a year",
}


def echo_lines(network: NetworkFile) -> list[str]:
    """Return the lines. A unit of measure that no table states is left out."""
    unit = network.scalars.get("power_unit")
    power, energy = (f" {unit}", f" {unit}h") if unit else ("", "")
    flow = ", under DC flow" if network.scalars.get("flow_model") == "dc" else ""
    limits = {name: limit for name in _STANDARDS if (limit := network.scalars.get(name)) is not None}
    lines = {
        "areas": f"{len(network.nodes):,} ({listing(network.nodes)}), with {counted(len(network.arcs), 'arc')}{flow}",
        "units": _units(network, power),
        "mix": _mix(network, power),
        "left out": "; ".join(network.excluded),
        "storage": _storage(network, power, energy),
        "options": _options(network),
        "shapes": _shapes(network),
        "energy": _running_costs(network, energy),
        "load": _load(network, power),
        "time": network.time_span,
        "standard": "; ".join(_STANDARDS[name].format(limit=limit, energy=energy) for name, limit in limits.items()),
    }
    return [f"{label:<10}{text}" for label, text in lines.items() if text]


def _units(network: NetworkFile, power: str) -> str:
    parts = [counted(len(network.units), "unit")] if network.units else []
    if following := sum(bool(row.get("unit_file")) for row in network.units.values()):
        parts.append(f"{following:,} with a profile")
    return ", ".join([*parts, f"{_figure(network.installed_capacity)}{power} installed"])


def _mix(network: NetworkFile, power: str) -> str:
    sizes = defaultdict[object, float](float)
    for unit in network.units.values():
        sizes[unit.get("unit_technology") or "other"] += number(unit, "unit_capacity")
    shown = (
        f"{name} {_figure(size)}{power}" for name, size in sorted(sizes.items(), key=lambda item: -item[1]) if size
    )
    return listing(shown, 12) if sizes.keys() - {"other"} else ""


def _storage(network: NetworkFile, power: str, energy: str) -> str:
    existing = {name: row for name, row in network.storages.items() if _held(row) or not _may_grow(row)}
    sizes = _figure(total(existing, "storage_power_existing")), _figure(sum(map(_held, existing.values())))
    both = f"{sizes[0]}{power} and {sizes[1]}{energy}" if power else "a power of {} and an energy of {}".format(*sizes)
    return f"{len(existing):,}, with {both}" if existing else ""


def _held(storage: Row) -> float:
    tied = number(storage, "storage_hours") * number(storage, "storage_power_existing")
    return number(storage, "storage_energy_existing") or tied


def _may_grow(storage: Row) -> bool:
    return any(storage.get(f"storage_{size}_cost") is not None for size in ("power", "energy"))


def _options(network: NetworkFile) -> str:
    storage = [
        f"{name} of {row['storage_hours']:g} hours" if row.get("storage_hours") else name
        for name, row in network.storages.items()
        if _may_grow(row)
    ]
    firm = [name for name, row in network.nodes.items() if number(row, "node_max", inf) > number(row, "node_existing")]
    kinds = {"candidate": list(network.candidates), "storage unit": storage}
    parts = [f"{counted(len(names), kind)} ({listing(names)})" for kind, names in kinds.items() if names]
    return ", ".join(parts + [f"firm capacity in {counted(len(firm), 'area')}"] * bool(firm))


def _shapes(network: NetworkFile) -> str:
    shown = listing(f"{name} {share:.1%}" for name, share in network.shapes.items())
    return shown and f"mean capacity factors: {shown}"


def _running_costs(network: NetworkFile, energy: str) -> str:
    costs, rates = network.figures("marginal_cost"), network.figures("emission_rate")
    if not costs:
        return ""
    emitting = f", and emits {_span(rates)} {network.scalars.get('emission_unit') or ''}".rstrip() if any(rates) else ""
    price = f"{_span(costs)} {network.scalars.get('currency') or ''}".rstrip()
    return f"a{energy or ' unit of it'} costs {price}{emitting}"


def _load(network: NetworkFile, power: str) -> str:
    if network.peak_load is not None:
        return f"peak {_figure(network.highest_demand)}{power}"
    is_known = not network.scalars.get("demand_file")
    return f"{_figure(network.highest_demand)}{power} on average, in a single period" if is_known else ""


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(_figure, (min(values), max(values)))))


def _figure(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") if abs(value) >= 100 else f"{value:.4g}"
