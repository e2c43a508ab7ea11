"""The resources that a user names, and the system with more or less of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from stochnet_pyomo.errors import InputError, listing, suggest
from stochnet_pyomo.grid.assets.responses import RESPONSE
from stochnet_pyomo.grid.assets.storage import STORAGE
from stochnet_pyomo.grid.assets.units import Unit
from stochnet_pyomo.grid.credit.case import Case
from stochnet_pyomo.probability.marginals import Table

UNIT, CANDIDATE, TIE = "unit", "candidate", "tie"
OTHER_NAMES = {"store": STORAGE.prefix, "arc": TIE}  # Of the kinds.


class Resource(NamedTuple):
    kind: str  # One of the above, or the prefix of a kind of storage.
    position: int
    name: str
    node: int  # Of a tie, its head.
    rating: float  # Its nameplate.
    best_share: float  # The most of its rating that it gives in any period.
    hours: float | None = None  # Of storage, if it has a duration.


def resources_in(case: Case) -> Iterator[Resource]:
    system, design = case.system, case.system.split(case.capacities)
    for at, unit in enumerate(system.units):
        yield Resource(UNIT, at, str(unit.name), unit.node, unit.nameplate, unit.peak / (unit.nameplate or 1.0))
    for at, (one, rating) in enumerate(zip(system.candidates, design.candidates.tolist(), strict=True)):
        yield Resource(CANDIDATE, at, str(one.name), one.node, rating, float(one.availability.max()))
    for at, (own, power) in enumerate(zip(system.storages, design.power.tolist(), strict=True)):
        hours = None if own.kind != STORAGE.prefix else float(design.energy[at]) / power if power else own.hours or None
        yield Resource(own.kind, at, str(own.name), own.node, power, float(own.factors.power.max()), hours)
    for at, (arc, rating) in enumerate(zip(system.arcs, design.arcs.tolist(), strict=True)):
        best_share = float(max(arc.forward.max(), arc.back.max()))
        yield Resource(TIE, at, str(system.network.arcs[at]), int(system.network.head[at]), rating, best_share)


class Portfolio:
    """Resources that are credited together. At any size they keep their proportions, and storage its duration."""

    def __init__(self, case: Case, names: Sequence[object], hours: float | None = None) -> None:
        self.case, self.members = case, _named(list(resources_in(case)), names)
        self.names, self.kinds = [one.name for one in self.members], {one.kind for one in self.members}
        if hours is not None and STORAGE.prefix not in self.kinds:
            raise InputError(
                f"hours are the duration of storage, and there is none in {listing(self.names)}. Leave them out."
            )
        if hours is not None:
            self.members = [one._replace(hours=hours) if one.kind == STORAGE.prefix else one for one in self.members]
        ratings = np.array([one.rating for one in self.members])
        self.rating = float(ratings.sum())
        self.shares = ratings / self.rating if self.rating else np.full(len(ratings), 1 / len(ratings))
        self._check()
        peaks = self.shares * [one.best_share for one in self.members]
        # The most that a size of 1 gives at each node.
        self.peaks = np.bincount([one.node for one in self.members], peaks, len(case.system.nodes))

    def _check(self) -> None:
        sized = [one for one, share in zip(self.members, self.shares, strict=True) if share]
        if lacking := [one.name for one in sized if one.kind == STORAGE.prefix and one.hours is None]:
            raise InputError(
                f"{listing(lacking)} has no capacity in this design, and no duration. Pass the result of a solve as "
                "the design, or give the sizes to credit and their hours, as in --sizes 100 --hours 4."
            )
        if not any(one.best_share for one in sized):
            raise InputError(f"{listing(self.names)} has no capacity in any period, so it has no credit at any size.")

    @property
    def hours(self) -> float | None:
        """The duration of the storage, if it has only one."""
        found = {
            round(one.hours, 9) for one, share in zip(self.members, self.shares, strict=True) if share and one.hours
        }
        return found.pop() if len(found) == 1 else None

    @property
    def may_harm(self) -> bool:
        """True if the credit can be negative: a line can draw DC flow its way, and load that is put off comes back."""
        return RESPONSE.prefix in self.kinds or (TIE in self.kinds and self.case.system.reactances is not None)

    def at_size(self, size: float) -> Case:
        """Return the system with so much of the resources, in place of what it has."""
        system, capacities = self.case.system, self.case.capacities.copy()
        design, units, storages = system.split(capacities), list(system.units), list(system.storages)
        for one, share in zip(self.members, self.shares.tolist(), strict=True):
            at, rating = one.position, size * share
            if one.kind == UNIT:
                units[at] = _scaled(units[at], rating / (one.rating or 1.0))
            elif one.kind in (CANDIDATE, TIE):
                (design.arcs if one.kind == TIE else design.candidates)[at] = rating
            else:
                design.power[at], design.energy[at : at + 1] = rating, rating * (one.hours or 0.0)
            if one.kind == RESPONSE.prefix and one.rating and math.isfinite((terms := storages[at].terms).energy):
                storages[at] = storages[at]._replace(terms=terms._replace(energy=terms.energy * rating / one.rating))
        return Case(replace(system, units=units, storages=storages), capacities)


def _scaled(unit: Unit, factor: float) -> Unit:
    """Return a larger or smaller unit. One of size 0 keeps its repair time, which decides what a lost day is."""
    if not factor:
        return Unit(unit.name, unit.node, Table([0.0], [1.0]), np.ones(1), unit.repair_time)
    distribution = Table(unit.distribution.values * factor, unit.distribution.probabilities)
    return unit._replace(distribution=distribution, capacity=unit.nameplate * factor)


def _named(known: Sequence[Resource], names: Sequence[object]) -> list[Resource]:
    if not known:
        raise InputError("this network has no generating units, candidates, storage or ties, so nothing has a credit.")
    found = list(dict.fromkeys(one for name in names for one in _matching(str(name), known)))
    if not found:
        raise InputError(f"name the resource, one or more of {listing(one.name for one in known)}.")
    return found


def _matching(text: str, known: Sequence[Resource]) -> list[Resource]:
    """Return the resources that match a name, KIND:NAME, a pattern with * or ?, or a comma-separated list of these."""
    kind, colon, rest = text.partition(":")
    full = OTHER_NAMES.get(kind, kind) + colon + rest
    exact = _before_ties([one for one in known if text == one.name or full == f"{one.kind}:{one.name}"])
    if len(exact) > 1:
        forms = " or ".join(f"{one.kind}:{one.name}" for one in exact)
        raise InputError(f"several resources are called '{text}'. Write {forms}.")
    if exact:
        return exact
    if "," in text:
        return [one for part in text.split(",") if part.strip() for one in _matching(part.strip(), known)]
    if colon:
        found = [one for one in known if fnmatchcase(f"{one.kind}:{one.name}", full)]
    else:
        found = [one for one in known if fnmatchcase(one.name, text)]
    if found:
        return _before_ties(found)
    *kinds, last = dict.fromkeys([UNIT, CANDIDATE, STORAGE.prefix, *(one.kind for one in known)])
    raise InputError(f"there is no {', '.join(kinds)} or {last} '{text}'.{suggest(text, (one.name for one in known))}")


def _before_ties(found: list[Resource]) -> list[Resource]:
    """Leave out the ties unless nothing else matches, so that a pattern for a plant does not take its line too."""
    return [one for one in found if one.kind != TIE] or found
