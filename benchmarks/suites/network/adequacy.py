"""Import, evaluate and solve two public test systems, as they are and with technologies to choose from."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from runner.bench import Bench, Row
from runner.figures import against_cells, confidence_cells, solve_cells

LOLE = 2.4
FIRM_COST = 130
GAS = "50 0.06"  # Unit size and outage rate.
# For each candidate: its area, if there are several; its cost; and the plant of RTS-GMLC whose profile it has.
CANDIDATES = {
    "rts79": {"gas": (None, 100, None), "wind": (None, 35, "317_WIND_1"), "sun": (None, 25, "101_PV_1")},
    "rts_gmlc": {
        "gas1": (1, 100, None),
        "gas2": (2, 104, None),
        "gas3": (3, 92, None),
        "wind1": (1, 20, "122_WIND_1"),
        "wind3": (3, 18, "317_WIND_1"),
        "sun1": (1, 14, "101_PV_1"),
        "sun2": (2, 15, "215_PV_1"),
        "sun3": (3, 12, "313_PV_1"),
    },
}


def import_arguments(system: str, folder: Path) -> list[object]:
    if system == "rts79":
        tables = ["--units", folder / "units.csv", "--load", folder / "hourly_load_mw.csv"]
        return [*tables, "--p", 0.9997, "--periods-per-year", 8736]
    profiles = [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("wind", "pv", "rtpv", "hydro")]
    return [
        *("--nodes", folder / "bus.csv", "--area-column", "Area"),
        *("--arcs", folder / "branch.csv", "--map", "arc_existing=Cont Rating"),
        *("--arcs", folder / "dc_branch.csv", "--map", "arc_existing=MW Load"),
        *("--units", folder / "gen.csv", "--exclude", "Unit Type=STORAGE", "--exclude", "Unit Type=CSP"),
        *("--load", folder / "DAY_AHEAD_regional_Load.csv", "--load-scale", 1.2),
        *(word for profile in profiles for word in ("--profile", profile)),
        *("--lole", LOLE),
    ]


def add_candidates(file: Path, system: str, profiles: Path) -> None:
    tables = [np.genfromtxt(profiles / f"DAY_AHEAD_{kind}.csv", delimiter=",", names=True) for kind in ("wind", "pv")]
    outputs = {plant: table[plant] for table in tables for plant in table.dtype.names or ()}
    shares = {name: outputs[plant] / outputs[plant].max() for name, (*_, plant) in CANDIDATES[system].items() if plant}
    hours, table = 8736 if system == "rts79" else None, np.column_stack(list(shares.values()))
    np.savetxt(file.with_suffix(".csv"), table[:hours], "%.4f", ",", header=",".join(shares), comments="")
    rows = [
        f"{name} {area or 'system'} {cost} {'. .' if plant else GAS}"
        for name, (area, cost, plant) in CANDIDATES[system].items()
    ]
    with file.open("a", encoding="utf-8") as stream:
        stream.write(
            f"param candidate_availability_file := {file.stem}.csv;\n"
            "param : CANDIDATES : candidate_node candidate_cost candidate_unit_size candidate_outage_rate :=\n"
            + "\n".join([*rows, ";\n"])
        )


def reads_maintenance(checkout: Path) -> bool:
    """An older checkout never reads it, and would refuse the flag that leaves it out."""
    return (checkout / "stochnet_pyomo/io/importers/tables/maintenance.py").exists()


def imported(bench: Bench, importer: Bench, case: str, file: Path) -> Path:
    system = case.removesuffix("_candidates")
    tables = import_arguments(system, bench.data(f"public/{system}"))
    if system != case:
        tables += ["--node-cost", FIRM_COST, *["--load-scale", 1.1] * (system == "rts79")]
    if system == "rts_gmlc" and reads_maintenance(importer.checkout):
        tables.append("--no-maintenance")
    importer.command("import", "tables", *tables, "-o", file, json_out=False)
    if system != case:
        add_candidates(file, system, bench.data("public/rts_gmlc"))
    return file


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(["rts79", "rts_gmlc", "rts79_candidates", "rts_gmlc_candidates"]):
        file = imported(bench, bench, case, bench.scratch / f"{case}.dat")
        today, ours = bench.command("evaluate", file).result, [bench.command("solve", file)]
        lole, eue = today["lole"], today["eue"]["estimate"]
        hours = f"{lole['estimate']:.5f}" if lole["exact"] else f"{lole['estimate']:.1f}"
        row = {"system": case, "LOLH and EUE as it stands": f"{hours} h, {eue:,.0f} MWh", **solve_cells(ours)}
        # The other checkout imports for itself, since it may not read our file.
        if other := bench.other:
            theirs = imported(bench, other, case, file.with_stem(f"{case}_other"))
            row |= against_cells(bench.label, ours, [other.command("solve", theirs)])
        yield row | confidence_cells(ours)
