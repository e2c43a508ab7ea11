"""Curves of ELCC, on RTS-79 with a battery and on RTS-GMLC as three areas."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from runner.bench import Bench, Row
from runner.processes import Run
from suites.network.adequacy import import_arguments
from suites.network.storage import write_case

BATTERY = ("--resource", "a0s")
CURVES = {
    "RTS-79 battery, by EUE": (*BATTERY, "--sizes", "50,100,200,300,400"),
    "RTS-79 battery, by LOLH": (*BATTERY, "--sizes", "50,100,200,300,400", "--metric", "lole"),
    "RTS-GMLC solar, by LOLE": ("--resource", "*_PV_*", "--sizes", "500,1000,1500,2000,3000", "--at-standard"),
    "RTS-GMLC 4-hour storage, by LOLE": (
        *("--resource", "313_STORAGE_1", "--hours", 4, "--sizes", "100,250,500,1000,2000", "--at-standard"),
    ),
}
SHOWN = 2  # The point of each curve whose ELCC the table gives.


def _rts_gmlc(bench: Bench) -> Path:
    """As the `adequacy` suite imports it, but with its battery and a standard of one day in ten years."""
    file, words = bench.scratch / "rts_gmlc.dat", import_arguments("rts_gmlc", bench.data("public/rts_gmlc"))
    for first in (words.index("Unit Type=STORAGE") - 1, words.index("--lole"))[::-1]:
        del words[first : first + 2]
    if not file.exists():
        bench.command("import", "tables", *words, "--storage-hours", 3, "--lole-days", 0.1, "-o", file, json_out=False)
    return file


def _cells(run: Run) -> Row:
    elccs, point = [own["elcc"] for own in run.result["curve"]], run.result["curve"][SHOWN]
    widest = max(max(own["high"] - own["estimate"], own["estimate"] - own["low"]) / own["estimate"] for own in elccs)
    return {
        "seconds": f"{run.seconds:.1f}",
        "MB": f"{run.megabytes:,.0f}",
        "years": f"{elccs[0]['samples']:,}",
        "widest half-width": f"{widest:.1%}",
        "ELCC of the third size, MW": "{estimate:.1f} ({low:.1f} to {high:.1f})".format(**point["elcc"])
        + f" of {point['size']:,.0f}",
    }


def measure(bench: Bench) -> Iterator[Row]:
    for name in bench.chosen(CURVES):
        words, is_small = CURVES[name], name.startswith("RTS-79")
        file = write_case(bench) if is_small else _rts_gmlc(bench)
        run = bench.command("credit", file, *words, threads=1)
        row = {"five sizes of": name, **_cells(run)}
        if bench.other and is_small:  # An older checkout may know no sizes, so it finds one credit.
            one = bench.other.command("credit", file, *words[:2], *words[4:], threads=1)
            times = f"{one.seconds:.1f} s; {one.cpu_seconds:.1f} s of processor time against our {run.cpu_seconds:.1f}"
            row[f"one size on {bench.label}"] = times
        yield row
