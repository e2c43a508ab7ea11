"""Section `adequacy`: import, solve and evaluate two public test systems, given --public DIR."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from bench import Bench
from processes import run_for_json, run_stochnet
from records import BenchmarkError, Findings, Record, Target

# The published indices of IEEE RTS-79, and the firm capacity that takes it to p = 0.9997.
RTS79 = {"lole": 9.39418, "eue": 1176, "cost": 163.05}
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


def _study(system: str, public: Path, scratch: Path, limit: float | None) -> Record:
    file = scratch / f"{system}.dat"
    importing = run_stochnet("import", "tables", *import_arguments(system, public.resolve() / system), "-o", file)
    evaluating, today = run_for_json("evaluate", file)
    solving, sized = run_for_json("solve", file, *([] if limit is None else ["--time-limit", limit]))
    if not (today and sized):
        raise BenchmarkError(f"{system} did not finish and was stopped. Give --solve-limit.")
    runs, year = (importing, evaluating, solving), today["layout"]["periods_per_year"]
    found = sized["reliability"] or {}
    return {
        "seconds": sum(run["seconds"] for run in runs),
        "megabytes": max(run["megabytes"] for run in runs),
        "today": {index: today[index]["estimate"] for index in ("lole", "eue")},
        "meets_p": sized["status"] in ("optimal", "feasible"),
        "cost": sized["cost"],
        "lole": [year * (1 - found[end]) for end in ("high", "estimate", "low") if found],
    }


def measure(bench: Bench) -> list[Record]:
    public, limit = bench.options.public, bench.options.solve_limit
    return [
        bench.keep(partial(_study, system, public, bench.scratch, limit), system=system, limit=limit)
        for system in (("rts79", "rts_gmlc") if public else ())
    ]


def present(records: Sequence[Record]) -> Findings:
    old, new = records
    added = [f"{record['cost']:,.2f} MW" if record["meets_p"] else "no design that meets p" for record in records]
    used = [f"{record['seconds']:.1f} s, {record['megabytes']:,.0f} MB" for record in records]
    low, lole, high = new["lole"] if new["meets_p"] else (0, 0, 0)
    error = max(high - lole, lole - low) / lole if lole else None
    commands = "import, evaluate and solve together, as whole processes"
    return Findings(
        [
            Target(
                f"RTS-79 has the published {RTS79['lole']} hours and {RTS79['eue']} MWh a year",
                f"{old['today']['lole']:.5f} hours, {old['today']['eue']:.1f} MWh",
                abs(old["today"]["lole"] - RTS79["lole"]) <= 5e-6 and round(old["today"]["eue"]) == RTS79["eue"],
                "to the published digits",
            ),
            Target(
                f"RTS-79 needs {RTS79['cost']} MW for p = 0.9997",
                f"{added[0]}; {used[0]}",
                old["meets_p"] and abs(old["cost"] - RTS79["cost"]) <= 0.005,
                commands,
            ),
            Target(
                f"RTS-GMLC is sized to {LOLE} hours a year in 120 s and 2,000 MB",
                f"{added[1]}, from {new['today']['lole']:.1f} hours; {used[1]}",
                new["meets_p"] and new["seconds"] <= 120 and new["megabytes"] <= 2000,
                commands,
            ),
            Target(
                "its LOLE is known to 5%",
                "not measured" if error is None else f"{lole:.3f} hours, to {error:.1%}",
                error is not None and error <= 0.05,
                "the farther end of the solver's 99% interval",
            ),
        ]
    )
