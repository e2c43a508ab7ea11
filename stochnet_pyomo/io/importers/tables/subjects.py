"""The node or unit that a header such as `Zone A load` is about."""

from __future__ import annotations

from functools import lru_cache

from stochnet_pyomo.files.names import squeezed, words
from stochnet_pyomo.files.periods.period_table import bare_name

SERIES_WORDS = frozenset({"load", "demand", "output", "generation", "profile", "actual"})
PLACE_WORDS = frozenset({"area", "zone", "region", "node", "bus"})


@lru_cache(maxsize=2**14)
def subject(header: str, fillers: frozenset[str] = SERIES_WORDS | PLACE_WORDS) -> str:
    return squeezed(" ".join(word for word in words(bare_name(header)) if word not in fillers))
