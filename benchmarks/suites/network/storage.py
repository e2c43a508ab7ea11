"""Sequential simulation: speed against assetra, on two threads, at ten times the size, and sizing with storage."""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import against_cells, gap, solve_cells, timed
from runner.processes import ROOT

POWER, ENERGY, EFFICIENCY, HOURS = 200, 800, 0.92, 8736
OUR_YEARS, THEIR_YEARS, GROWTH_YEARS = 100_000, 500, 10_000
REPAIR = {12: 60, 20: 50, 50: 20, 76: 40, 100: 50, 155: 40, 197: 50, 350: 100, 400: 150}  # RTS-79: hours, by MW.
PRAS_COSTS = ("--node-cost", 100, "--arc-cost", 20, "--storage-power-cost", 25, "--storage-energy-cost", 8)


def rts79(folder: str | Path) -> tuple[list[tuple[float, float, float]], np.ndarray]:
    """Each unit's size, outage rate and repair time; and the hourly load."""
    with Path(folder, "units.csv").open(encoding="utf-8") as stream:
        kinds = list(csv.DictReader(stream))
    fleet = [kind for kind in kinds for _ in range(int(kind["count"]))]
    units = [(float(one["size_mw"]), float(one["forced_outage_rate"]), REPAIR[int(one["size_mw"])]) for one in fleet]
    return units, np.genfromtxt(Path(folder, "hourly_load_mw.csv"), delimiter=",", names=True)["load_mw"]


def write_case(bench: Bench, *, areas: int = 1, repeats: int = 1, design: bool = False) -> Path:
    """Copies of RTS-79 with a battery each, on a ring of ties. A year is its load, `repeats` times over."""
    units, load = rts79(bench.data("public/rts79"))
    names = [f"a{at}" for at in range(areas)]
    table = np.column_stack([np.tile(load, repeats)] * areas)
    np.savetxt(bench.scratch / "load.csv", table, "%.10g", ",", header=",".join(names), comments="")
    sizes = ("power_cost", "energy_cost", 15, 6) if design else ("power_existing", "energy_existing", POWER, ENERGY)
    ties = " ".join(f"t{at} {names[at - 1]} {name} 100" for at, name in enumerate(names))
    fleet = " ".join(f"{name}u{at} {name} {a} {b} {c}" for name in names for at, (a, b, c) in enumerate(units))
    stores = " ".join(f"{name}s {name} {sizes[2]} {sizes[3]} {EFFICIENCY} {EFFICIENCY}" for name in names)
    lines = [
        "param problem := network_design; param eue := 300; param demand_file := load.csv;",
        f"param periods_per_year := {HOURS * repeats};",
        f"param : NODES : node_cost := {' '.join(f'{name} 100' for name in names)} ;",
        f"param : UNITS : unit_node unit_capacity unit_outage_rate unit_repair_time := {fleet} ;",
        f"param : STORAGES : storage_node storage_{sizes[0]} storage_{sizes[1]}",
        f"storage_charge_efficiency storage_discharge_efficiency := {stores} ;",
        f"param : ARCS : arc_from arc_to arc_existing := {ties} ;" * (areas > 1),
    ]
    (bench.scratch / "case.dat").write_text("\n".join(lines), encoding="utf-8")
    return bench.scratch / "case.dat"


def our_seconds(file: str, years: int) -> float:
    model = sn.load(file)
    sn.evaluate(model, samples=50)
    return min(timed(lambda: sn.evaluate(model, samples=years))[1] for _ in range(3))


def assetra_seconds(folder: str) -> float:
    import pandas as pd
    import xarray as xr
    from assetra import metrics, simulation, system, units

    (fleet, load), times = rts79(folder), pd.date_range("2019-01-01", periods=HOURS, freq="h")
    builder = system.EnergySystemBuilder()

    def hourly(values: Any) -> Any:
        return xr.DataArray(np.zeros(HOURS) + values, coords={"time": times})

    builder.add_unit(units.DemandUnit(0, hourly(load)))
    for at, (size, rate, _) in enumerate(fleet, 1):
        builder.add_unit(units.StochasticUnit(at, size, hourly(size), hourly(rate)))
    builder.add_unit(units.StorageUnit(len(fleet) + 1, POWER, POWER, POWER, ENERGY, EFFICIENCY**2, 0))
    trials = simulation.ProbabilisticSimulation(times[0], times[-1], THEIR_YEARS)
    trials.assign_energy_system(builder.build())
    return timed(lambda: (trials.run(), metrics.ExpectedUnservedEnergy(trials).evaluate()))[1]


def _seconds(bench: Bench, years: int, threads: int = 1, **size: int) -> float:
    return bench.call(our_seconds, write_case(bench, **size), years, threads=threads).result


def _speed(bench: Bench) -> str:
    bench.needs("assetra")
    theirs = THEIR_YEARS / bench.call(assetra_seconds, bench.data("public/rts79"), threads=1).result
    one, two = (OUR_YEARS / _seconds(bench, OUR_YEARS, threads) for threads in (1, 2))
    return (
        f"{one:,.0f} on one thread, {one / theirs:.0f} times assetra's {theirs:.0f}; {two / one:.2f} times that on two"
    )


def _growth(bench: Bench) -> str:
    usual = _seconds(bench, GROWTH_YEARS)
    hours, years = _seconds(bench, GROWTH_YEARS, repeats=10), _seconds(bench, 10 * GROWTH_YEARS)
    few, many = (_seconds(bench, GROWTH_YEARS // 5, areas=areas) for areas in (3, 30))
    return f"hours {hours / usual:.1f} times, areas (3 to 30) {many / few:.1f} times, years {years / usual:.1f} times"


def _sized(bench: Bench, file: Path, **limits: Any) -> str:
    run = bench.command("solve", file, **limits)
    cells, likely = solve_cells([run]), gap(run.result, "confidence_bound")
    text = f"{cells['seconds']} s, {cells['MB']} MB, {cells['status']} at {cells['cost']}"
    text += f"; proved gap {cells['proved gap']}" + (f", at 99% {likely:.1%}" if likely is not None else "")
    against = against_cells(bench.label, [run], [bench.other.command("solve", file, **limits)]) if bench.other else {}
    return "; ".join([text, *(f"{name} {cell}" for name, cell in against.items())])


def _size_rts79(bench: Bench) -> str:
    return _sized(bench, write_case(bench, design=True))


def _size_pras(bench: Bench) -> str:
    source, file = bench.data("public/pras_files/rts.pras"), bench.scratch / "pras.dat"
    bench.command("import", "pras", source, "-o", file, "--add-load", 700, *PRAS_COSTS, json_out=False)
    return _sized(bench, file, kill_after=900)


JOBS: dict[str, Callable[[Bench], str]] = {
    "sample years a second": _speed,
    "time at ten times the size": _growth,
    "size solar_battery, one thread": lambda bench: _sized(bench, ROOT / "data" / "solar_battery.dat", threads=1),
    "size RTS-79 to 300 MWh": _size_rts79,
    "size rts.pras to 2.4 hours": _size_pras,
}


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS):
        yield {"job": job, "measured": JOBS[job](bench)}
