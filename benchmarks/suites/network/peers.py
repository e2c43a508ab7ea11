"""The time that we and three tuned scenario methods take to come near the best known cost, at true reliability p."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median_low

from runner.bench import Bench, Row
from runner.machine import core_count
from runner.processes import ROOT, BenchmarkError
from stochnet_pyomo.files.atomic import write_atomically
from suites.network.cases import case_file
from suites.network.judging import Judge
from suites.network.peer_methods import PEERS
from suites.network.peer_tuning import LIMIT, OURS, Found, designs_by

CASES = ("eight_node", "ieee30", "ieee118")
METHODS = (OURS, *PEERS)
WITHIN = (0.05, 0.01, 0.003)
NEVER = float("inf")
Times = dict[str, list[float]]  # For each method, its seconds to each of WITHIN.


def times_to_best(
    runs: Mapping[str, Sequence[Sequence[Found]]], meets_p: Callable[[Found], bool]
) -> tuple[float, Times]:
    """The best known cost, and each method's median times over its seeds."""
    every = sorted((one for seeds in runs.values() for found in seeds for one in found), key=lambda one: one["cost"])
    best = next((one["cost"] for one in every if meets_p(one)), None)
    if best is None:
        raise BenchmarkError("no method found a design that meets p.")

    def first(found: Sequence[Found], share: float) -> float:
        near = (one for one in sorted(found, key=lambda one: one["seconds"]) if one["cost"] <= best * (1 + share))
        return next((one["seconds"] for one in near if meets_p(one)), NEVER)

    return best, {
        method: [median_low(first(found, share) for found in seeds) for share in WITHIN]
        for method, seeds in runs.items()
    }


def _judged(judge: Judge) -> Callable[[Found], bool]:
    """Judging is slow, so it waits until a design would decide a figure."""

    def meets_p(found: Found) -> bool:
        if "meets_p" not in found:
            judged = judge(found["design"])
            found["meets_p"] = judged.reliability.estimate >= judged.p
        return found["meets_p"]

    return meets_p


def measure(bench: Bench) -> Iterator[Row]:
    times = {}
    for case in bench.chosen(CASES):
        file = case_file(bench, case)
        with ThreadPoolExecutor(min(2, core_count())) as pool:
            start = partial(pool.submit, bench.call, designs_by, threads=1)
            jobs = {name: [start(name, file, seed) for seed in bench.seeds] for name in reversed(METHODS)}
        runs = {name: [job.result().result for job in jobs[name]] for name in METHODS}
        best, times[case] = times_to_best(runs, _judged(Judge(file)))
        for method, seeds in runs.items():
            if one := min(seeds[0], key=lambda one: one["cost"], default=None):
                print(f"{case}, {method}: cheapest {one['cost']:,.6g} with {one['setting']}", file=sys.stderr)
        cells = {method: " / ".join(map(_text, seconds)) for method, seconds in times[case].items()}
        yield {"seconds to 5% / 1% / 0.3%": case, "best known cost": f"{best:,.6g}", **cells}
    if bench.options.write and len(times) == len(CASES):
        draw(times, (bench.options.page.parent if bench.options.page else ROOT / "docs") / "images" / "peers.png")


def _text(seconds: float) -> str:
    return "not reached" if seconds == NEVER else f"{seconds:.2g}"


def draw(times: Mapping[str, Times], path: Path) -> None:
    from matplotlib.figure import Figure

    figure, beyond = Figure(figsize=(9, 3), layout="constrained"), 6 * LIMIT
    styles = [("#1769aa", "o"), ("#d55e00", "s"), ("#009e73", "^"), ("#6b747d", "D")]
    for ax, (case, own) in zip(figure.subplots(1, len(times), sharex=True, sharey=True), times.items(), strict=True):
        for at, (method, (colour, marker)) in enumerate(zip(own, styles, strict=True)):
            places = [row + 0.17 * (at - 1.5) for row in range(len(WITHIN))]
            ax.plot([min(seconds, beyond) for seconds in own[method]], places, marker, color=colour, label=method)
        ax.set(title=case, xscale="log", xlabel="seconds", ylim=(len(WITHIN) - 0.5, -0.5))
        ax.axvspan(beyond / 2.5, beyond * 2.5, color="#eef0f2", zorder=0)
        ax.set_xticks([0.01, 0.1, 1, 10, beyond], ["0.01", "0.1", "1", "10", "not\nreached"])
        ax.set_xlim(right=beyond * 2.5)
        ax.set_yticks(range(len(WITHIN)), [f"within {100 * share:g}%" for share in WITHIN])
        ax.hlines([0.5, 1.5], 0, 1, transform=ax.get_yaxis_transform(), color="#ccd2d8", linewidth=0.8)
        ax.minorticks_off()
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=len(styles), frameon=False)
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    write_atomically(path, stream.getvalue())
