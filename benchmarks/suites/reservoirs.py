"""The standard release rule on the Colorado's record, and how the time grows with periods and sites."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import against_cells, solve_cells, timed

# Each gauge, and the next of these below it. The first few of them are again a tree.
TREE = {
    "LeesFerry": ".",
    "CiscoColorado": "LeesFerry",
    "GreenRiverUTGreen": "LeesFerry",
    "Bluff": "LeesFerry",
    "Greendale": "GreenRiverUTGreen",
    "Cameo": "CiscoColorado",
    "BlueMesa": "CiscoColorado",
    "Fontenelle": "Greendale",
    "Maybell": "GreenRiverUTGreen",
    "Archuleta": "Bluff",
}
# The sites, and the last year of the record that is used.
CASES = {
    "1 site, 1,383 months": (1, 2020),
    "5 sites, 1,383 months": (5, 2020),
    "10 sites, 135 months": (10, 1916),
    "10 sites, 1,383 months": (10, 2020),
}


def river_text(record: Path, sites: int, last_year: int) -> str:
    """Demands and costs are made up. A site asks for less of its natural flow where others have drawn on it."""
    names = list(TREE)[:sites]
    rows = [
        f"{site} {TREE[site]} {0.25 if site in map(TREE.get, names) else 0.7} 1 {1 + 0.1 * (at % 4):g}"
        for at, site in enumerate(names)
    ]
    return f"""param problem := serial_reservoirs; param policy := standard; param criterion := time; param p := 0.95;
        param inflow_file := "{record}"; param inflow_is_total := 1; param inflow_last_date := {last_year};
        param : RESERVOIRS : downstream draft initial_fill capacity_cost := {" ".join(rows)} ;"""


def solve_file(file: str) -> dict[str, Any]:
    result, seconds = timed(lambda: sn.solve(sn.load(file)))
    return result.to_dict() | {"seconds": seconds}


def measure(bench: Bench) -> Iterator[Row]:
    for case in bench.chosen(CASES):
        file = bench.scratch / "river.dat"
        file.write_text(river_text(bench.data("public/colorado/monthly_total_af.csv"), *CASES[case]), encoding="utf-8")
        run = bench.call(solve_file, file)
        against = against_cells(bench.label, [run], [bench.other.call(solve_file, file)]) if bench.other else {}
        yield {"river": case, **solve_cells([run]), "time without imports": f"{run.result['seconds']:.1f} s", **against}
