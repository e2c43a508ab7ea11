"""A reliability standard: a limit on a yearly index."""

from __future__ import annotations

from dataclasses import dataclass

from stochnet_pyomo.grid.sequential.annual import Measure


@dataclass(frozen=True)
class Standard:
    measure: Measure
    limit: float
    most: float  # The index if all load were always lost.
    p: float | None = None  # Where the user gave it in that form.

    @property
    def share_served(self) -> float:
        """The share of the hours, the days or the energy that must be served."""
        return 1 - self.limit / self.most if self.p is None else self.p
