"""RTS-79 with weather, maintenance, forecast error and the rest: its indices, and how fast its years are simulated."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from suites.network.storage import EFFICIENCY, ENERGY, HOURS, POWER, rts79

FEW, MANY, TURNS = 10_000, 110_000, 5
WEEKS = {12: 2, 20: 2, 50: 2, 76: 3, 100: 3, 155: 4, 197: 4, 350: 5, 400: 6}  # Of maintenance, by MW.
STATEMENTS = {
    "error": "param demand_forecast_error := 0.05;",
    "reserve": "param operating_reserve := 50;",
    "response": "param : RESPONSES : response_node response_power_existing response_energy response_payback_periods "
    ":= flex grid 100 400 12;",
    "wraps": "param storage_wraps_around := battery 1; param storage_power_factor_column := battery derating;",
    "hybrid": "param unit_capacity_factor_column := pv sun; param : ARCS : arc_from arc_to arc_existing arc_back_share "
    "arc_capacity_factor_column := link farm grid 250 0.5 derating;",
}
ON_ONE_NODE = ("battery", "weather", "maintenance", "error", "reserve", "response", "wraps")
CASES = {
    "plain": (),
    "with the battery": ("battery",),
    "forecast error": ("error",),
    "weather": ("weather",),
    "maintenance": ("maintenance",),
    "all on one node": ON_ONE_NODE,
    "all, with a hybrid": (*ON_ONE_NODE, "hybrid"),
}


def write_case(bench: Bench, features: tuple[str, ...]) -> Path:
    units, load = rts79(bench.data("public/rts79"))
    is_hot = np.repeat(load.reshape(-1, 24).max(axis=1) > 2500, 24)
    sun = np.maximum(np.sin((np.arange(HOURS) % 24 - 6) * np.pi / 12), 0)
    table = np.column_stack([load, np.where(is_hot, 3, 1), np.where(is_hot, 0.9, 1), sun])
    np.savetxt(bench.scratch / "load.csv", table, "%.10g", ",", header="grid,heat,derating,sun", comments="")
    is_hybrid, names = "hybrid" in features, [f"u{at}" for at in range(len(units))]
    fleet = " ".join(f"{name} grid {size} {rate} {time}" for name, (size, rate, time) in zip(names, units, strict=True))
    weeks = " ".join(f"{name} {168 * WEEKS[int(unit[0])]}" for name, unit in zip(names, units, strict=True))
    statements = STATEMENTS | {
        "weather": f"param unit_outage_factor_column := {' '.join(f'{name} heat' for name in names)};",
        "maintenance": f"param unit_maintenance_periods := {weeks};",
        "battery": "param : STORAGES : storage_node storage_power_existing storage_energy_existing "
        "storage_charge_efficiency storage_discharge_efficiency := "
        f"battery {'farm' if is_hybrid else 'grid'} {POWER} {ENERGY} {EFFICIENCY} {EFFICIENCY};",
    }
    lines = [
        "param problem := network_design; param lole := 2.4; param demand_file := load.csv;",
        f"param periods_per_year := {HOURS}; param : NODES : demand_mean := grid . {'farm 0' * is_hybrid};",
        "param : UNITS : unit_node unit_capacity unit_outage_rate unit_repair_time :=",
        f"{fleet} {'pv farm 150 . .' * is_hybrid};",
        *(statements[feature] for feature in features),
    ]
    (bench.scratch / "case.dat").write_text("\n".join(lines), encoding="utf-8")
    return bench.scratch / "case.dat"


def simulated(file: str) -> tuple[float, str, str]:
    """The years a second, from the difference between two sizes of sample; and the LOLE and the EUE."""
    model = sn.load(file)
    found = sn.evaluate(model, samples=MANY)
    few, many = (min(timed(lambda n=n: sn.evaluate(model, samples=n))[1] for _ in range(TURNS)) for n in (FEW, MANY))
    lole, eue = (str(index).replace(" at 99% confidence", "") for index in (found.lole, found.eue))
    return (MANY - FEW) / (many - few), lole, eue


def measure(bench: Bench) -> Iterator[Row]:
    plain = None
    for case in bench.chosen(CASES):
        file = write_case(bench, CASES[case])
        speed, lole, eue = bench.call(simulated, file, threads=1).result
        plain = speed if case == "plain" else plain
        row = {"RTS-79": case, "LOLH": lole, "EUE": eue, "years a second": f"{speed:,.0f}"}
        row["speed relative to plain"] = f"{speed / plain:.2f}" if plain else ""
        if bench.other and set(CASES[case]) <= {"battery"}:
            row[f"against {bench.label}"] = (
                f"{speed / bench.other.call(simulated, file, threads=1).result[0]:.2f} times as fast"
            )
        yield row
