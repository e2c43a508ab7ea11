"""A river with its flows, its rule and its criterion: all that a reliability depends on, but for the capacities."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from stochnet_pyomo.probability.arrays import Floats, Ints
from stochnet_pyomo.probability.joint import JointVectors
from stochnet_pyomo.probability.sampling import Block, Sampler
from stochnet_pyomo.problems.reservoirs.river.operation import Operation
from stochnet_pyomo.problems.reservoirs.river.tree import River

POLICIES = ("store_first", "standard")
CRITERIA = ("runs", "time", "annual", "volume")
Summary = TypeVar("Summary")


@dataclass(frozen=True, eq=False)
class System:
    """`data` holds "inflow" and "demand", whose components run by period, then site."""

    river: River
    operation: Operation
    data: JointVectors
    criterion: str = "runs"
    years: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # Of each period, if they are known.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.operation.length), len(self.river)

    @property
    def year_count(self) -> int:
        return int(self.years.max(initial=-1)) + 1

    @property
    def is_one_store(self) -> bool:
        """Whether there is one reservoir and no dead storage, so that more capacity never hurts.

        A reservoir too small to rise above its dead storage only holds water back.
        """
        return len(self.river) == 1 and not self.operation.dead.any()

    def identity(self) -> list[object]:
        """Return the data for a checkpoint's fingerprint. For (4.1) it must match what the first release wrote."""
        operation = self.operation
        beyond = [] if operation.is_plain and self.criterion == "runs" else [self.criterion, self.years, *operation]
        return [operation.k, operation.initial, operation.fill, self.data.identity(), *beyond]

    def mean(self, quantity: str) -> Floats:
        """Return the mean inflow or demand as a volume, by period and site."""
        return self.data.vectors[quantity].mean.reshape(self.shape) * self.operation.length[:, None]

    @property
    def fixed_demand(self) -> bool:
        return not self.data.vectors["demand"].sd.any()

    @cached_property
    def listed(self) -> tuple[Floats, Floats]:
        """Inflows and demands by scenario, period and site."""
        inflows, demands = (part.reshape(-1, *self.shape) for part in self.data.listed())
        return inflows, demands

    @cached_property
    def _varying(self) -> JointVectors:
        """The vectors to draw. A fixed demand is left out, which halves the memory that a sample takes."""
        alone = self.fixed_demand and self.data.copula is None
        return JointVectors({"inflow": self.data.vectors["inflow"]}) if alone else self.data

    def drawn(self, block: Block) -> tuple[Floats, Floats]:
        """Draw inflows and demands by sample, period and site. A fixed demand has one sample."""
        parts = [*self._varying.draw(block), self.data.vectors["demand"].mean]
        return parts[0].reshape(-1, *self.shape), parts[1].reshape(-1, *self.shape)

    def map(
        self, task: Callable[[Floats, Floats], Summary], sampler: Sampler, purpose: str, count: int
    ) -> Iterator[Summary]:
        """Run `task(inflows, demands)` on every scenario if they can be listed, and otherwise on `count` samples."""
        if self.data.listable:
            return iter([task(*self.listed)])
        return sampler.map(partial(_on_draws, self, task), purpose, count, self.shape[0] * self.shape[1])


def _on_draws(system: System, task: Callable[[Floats, Floats], Summary], block: Block) -> Summary:
    return task(*system.drawn(block))


def physical(capacities: Floats) -> Floats:
    return np.maximum(np.asarray(capacities, dtype=float), 0.0)
