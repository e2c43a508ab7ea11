"""Import, evaluate and solve two public test systems."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from runner.bench import Bench, Row
from runner.figures import against_cells, solve_cells

LOLE = 2.4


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


def measure(bench: Bench) -> Iterator[Row]:
    for system in bench.chosen(["rts79", "rts_gmlc"]):
        file, tables = bench.scratch / f"{system}.dat", import_arguments(system, bench.data(f"public/{system}"))
        bench.command("import", "tables", *tables, "-o", file, json_out=False)
        today, ours = bench.command("evaluate", file).result, [bench.command("solve", file)]
        lole, eue = today["lole"], today["eue"]["estimate"]
        hours = f"{lole['estimate']:.5f}" if lole["exact"] else f"{lole['estimate']:.1f}"
        row = {"system": system, "LOLE and EUE as it stands": f"{hours} h, {eue:,.0f} MWh", **solve_cells(ours)}
        if other := bench.other:  # It imports for itself, since it may not read our file.
            theirs = file.with_stem(f"{system}_other")
            other.command("import", "tables", *tables, "-o", theirs, json_out=False)
            row |= against_cells(bench.label, ours, [other.command("solve", theirs)])
        yield row
