"""Keeps recent blocks of samples, since a search tries many designs on one sample and drawing is most of the cost."""

from __future__ import annotations

from collections.abc import Callable
from threading import Lock
from typing import Any

from stochnet_pyomo.probability.arrays import Floats
from stochnet_pyomo.probability.sampling import Block

MOST_BYTES = 200_000_000


class KeptDraws:
    """A sample that does not fit keeps its first blocks. Callers must not write to the arrays."""

    def __init__(self) -> None:
        self._by_purpose: dict[str, dict[Block, list[Floats]]] = {}  # The least recently used comes first.
        self._bytes, self._lock = 0, Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as empty, since another process draws its own samples."""
        return KeptDraws, ()

    def get(self, block: Block, draw: Callable[[Block], list[Floats]]) -> list[Floats]:
        with self._lock:
            kept = self._by_purpose[block.purpose] = self._by_purpose.pop(block.purpose, {})
            if block in kept:
                return kept[block]
        arrays = draw(block)
        size = _size(arrays)
        with self._lock:
            for oldest in [purpose for purpose in self._by_purpose if purpose != block.purpose]:
                if self._bytes + size <= MOST_BYTES:
                    break
                self._bytes -= sum(map(_size, self._by_purpose.pop(oldest).values()))
            if self._bytes + size <= MOST_BYTES:
                self._by_purpose.setdefault(block.purpose, {})[block] = arrays
                self._bytes += size
        return arrays


def _size(arrays: list[Floats]) -> int:
    return sum(array.nbytes for array in arrays)
