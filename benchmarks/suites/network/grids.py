"""`stochnet solve` on networks of 8 to 9,241 nodes."""

from __future__ import annotations

from collections.abc import Iterator

from runner.bench import Bench, Row
from runner.figures import against_cells, confidence_cells, solve_cells, spread
from suites.network.cases import CASES, case_file
from suites.network.judging import Judge

ONE_SEED = ("ieee300", "pegase1354", "pegase9241")
LARGEST = "pegase9241"


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES, slow=["pegase1354", LARGEST]):
        file, other, ours, theirs = case_file(bench, case), case != LARGEST and bench.other, [], []
        for seed in [0] if case in ONE_SEED else bench.seeds:
            ours.append(bench.command("solve", file, "--seed", seed, kill_after=1800))
            theirs += [other.command("solve", file, "--seed", seed)] if other else []
        judge = Judge(file)
        judged = [judge(run.result["design"]) for run in ours if run.result["design"]]
        reliability = spread((one.reliability.estimate for one in judged), ".4f")
        yield {
            "case": case,
            **solve_cells(ours),
            "gap at 99%": "",
            **confidence_cells(ours),
            "true reliability": reliability + ", **below p**" * any(one.refuted for one in judged),
            **(against_cells(bench.label, ours, theirs) if theirs else {}),
        }
