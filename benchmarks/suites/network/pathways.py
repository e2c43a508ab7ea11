"""Investment years and many weather years: their costs, and how the time grows with the years and the threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from suites.network.planning import add_year, ours, solve_file
from suites.network.planning_peers import read_case

PATHWAY, WEST = "instances/gmlc_pathway.dat", "instances/west_plan.dat"
WEST_EMISSIONS = 924_000
WEST_YEARS = """
param discount_rate := 0.06;
param : YEARS : year_span year_demand_scale := 2030 5 1  2035 5 1.1  2040 10 1.25;
param storage_lifetime := battery 10;
param candidate_year_cost := solar 2035 55000  solar 2040 47000;
"""
# For each of a pathway's sizes, the start of the names of its Params, and its member there.
STORAGE_SIZES = {"power": ("storage_power", "battery"), "energy": ("storage_energy", "battery")}


def own_model(data: Any) -> Any:
    """A loaded pathway as a modeller would write it: what stands is an expression, and each year has a standard."""
    m, years, rate = pyo.ConcreteModel(), list(data.YEARS), data.discount_rate.value
    sizes = {name: ("candidate", name) for name in data.CANDIDATES} | STORAGE_SIZES
    modular = {name: size for name in data.CANDIDATES if (size := data.candidate_unit_size[name].value)}
    m.new = pyo.Var(list(sizes), years, within=pyo.NonNegativeReals)
    m.count = pyo.Var(list(modular), years, within=pyo.NonNegativeIntegers)
    m.in_units = pyo.Constraint(m.count.index_set(), rule=lambda m, g, y: m.new[g, y] == modular[g] * m.count[g, y])
    m.year, total = pyo.Block(years), 0
    for year in years:
        stands, capital = {}, 0
        for name, (prefix, member) in sizes.items():
            lifetime = data.component(f"{prefix.partition('_')[0]}_lifetime")[member].value
            alive, dated = [y for y in years if y <= year < y + lifetime], data.component(f"{prefix}_year_cost")
            prices = {
                y: pyo.value(dated[member, y], exception=False) or data.component(f"{prefix}_cost")[member].value
                for y in alive
            }
            stands[name] = sum(m.new[name, y] for y in alive)
            capital += sum(prices[y] * m.new[name, y] for y in alive)
        case = read_case(data, year)
        case = case._replace(
            load=case.load * data.year_demand_scale[year].value, emission_limit=data.year_emission_limit[year].value
        )
        weight = sum((1 + rate) ** (years[0] - year - t) for t in range(data.year_span[year].value))
        total += weight * (capital + add_year(m.year[year], case, stands, stands["power"], stands["energy"]))
    m.cost = pyo.Objective(expr=total)
    return m


def solve_own_model(file: str) -> dict[str, Any]:
    return sn.solve(own_model(sn.load(file))).to_dict()


def west(bench: Bench, name: str, rows: slice = slice(None), more: str = "") -> Path:
    """Write the western case with some of its rows and further statements."""
    source, table = bench.data(WEST), bench.scratch / f"{name}.csv"
    written = next(word for word in source.read_text().split('"') if word.endswith(".csv.gz"))
    pd.read_csv(source.parent / written)[rows].to_csv(table, index=False)
    table.with_suffix(".dat").write_text(source.read_text().replace(written, table.name) + more)
    return table.with_suffix(".dat")


def _row(bench: Bench, function: Callable[..., Any], *arguments: Any, threads: int = 1) -> Row:
    run = bench.call(function, *arguments, threads=threads)
    row = ours(run)
    return {"seconds": row["seconds"], "of which solving": f"{run.result['seconds']:.1f}"} | row


JOBS: dict[str, Callable[[Bench], Row]] = {
    "gmlc_pathway": lambda bench: _row(bench, solve_file, bench.data(PATHWAY), {}),
    "gmlc_pathway, as a user's model": lambda bench: _row(bench, solve_own_model, bench.data(PATHWAY)),
    "west_plan, its first weather year": lambda bench: _row(bench, solve_file, west(bench, "one", slice(8760)), {}),
    "west_plan": lambda bench: _row(bench, solve_file, bench.data(WEST), {}),
    "west_plan, on two threads": lambda bench: _row(bench, solve_file, bench.data(WEST), {}, threads=2),
    "west_plan, with an emission limit": lambda bench: _row(
        bench, solve_file, bench.data(WEST), {"emission_limit": WEST_EMISSIONS}
    ),
    "west_plan, three investment years": lambda bench: _row(
        bench, solve_file, west(bench, "three", more=WEST_YEARS), {}
    ),
}


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS):
        yield {"job": job, **JOBS[job](bench)}
