"""What becomes of each attribute of another tool's format, and the remarks that an import makes about its assets."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from stochnet_pyomo.errors import listing


class Attributes(NamedTuple):
    """A format's attributes in three classes, as names with spaces between. An unclassed one counts as lost."""

    carried: str = ""  # It reaches the .dat file. Where that is approximate, the import makes a remark.
    harmless: str = ""  # It only describes, or the tool's own linear model of real power ignores it.
    lost: str = ""  # It could change an answer, so a warning names it unless it is at its default.

    @property
    def classed(self) -> list[str]:
        return " ".join(self).split()

    def carrying(self, names: str) -> Attributes:
        """Return the classes of an import that carries these too."""
        rest = (" ".join(name for name in own.split() if name not in names.split()) for own in self[1:])
        return Attributes(f"{self.carried} {names}", *rest)

    def is_lost(self, name: str) -> bool:
        return name not in f"{self.carried} {self.harmless}".split()


def lost_sentences(kind: str, owners: Mapping[str, Iterable[object]]) -> list[str]:
    """Return a warning of lost attributes, if any. `owners` gives the assets that have each off its default."""
    parts = [f"{name} ({named})" for name, assets in owners.items() if (named := listing(assets, 3))]
    return [f"these attributes of {kind} are not used: {'; '.join(parts)}."] if parts else []


class Remarks:
    """Sentences, each with the assets that it is about."""

    def __init__(self) -> None:
        self._names: dict[str, dict[object, None]] = defaultdict(dict)

    def add(self, text: str, name: object) -> None:
        self._names[text][name] = None

    def sentences(self) -> list[str]:
        return [f"{text}: {listing(names, 20)}." for text, names in self._names.items()]
