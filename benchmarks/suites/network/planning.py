"""Least total cost under a standard: against HiGHS on the LP alone, and against PyPSA with a reserve margin."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import gap
from runner.processes import Run
from suites.network.planning_peers import Case, highs_alone, pypsa_tuned, read_case

CASE = "instances/gmlc_plan.dat"
WEEKS, WEEKS_EUE, WEEKS_EMISSIONS = 6, 150, 1.5e6


def add_year(b: Any, case: Case, built: Any, power: Any, energy: Any) -> Any:
    """Give a block one year's dispatch and standard, for sizes that may be expressions. Return its running cost."""
    hours, eta, plants = range(len(case.load)), case.efficiency, case.fleet | case.candidates
    b.output = pyo.Var(list(plants), hours, bounds=lambda b, g, t: (0, plants[g].most[t] if g in case.fleet else None))
    b.charge, b.discharge, b.level = (pyo.Var(hours, within=pyo.NonNegativeReals) for _ in range(3))
    b.available = pyo.Constraint(
        list(case.candidates), hours, rule=lambda b, g, t: b.output[g, t] <= plants[g].most[t] * built[g]
    )
    b.charging = pyo.Constraint(hours, rule=lambda b, t: b.charge[t] <= power)
    b.discharging = pyo.Constraint(hours, rule=lambda b, t: b.discharge[t] <= power)
    b.room = pyo.Constraint(hours, rule=lambda b, t: b.level[t] <= energy)
    b.stored = pyo.Constraint(
        hours, rule=lambda b, t: b.level[t] == b.level[hours[t - 1]] + eta * b.charge[t] - b.discharge[t] / eta
    )
    b.balance = pyo.Constraint(
        hours, rule=lambda b, t: sum(b.output[g, t] for g in plants) + b.discharge[t] - b.charge[t] == case.load[t]
    )
    b.co2 = pyo.Constraint(
        expr=sum(plants[g].emission_rate * x for (g, _), x in b.output.items()) <= case.emission_limit
    )
    b.adequacy = sn.AdequacyConstraint(
        demand=case.load,
        units=case.units | {g: {"capacity": built[g], **own.fields} for g, own in case.candidates.items()},
        storages={"battery": dict(power=power, energy=energy, charge_efficiency=eta, discharge_efficiency=eta)},
        eue=case.eue,
        periods_per_year=len(hours),
    )
    return sum(plants[g].marginal_cost * x for (g, _), x in b.output.items())


def own_model(case: Case) -> Any:
    """The same problem as a modeller would write it, with one statement for the standard."""
    m = pyo.ConcreteModel()
    m.built = pyo.Var(list(case.candidates), within=pyo.NonNegativeReals)
    m.power, m.energy = pyo.Var(within=pyo.NonNegativeReals), pyo.Var(within=pyo.NonNegativeReals)
    modular = [name for name, own in case.candidates.items() if own.unit_size]
    m.count = pyo.Var(modular, within=pyo.NonNegativeIntegers)
    m.in_units = pyo.Constraint(modular, rule=lambda m, g: m.built[g] == case.candidates[g].unit_size * m.count[g])
    capital = sum(own.cost * m.built[g] for g, own in case.candidates.items())
    capital += case.power_cost * m.power + case.energy_cost * m.energy
    m.cost = pyo.Objective(expr=capital + add_year(m, case, m.built, m.power, m.energy))
    return m


def solve_file(file: str, changes: dict[str, Any]) -> dict[str, Any]:
    return sn.solve(sn.load(file, overrides=changes)).to_dict()


def solve_own_model(file: str) -> dict[str, Any]:
    return sn.solve(own_model(read_case(sn.load(file)))).to_dict()


def solve_lp_alone(file: str) -> tuple[float, float]:
    return highs_alone(read_case(sn.load(file)))


def solve_in_pypsa(file: str, changes: dict[str, Any]) -> dict[str, float]:
    return pypsa_tuned(sn.load(file, overrides=changes))


def six_weeks(bench: Bench) -> tuple[Path, dict[str, Any]]:
    """The weeks of highest load as a year of their own, with their share of the capital costs: a file and overrides."""
    source, length = bench.data(CASE), WEEKS * 168
    table = pd.read_csv(source.with_suffix(".csv"))
    first = 24 * int(np.argmax(np.convolve(table["load"], np.ones(length), "valid")[::24]))
    table[first : first + length].to_csv(bench.scratch / source.with_suffix(".csv").name, index=False)
    model, share = sn.load(source), length / len(table)
    prices = (model.candidate_cost, model.storage_power_cost, model.storage_energy_cost)
    changes = {own.name: share * own.value for param in prices for own in param.values()}
    changes |= {"periods_per_year": length, "eue": WEEKS_EUE, "emission_limit": WEEKS_EMISSIONS}
    return Path(shutil.copy(source, bench.scratch)), changes


def ours(run: Run) -> Row:
    gaps = (gap(run.result, kind) for kind in ("lower_bound", "confidence_bound"))
    proved, likely = ("" if own is None else f"{own:.2%}" for own in gaps)
    cells = {"seconds": f"{run.seconds:.1f}", "MB": f"{run.megabytes:,.0f}", "cost": f"{run.result['cost']:,.0f}"}
    return cells | {"proved gap": proved, "gap at 99%": likely}


def _lp_alone(bench: Bench) -> Row:
    seconds, cost = bench.call(solve_lp_alone, bench.data(CASE), threads=1).result
    return {"seconds": f"{seconds:.1f}", "cost": f"{cost:,.0f}"}


def _pypsa(bench: Bench) -> Row:
    bench.needs("pypsa")
    found = bench.call(solve_in_pypsa, *six_weeks(bench), threads=1).result
    seconds = f"{found['seconds']:.1f}, of which {found['solving']:.1f} in PyPSA"
    return {"seconds": seconds, "cost": f"{found['cost']:,.0f}, at a margin of {found['margin']:.2%}"}


JOBS: dict[str, Callable[[Bench], Row]] = {
    "the year, from its file": lambda bench: ours(bench.call(solve_file, bench.data(CASE), {}, threads=1)),
    "the year, as a user's model": lambda bench: ours(bench.call(solve_own_model, bench.data(CASE), threads=1)),
    "the year's LP alone, in HiGHS": _lp_alone,
    "six weeks": lambda bench: ours(bench.call(solve_file, *six_weeks(bench), threads=1)),
    "six weeks, in PyPSA": _pypsa,
}


def measure(bench: Bench) -> Iterator[Row]:
    for job in bench.chosen(JOBS):
        yield {"job": job, **JOBS[job](bench)}
