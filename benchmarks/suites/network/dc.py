"""`stochnet solve` under DC power flow, with each design confirmed by a plain linear program a sample."""

from __future__ import annotations

from collections.abc import Iterator

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import against_cells, solve_cells
from stochnet_pyomo.probability.estimates import proportion
from suites.network.cases import case_file
from suites.network.dc_plain import PlainProgram, draw_loads

SAMPLES = {"ieee30_dc": 50_000, "ieee118_dc": 20_000, "ieee300_dc": 10_000}
SEED = 987_654_321


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(SAMPLES, slow=["ieee300_dc"]):
        file = case_file(bench, case)
        run, model, judged = bench.command("solve", file, kill_after=1800), sn.load(file), "no design"
        if run.result["design"]:
            failed = PlainProgram(model, run.result["design"]).fails(draw_loads(model, SAMPLES[case], SEED))
            found = proportion(int(failed.sum()), len(failed)).complement()
            judged = f"{found.estimate:.4f} of {len(failed):,}" + ", **below p**" * (found.high < run.result["p"])
        against = against_cells(bench.label, [run], [bench.other.command("solve", file)]) if bench.other else {}
        yield {"case": case, **solve_cells([run]), "share of samples served": judged, **against}
