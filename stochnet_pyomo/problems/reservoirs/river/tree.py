"""The sites of a river, and which lies above which."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from stochnet_pyomo.errors import InputError, suggest
from stochnet_pyomo.probability.arrays import Floats, Ints


class River:
    """`below` has the position of the site that takes each one's spill, or -1 at the mouth of a river."""

    def __init__(self, below: Sequence[int]) -> None:
        self.below: Ints = np.array(below, dtype=np.int64)
        reaches: list[list[tuple[int, int]]] = [[] for _ in below]
        to_mouth = []
        for site, lower in enumerate(below):
            distance = 0
            while lower >= 0:
                distance += 1
                reaches[lower].append((distance, site))
                lower = below[lower]
            to_mouth.append(distance)
        # The nearest first, and equally near ones as they are listed.
        self.above = [[site for _, site in sorted(own)] for own in reaches]
        self.order: Ints = np.argsort(-np.array(to_mouth), kind="stable").astype(np.int64)

    @classmethod
    def chain(cls, sites: int) -> River:
        return cls([*range(1, sites), -1])

    @classmethod
    def named(cls, sites: Sequence[Hashable], downstream: Mapping[Any, object]) -> River:
        """Build a river from named links. Where no site has a `downstream`, the sites form a chain in order."""
        names = [str(site) for site in sites]
        position, below = {name: at for at, name in enumerate(names)}, [-1] * len(sites)
        stated = {site: lower for site, lower in downstream.items() if lower is not None and lower == lower != ""}
        for site, lower in stated.items():
            for name in (site, lower):
                if str(name) not in position:
                    cause = f"downstream[{site}] is '{lower}', but there is no site '{name}'.{suggest(name, names)}"
                    raise InputError(cause, component="downstream", index=site)
            below[position[str(site)]] = position[str(lower)]
        for site in range(len(sites)):
            path = [site]
            while below[path[-1]] >= 0 and below[path[-1]] not in path[1:]:
                path.append(below[path[-1]])
                if path[-1] == site:
                    loop = " -> ".join(names[at] for at in path)
                    cause = f"downstream runs in a loop: {loop}. Leave it out for the last site on the river."
                    raise InputError(cause, component="downstream", index=sites[site])
        return cls(below) if stated else cls.chain(len(sites))

    def __len__(self) -> int:
        return len(self.below)

    @property
    def is_chain(self) -> bool:
        return self.below.tolist() == [*range(1, len(self)), -1]

    def catchment(self, site: int) -> list[int]:
        """Return the site and all those above it."""
        return sorted([*self.above[site], site])

    def natural(self, local: Floats) -> Floats:
        """Return the flow at each site, along the last axis, if nothing were stored or drawn."""
        return np.stack([local[..., self.catchment(site)].sum(axis=-1) for site in range(len(self))], axis=-1)

    def local(self, natural: Floats) -> Floats:
        """Return the flow that joins at each site, which is the inverse of `natural`."""
        return np.stack([natural[..., at] - natural[..., self.below == at].sum(axis=-1) for at in range(len(self))], -1)
