"""The columns and attributes that an import does not read. Those that may change the answer get a warning."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from stochnet_pyomo.errors import listing
from stochnet_pyomo.files.names import words

MOST_SHOWN = 3  # Of a list in the terminal. The head of the file names them all.
_TOPICS = {  # What a name may give, by the words in it. The first that fits counts.
    "planned maintenance": r"maint\w*|(planned|scheduled) outages?|por|pof",
    "outages": r"outages?|out ?rate|[wx]?efor\w*|for(?! [a-z]{2})|mtt[rf]|mtbf|repairs?|failures?|forced|derat\w*"
    r"|(un)?availab\w*",
    "the time in service": r"retire\w*|(de)?commission\w*|closure|cod|(in service|online|start|end) (year|date)",
    "another capacity or a limit": r"summer|winter|capacity|max(imum)? (mw|build|energy)|potential|energy|[kmg]wh$",
    "losses": r"loss(es)?|efficiency",
    "a profile": r"profiles?|shapes?",
}
_OF_RUNNING = re.compile(r"\b(costs?|prices?|heat|co2|emissions?|vom|fuel|o ?m)\b|(/|\bper) ?[kmg]wh")


def topic_of(name: str) -> str | None:
    """Return what a column or an attribute seems to give, if that would change a study of adequacy."""
    text = " ".join(words(name))
    if _OF_RUNNING.search(f"{text} {name.lower()}"):
        return None
    if re.search(r"(?<![A-Za-z])FOR(?![A-Za-z])", name):
        return "outages"
    return next((topic for topic, pattern in _TOPICS.items() if re.search(rf"\b({pattern})\b", text)), None)


def unused_line(unused: Mapping[str, Sequence[str]], most: int | None = None) -> str:
    """Return one sentence on what is not read, by table. Each table's list is cut short after `most`."""
    parts = (f"{listing(quoted(names), most or len(names))} in {place}" for place, names in unused.items() if names)
    return f"not used: {'; '.join(parts)}."


def quoted(names: Collection[str]) -> list[str]:
    return [f"'{name}'" for name in names]
