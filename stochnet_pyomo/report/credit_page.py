"""The HTML page of a capacity credit."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from types import SimpleNamespace

from stochnet_pyomo.report.credit import Data, credit_blocks, headline
from stochnet_pyomo.report.page import _page


def credit_page(data: Data, options: Sequence[str] = ()) -> str:
    """Return the page. `options` are the words of the command that made it."""
    facts = [("file", data["source"]), ("command", shlex.join(["stochnet", *options]) * bool(options))]
    facts += [("seed", str(data["seed"])), ("seconds", f"{data['seconds']:.1f}")]
    opening = {"verdict": "", "lead": headline(data), "figures": [], "remarks": data["notes"]}
    blocks = credit_blocks({**data, "notes": [], "source": None})
    return _page("Capacity credit", SimpleNamespace(**data), [fact for fact in facts if fact[1]], blocks, **opening)
