"""When two spellings are the same name."""

from __future__ import annotations

import re
import unicodedata


def folded(name: object) -> str:
    """Without letter case or outer spaces."""
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def squeezed(name: object) -> str:
    """Without punctuation either: `New_Sun` is `newsun`. Numbers stay apart, so `G1-1` is not `G11`."""
    text = re.sub(r"(?<=\d)[\W_]+(?=\d)", "\0", unicodedata.normalize("NFKC", folded(name)))
    return re.sub(r"[^\w\0]|_", "", text) or folded(name)


def words(name: str) -> list[str]:
    """`HourEnding_UTC` has the words hour, ending and utc."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)))
