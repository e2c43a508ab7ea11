"""Normal forms of names, by which different spellings are matched."""

from __future__ import annotations

import re
import unicodedata


def folded(name: object) -> str:
    """Return the name without letter case, outer spaces or repeated spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def squeezed(name: object) -> str:
    """Drop case, spaces and punctuation: `New_Sun` is `newsun`. Numbers stay apart, so `G1-1` is not `G11`."""
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", unicodedata.normalize("NFKC", folded(name)))
    return re.sub(r"[^\w\0]|_", "", text) or folded(name)


def words(name: str) -> list[str]:
    """Split a name into lower-case words: `HourEnding_UTC` gives hour, ending and utc."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)))
