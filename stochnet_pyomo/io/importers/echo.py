"""A few lines that show what an import has read."""

from __future__ import annotations

from stochnet_pyomo.errors import listing
from stochnet_pyomo.io.importers.network_file import NetworkFile, number, total


def echo_lines(network: NetworkFile) -> list[str]:
    unit = network.scalars.get("power_unit") or "MW"
    flow = ", under DC flow" if network.scalars.get("flow_model") == "dc" else ""
    parts = [_counted(len(network.units), "unit")] if network.units else []
    if following := sum(bool(row.get("unit_file")) for row in network.units.values()):
        parts.append(f"{following:,} with a profile")
    parts.append(f"{_figure(network.installed_capacity)} {unit} installed")
    lines = {
        "areas": f"{len(network.nodes):,} ({listing(network.nodes)}), with {_counted(len(network.arcs), 'arc')}{flow}",
        "units": ", ".join(parts),
    }
    if network.storages:
        power = total(network.storages, "storage_power_existing")
        energy = sum(
            number(row, "storage_energy_existing")
            or number(row, "storage_hours") * number(row, "storage_power_existing")
            for row in network.storages.values()
        )
        lines["stores"] = f"{len(network.storages):,}, with {_figure(power)} {unit} and {_figure(energy)} {unit}h"
    if network.candidates:
        lines["options"] = f"{_counted(len(network.candidates), 'candidate')} ({listing(network.candidates)})"
    if costs := network.figures("marginal_cost"):
        rates = network.figures("emission_rate")
        emitting = f", and emits {_span(rates)}" if any(rates) else ""
        lines["energy"] = f"a {unit}h costs {_span(costs)}{emitting}"
    if network.peak_load is not None:
        lines["load"] = f"peak {_figure(network.highest_demand)} {unit}"
    elif not network.scalars.get("demand_file"):
        lines["load"] = f"{_figure(network.highest_demand)} {unit} on average, in a single period"
    if network.time_span:
        lines["time"] = network.time_span
    return [f"{label:<8}{text}" for label, text in lines.items()]


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(map(_figure, (min(values), max(values)))))


def _figure(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0") if abs(value) >= 100 else f"{value:.4g}"
