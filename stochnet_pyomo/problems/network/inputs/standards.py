"""The standards that a .dat file sets."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.grid.sequential.annual import Measure
from stochnet_pyomo.grid.standards.standard import Standard
from stochnet_pyomo.modelling.parameters import fault, given, number, numbers, scalar
from stochnet_pyomo.modelling.problem import target

SYSTEM_STANDARDS = ("lole", "lole_days", "eue")


def declare_standards(model: Any) -> None:
    model.eue = number(doc="the most unserved energy a year")
    model.lole_days = number(doc="the most days a year on which load is lost; 0.1 is one day in ten years")
    model.node_lole = number(model.NODES, doc="the most hours a year in which that node loses load")


def given_standards(model: Any) -> dict[str, Any]:
    """Return the standards as written, or nothing if there is only p. A pickled model may lack the newer Params."""
    params = {name: model.component(name) for name in (*SYSTEM_STANDARDS, "node_lole")}
    entries = {name: given(param) for name, param in params.items() if param is not None}
    found = {
        name: own.get(None, {str(node): limit for node, limit in own.items()}) for name, own in entries.items() if own
    }
    return found | ({"p": scalar(model.p)} if found and scalar(model.p) is not None else {})


def read_standards(
    model: Any, system: PowerSystem, *, has_year: bool, has_days: bool, optional: bool
) -> list[Standard]:
    """Return the standards. Unless they are `optional`, p is needed where there is no other."""
    names, year = given_standards(model), system.calendar.year
    if "lole" in names and "p" in names:
        raise fault(model.lole, None, "is given beside p. They say the same thing, so keep one.")
    standards = []
    if scalar(model.p) is not None or not (names or optional):
        standards.append(Standard(Measure("lole"), (1 - target(model.p)) * year, year, p=target(model.p)))
    asked: list[tuple[str, Hashable, Measure]] = [
        (name, None, Measure(name)) for name in SYSTEM_STANDARDS if name in names
    ]
    if "node_lole" in names:
        nodes = enumerate(system.network.nodes)
        asked += [("node_lole", node, Measure("lole", at)) for at, node in nodes if str(node) in names["node_lole"]]
    for name, index, measure in asked:
        param = model.component(name)
        if not has_year:
            raise fault(param, index, "needs the length of a year. Add `param periods_per_year := 8760;`.")
        if name == "lole_days" and not has_days:
            raise fault(param, None, "needs unweighted rows that fill whole days. Give hourly load, or use lole.")
        if name == "lole_days" and system.reactances is not None and not system.in_order:
            raise fault(param, None, "needs days to be simulated under DC flow. Give repair times, or use lole.")
        most = system.energy if name == "eue" else system.calendar.days if name == "lole_days" else year
        standards.append(Standard(measure, numbers(param, [index], least=0, most=most * (1 - 1e-9)).item(), most))
    return sorted(standards, key=lambda standard: standard.limit == 0)
