"""The one branch-and-bound: best first, so that it has a bound whenever it stops."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Sequence
from itertools import count
from typing import Generic, TypeVar

Branch = TypeVar("Branch")


class BranchAndBound(Generic[Branch]):
    def __init__(self, root: Branch, ceiling: float = math.inf) -> None:
        self._order = count()
        self._open = [(-math.inf, next(self._order), root)]
        self._closed = ceiling  # The least bound of a branch that was not split.

    @property
    def lowest_open(self) -> float:
        return self._open[0][0] if self._open else math.inf

    @property
    def bound(self) -> float:
        return min(self._closed, self.lowest_open)

    def step(self, examine: Callable[[Branch, float], tuple[float, Sequence[Branch]]]) -> None:
        """Examine the lowest branch, which stays open if that raises.

        `examine` is given the branch and its parent's bound. It returns a bound on the branch's cost, and the parts
        that cover it: none if splitting cannot help.
        """
        inherited, _, branch = self._open[0]
        bound, parts = examine(branch, inherited)
        heapq.heappop(self._open)
        self._closed = self._closed if parts else min(self._closed, bound)
        for part in parts:
            heapq.heappush(self._open, (bound, next(self._order), part))
