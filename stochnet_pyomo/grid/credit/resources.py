"""The resources that a user names, and the system with and without them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.grid.assets.kinds import STORAGE_KINDS
from stochnet_pyomo.grid.assets.storage import Storage
from stochnet_pyomo.grid.assets.technologies import Technology
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.power_system import PowerSystem
from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.marginals import Table


class Resource(NamedTuple):
    kind: str  # "unit", "candidate", or the noun of a kind of storage
    position: int
    name: str
    node: int
    rating: float  # Its nameplate.
    peak: float  # The most that it gives in any period.


class Case(NamedTuple):
    """A system with a design in place."""

    system: PowerSystem
    capacities: Floats

    def resources(self) -> list[Resource]:
        system, design = self.system, self.system.split(self.capacities)
        peaks = design.candidates * [one.availability.max() for one in system.candidates]
        most_power = design.power * [one.factors.power.max() for one in system.storages]
        groups: tuple[tuple[str, Sequence[Unit | Technology | Storage], Any, Any], ...] = (
            ("unit", system.units, [unit.nameplate for unit in system.units], [unit.peak for unit in system.units]),
            ("candidate", system.candidates, design.candidates, peaks),
            ("", system.storages, design.power, most_power),
        )
        nouns = {kind.prefix: kind.noun for kind in STORAGE_KINDS}
        return [
            Resource(
                nouns[item.kind] if isinstance(item, Storage) else kind,
                at,
                str(item.name),
                item.node,
                float(ratings[at]),
                float(most[at]),
            )
            for kind, items, ratings, most in groups
            for at, item in enumerate(items)
        ]

    def load_shares(self, node: object) -> Floats:
        """Return each node's share of added load: all at `node`, or else in proportion to the mean loads."""
        names = [str(name) for name in self.system.network.nodes]
        if node is not None and str(node) not in names:
            raise InputError(f"there is no node '{node}' to add load at.{suggest(node, names)}")
        if node is not None:
            return np.equal(names, str(node)).astype(float)
        loads = self.system.calendar.weights @ np.maximum(self.system.mean_load, 0.0)
        loads = loads if loads.any() else self.system.demand.sd + (not self.system.demand.sd.any())
        return loads / loads.sum()

    def without(self, resources: Sequence[Resource]) -> Case:
        capacities = self.capacities.copy()
        design = self.system.split(capacities)
        for one in resources:
            if one.kind == "candidate":
                design.candidates[one.position] = 0.0
            elif one.kind != "unit":
                design.power[one.position] = design.energy[one.position : one.position + 1] = 0.0
        gone = {one.position for one in resources if one.kind == "unit"}
        units = [unit for at, unit in enumerate(self.system.units) if at not in gone]
        return Case(replace(self.system, units=units), capacities)

    def with_load(self, load: Floats) -> Case:
        system = self.system
        return self._replace(system=replace(system, load=system.load + load, sure_load=system.sure_load + load))

    def with_firm(self, capacity: Floats) -> Case:
        nodes = np.flatnonzero(capacity).tolist()
        firm = [Unit("firm", node, Table([capacity[node]], [1.0]), np.ones(1), 0.0) for node in nodes]
        return self._replace(system=replace(self.system, units=[*self.system.units, *firm]))


def named_resources(case: Case, names: Sequence[object]) -> list[Resource]:
    known = case.resources()
    if not known:
        raise InputError("this network has no generating units, candidates or stores, so nothing has a credit.")
    if not names:
        raise InputError(f"name the resource, one or more of {listing(one.name for one in known)}.")
    found = list(dict.fromkeys(one for name in names for one in _matching(str(name), known)))
    if not any(one.peak for one in found):
        raise InputError(
            f"{listing(one.name for one in found)} has no capacity in this design. "
            "Give it an existing size, or pass the result of a solve as the design."
        )
    return found


def _matching(text: str, known: Sequence[Resource]) -> list[Resource]:
    """Return the resources that match a name, KIND:NAME, a pattern with * or ?, or a comma-separated list of these."""
    exact = [one for one in known if text in (one.name, f"{one.kind}:{one.name}")]
    if len(exact) > 1:
        forms = " or ".join(f"{one.kind}:{one.name}" for one in exact)
        raise InputError(f"several resources are called '{text}'. Write {forms}.")
    if exact:
        return exact
    if "," in text:
        return [one for part in text.split(",") if part.strip() for one in _matching(part.strip(), known)]
    if found := [one for one in known if fnmatchcase(f"{one.kind}:{one.name}" if ":" in text else one.name, text)]:
        return found
    *kinds, last = dict.fromkeys(["unit", "candidate", "store", *(one.kind for one in known)])
    raise InputError(f"there is no {', '.join(kinds)} or {last} '{text}'.{suggest(text, (one.name for one in known))}")
