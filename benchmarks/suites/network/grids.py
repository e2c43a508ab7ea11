"""Section `networks`: `stochnet solve` on each case, as a whole process."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from bench import Bench
from cases import CASES, REFERENCE_COSTS
from judging import counted, design_columns, grouped, judge, not_refuted
from processes import run_for_json
from records import Findings, Record, Target, spread

ONE_SEED = ("ieee300", "pegase1354")
NEAR_BEST = 1.003
MOST_GAP = {"eight_node": 0.03, "ieee30": 0.03, "pegase1354": 0.10}
BUDGETS = dict.fromkeys(CASES, (100, 2000)) | {"ieee300": (90, None), "pegase1354": (300, 4000)}  # Seconds, MB.


def _solve(file: Path, seed: int, limit: float | None) -> Record:
    run, result = run_for_json("solve", file, "--seed", seed, *([] if limit is None else ["--time-limit", limit]))
    bound = result.get("lower_bound")
    return {
        **run,
        **judge(file, result.get("design")),
        "status": result.get("status", "no_design"),
        "stop_reason": result.get("stop_reason", "killed"),
        "verified": result.get("reliability"),
        "bound": bound["value"] if bound and bound["proved"] else None,
    }


def measure(bench: Bench) -> list[Record]:
    limit = bench.options.solve_limit
    return [
        bench.keep(partial(_solve, bench.file(case), seed, limit), case=case, seed=seed, limit=limit)
        for case in bench.chosen(CASES)
        for seed in range(1 if case in ONE_SEED else bench.options.seeds)
    ]


def reliable(runs: Sequence[Record]) -> bool:
    """Each passed the solver's own verification, and the judge does not contradict it."""
    return all(run["status"] in ("optimal", "feasible") and not_refuted(run) for run in runs)


def near_best(runs: Sequence[Record], factor: float = NEAR_BEST) -> bool:
    return reliable(runs) and all(run["cost"] <= factor * REFERENCE_COSTS[run["case"]] + 1e-9 for run in runs)


def _gaps(runs: Sequence[Record]) -> list[float]:
    return [max(0, 1 - run["bound"] / run["cost"]) for run in runs if run["cost"] and run["bound"] is not None]


def _targets(case: str, runs: Sequence[Record]) -> Iterator[Target]:
    seeds = f"worst of {len(runs)} seeds" if len(runs) > 1 else "one seed"
    seeds += "" if runs[0]["limit"] is None else f", --time-limit {runs[0]['limit']:g}"
    sound, caveat = reliable(runs), "" if reliable(runs) else "; not shown to meet p"
    seconds, megabytes = max(run["seconds"] for run in runs), max(run["megabytes"] for run in runs)
    most_seconds, most_megabytes = BUDGETS[case]
    yield Target(
        f"{case} meets p in {most_seconds} s" + (f" and {most_megabytes:,} MB" if most_megabytes else ""),
        f"{seconds:.1f} s, {megabytes:,.0f} MB{caveat}",
        sound and seconds <= most_seconds and megabytes <= (most_megabytes or megabytes),
        f"whole process, {seeds}",
    )
    if best := REFERENCE_COSTS.get(case):
        worst = max((run["cost"] for run in runs if run["cost"] is not None), default=None)
        measured = "no design" if worst is None else f"{worst:,.1f}, {worst / best:.4f} times{caveat}"
        yield Target(f"{case} costs at most {NEAR_BEST} times {best:,}", measured, near_best(runs), seeds)
    if most := MOST_GAP.get(case):
        gaps = _gaps(runs)
        proved = len(gaps) == len(runs)
        measured = f"{max(gaps):.2%}{caveat}" if proved else "none proved"
        met = sound and proved and max(gaps) <= most
        yield Target(f"{case} has a proved gap of at most {most:.0%}", measured, met, f"1 - bound / cost, {seeds}")
    if case == "pegase1354":
        ends = [run["verified"][end] for run in runs if run["verified"] for end in ("low", "high")]
        met = sound and min(ends) >= 0.95 and max(ends) <= 0.96
        yield Target(f"{case} is verified between 0.95 and 0.96", spread(ends, ".5f"), met, "the solver's 99% interval")


def present(records: Sequence[Record]) -> Findings:
    targets, rows = [], []
    for runs in grouped(records, "case").values():
        case = runs[0]["case"]
        targets += _targets(case, runs)
        status = counted([run["status"].replace("_", " ") for run in runs])
        rows.append({"case": case, **design_columns(runs), "status": status, "proved gap": spread(_gaps(runs), ".2%")})
    return Findings(targets, rows)
