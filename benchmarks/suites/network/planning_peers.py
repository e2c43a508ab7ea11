"""A plan of one node as plain numbers, and what a modeller would do with them today."""

from __future__ import annotations

import logging
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

import stochnet_pyomo as sn

BISECTIONS, WIDEST_MARGIN = 7, 0.32
CREDITED_HOURS = 4  # Storage counts towards a reserve margin with the power that it can hold for so long.


class Plant(NamedTuple):
    marginal_cost: float
    emission_rate: float
    most: np.ndarray  # Its expected output in each hour; of a candidate, for each unit of capacity.
    cost: float = 0.0
    unit_size: float = 0.0
    fields: Mapping[str, Any] = {}  # Of a candidate, for `AdequacyConstraint`.


class Case(NamedTuple):
    load: np.ndarray
    units: dict[str, dict[str, Any]]
    fleet: dict[str, Plant]  # The units, with those of equal cost merged.
    candidates: dict[str, Plant]
    power_cost: float
    energy_cost: float
    efficiency: float
    emission_limit: float
    eue: float


def read_case(model: Any, year: int | None = None) -> Case:
    """Take the numbers of a loaded model of one node and one battery, whose series are in one table.

    With a `year`, they are those of that investment year, but for the prices.
    """
    table = pd.read_csv(model.demand_file.value)

    def value(name: str, member: Any = None) -> Any:
        return pyo.value(model.component(name)[member], exception=False)

    def fields(kind: str, name: str, column: Any, scale: float) -> dict[str, Any]:
        found = {field: value(f"{kind}_{field}", name) for field in ("outage_rate", "repair_time")}
        return found | {"availability": table[column].to_numpy() / scale if column in table else np.ones(len(table))}

    def plant(kind: str, name: str, own: Mapping[str, Any]) -> Plant:
        most = own.get("capacity", 1) * (1 - own["outage_rate"]) * own["availability"]
        return Plant(value(f"{kind}_marginal_cost", name), value(f"{kind}_emission_rate", name), most)

    units, merged, candidates = {}, {}, {}
    for name in model.UNITS:
        if year is not None and (value("unit_retirement_year", name) or np.inf) <= year:
            continue
        size = value("unit_capacity", name)
        units[name] = {"capacity": size, **fields("unit", name, value("unit_column", name), size)}
        own = plant("unit", name, units[name])
        merged[own[:2]] = own._replace(most=own.most + (merged[own[:2]].most if own[:2] in merged else 0))
    for name in model.CANDIDATES:
        own = fields("candidate", name, name, 1) | {"unit_size": value("candidate_unit_size", name)}
        terms = {"cost": value("candidate_cost", name), "unit_size": own["unit_size"], "fields": own}
        candidates[name] = plant("candidate", name, own)._replace(**terms)
    battery = (
        value(f"storage_{name}", model.STORAGES.first()) for name in ("power_cost", "energy_cost", "charge_efficiency")
    )
    fleet, load = (
        {f"old{at}": own for at, own in enumerate(merged.values())},
        table[value("demand_column", model.NODES.first())],
    )
    return Case(load.to_numpy(), units, fleet, candidates, *battery, value("emission_limit"), value("eue"))


def highs_alone(case: Case) -> tuple[float, float]:
    """Return the seconds and the cost of the LP without the standard or integers, by HiGHS's interior point method."""
    hours, plants = len(case.load), [*case.fleet.values(), *case.candidates.values()]
    one, new = sparse.eye_array(hours), len(case.candidates)
    width, flows = len(plants) + 3 + new + 2, len(plants) + 3  # Outputs, charge, discharge and level; then the sizes.
    change = one - sparse.eye_array(hours, k=-1) - sparse.eye_array(hours, k=hours - 1)
    rows: list[dict[int, Any]] = [dict(enumerate([*[one] * len(plants), -one, one]))]
    rows.append(dict(enumerate([-case.efficiency * one, one / case.efficiency, change], len(plants))))
    shares = [*(own.most for own in case.candidates.values()), *[np.ones(hours)] * 3]
    for at, (share, size) in enumerate(zip(shares, [*range(new), new, new, new + 1], strict=True), len(case.fleet)):
        rows.append({at: one, flows + size: sparse.csr_array(-share[:, None])})
    rows.append({at: sparse.csr_array(np.full((1, hours), own.emission_rate)) for at, own in enumerate(plants)})
    matrix = sparse.block_array([[row.get(at) for at in range(width)] for row in rows], format="csr")
    low = np.r_[case.load, np.zeros(hours), np.full(len(shares) * hours + 1, -np.inf)]
    high = np.r_[case.load, np.zeros((1 + len(shares)) * hours), case.emission_limit]
    running = np.repeat([*(own.marginal_cost for own in plants), 0, 0, 0], hours)
    cost = np.r_[running, [own.cost for own in case.candidates.values()], case.power_cost, case.energy_cost]
    most = np.concatenate([own.most for own in case.fleet.values()])
    solver = highspy.Highs()
    for option in (("output_flag", False), ("threads", 1), ("solver", "ipm")):
        solver.setOptionValue(*option)
    solver.addCols(len(cost), cost, 0 * cost, np.r_[most, np.full(len(cost) - len(most), np.inf)], 0, [], [], [])
    solver.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    started = time.perf_counter()
    solver.run()
    return time.perf_counter() - started, solver.getObjectiveValue()


def _pypsa_plan(case: Case, margin: float) -> tuple[float, dict[str, Any]]:
    """Return the cost and the design with which what is available exceeds the load by `margin` in every hour."""
    import pypsa

    network = pypsa.Network()
    network.set_snapshots(range(len(case.load)))
    network.add("Bus", ["grid", "cells"])
    network.add("Load", "load", bus="grid", p_set=case.load)
    for name, own in (case.fleet | case.candidates).items():
        network.add("Carrier", name, co2_emissions=own.emission_rate)
        size = dict(p_nom_extendable=True, capital_cost=own.cost, p_nom_mod=own.unit_size, p_max_pu=own.most)
        size = size if name in case.candidates else dict(p_nom=own.most.max(), p_max_pu=own.most / own.most.max())
        network.add("Generator", name, bus="grid", carrier=name, marginal_cost=own.marginal_cost, **size)
    network.add("Store", "cells", bus="cells", e_nom_extendable=True, e_cyclic=True, capital_cost=case.energy_cost)
    link = dict(efficiency=case.efficiency, p_nom_extendable=True)
    network.add("Link", "in", bus0="grid", bus1="cells", capital_cost=case.power_cost, **link)
    network.add("Link", "out", bus0="cells", bus1="grid", **link)
    network.add("GlobalConstraint", "co2", carrier_attribute="co2_emissions", sense="<=", constant=case.emission_limit)
    lp, index = network.optimize.create_model(), network.snapshots
    power, credit = lp["Link-p_nom"].sel(name="in", drop=True), lp.add_variables(0, name="credit")
    lp.add_constraints(case.efficiency * lp["Link-p_nom"].sel(name="out", drop=True) == power)
    lp.add_constraints(credit <= power)
    lp.add_constraints(CREDITED_HOURS * credit <= case.efficiency * lp["Store-e_nom"].sel(name="cells", drop=True))
    new = sum(
        lp["Generator-p_nom"].sel(name=name, drop=True) * pd.Series(own.most, index)
        for name, own in case.candidates.items()
    )
    lp.add_constraints(
        new + credit >= pd.Series((1 + margin) * case.load - sum(own.most for own in case.fleet.values()), index)
    )
    network.optimize.solve_model(solver_options={"threads": 1, "output_flag": False})
    built = network.generators["p_nom_opt"].clip(lower=0)
    sizes = network.links.loc["in", "p_nom_opt"], network.stores.loc["cells", "e_nom_opt"]
    return float(network.objective), {"candidates": built[list(case.candidates)].round(6).to_dict(), "battery": sizes}


def pypsa_tuned(model: Any) -> dict[str, float]:
    """Bisect on the reserve margin for the cheapest PyPSA plan that our simulation shows to meet the standard."""
    logging.disable(logging.WARNING)
    case, battery, low, high = read_case(model), model.STORAGES.first(), 0.0, WIDEST_MARGIN
    best, solving, started = {}, 0.0, time.perf_counter()
    for _ in range(BISECTIONS):
        margin, begun = (low + high) / 2, time.perf_counter()
        cost, plan = _pypsa_plan(case, margin)
        solving += time.perf_counter() - begun
        model.candidate_capacity.set_values(plan["candidates"])
        model.storage_power[battery], model.storage_energy[battery] = (max(size, 0.0) for size in plan["battery"])
        if sn.evaluate(model).meets_p:
            high, best = margin, {"cost": cost, "margin": margin}
        else:
            low = margin
    return best | {"seconds": time.perf_counter() - started, "solving": solving}
