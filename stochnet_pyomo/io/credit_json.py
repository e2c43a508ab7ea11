"""Reads stored capacity credits."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.credit.equivalents import METRICS
from stochnet_pyomo.io.result_json import check_version, read_json

COMMAND = "stochnet credit --json"
Rule = tuple[str, Callable[[Any], bool]]  # What a value must be, in words and as a test.


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and -1e300 < value < 1e300


def _is_estimate(value: Any) -> bool:
    numbers = ("low", "estimate", "high", "confidence", "samples")
    if not isinstance(value, dict) or value.keys() != {*numbers, "exact"} or not isinstance(value["exact"], bool):
        return False
    return all(_is_number(value[key]) for key in numbers) and value["low"] <= value["estimate"] <= value["high"]


def _list_of(kind: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and all(isinstance(item, kind) for item in value)


ESTIMATE: Rule = ("an estimate, with low <= estimate <= high, confidence, exact and samples", _is_estimate)
POSITIVE: Rule = ("a number above 0", lambda value: _is_number(value) and value > 1e-300)
TEXT: Rule = ("text", lambda value: isinstance(value, str))
METRIC: Rule = (f"one of {', '.join(METRICS)}", lambda value: value in METRICS)
NEEDED: dict[str, Rule] = {
    "resources": ("a list of names", lambda value: _list_of(str)(value) and bool(value)),
    "rating": POSITIVE,
    "metric": METRIC,
    **dict.fromkeys(("elcc", "efc", "index_with", "index_without"), ESTIMATE),
}
OPTIONAL: dict[str, Rule] = {  # Older files lack these, and null stands for none.
    **dict.fromkeys(("node", "power_unit", "period", "source"), TEXT),
    **dict.fromkeys(("hours", "weather_years"), POSITIVE),
    "year": ("a number", _is_number),
    "efc_is_lower_bound": ("true or false", lambda value: isinstance(value, bool)),
    "notes": ("a list of sentences", _list_of(str)),
    "curve": ("a list of points", _list_of(dict)),
    "load_shift": ESTIMATE,
    "standard": ("an object with a metric and a limit", lambda value: isinstance(value, dict)),
}


def read_credit(path: str | PathLike[str]) -> dict[str, Any]:
    """Read the JSON of `credit`, and check all that a report shows of it."""
    stored = read_json(path, COMMAND)
    if not isinstance(stored, dict) or "elcc" not in stored:
        raise InputError(f'this JSON has no "elcc". Give a file that `{COMMAND}` wrote.', file=path)
    check_version(stored, path)

    def check(data: Mapping[str, Any], rules: Mapping[str, Rule], place: str = "") -> None:
        for key, (wanted, holds) in rules.items():
            if not holds(data.get(key)):
                fault = f"must be {wanted}" if key in data else "is missing"
                raise InputError(f'"{key}"{place} {fault}. Write the file again with `{COMMAND}`.', file=path)

    check(stored, NEEDED | {key: rule for key, rule in OPTIONAL.items() if stored.get(key) is not None})
    if stored.get("standard") is not None:
        check(stored["standard"], {"metric": METRIC, "limit": ("a number", _is_number)}, ' of "standard"')
    before = -math.inf
    for number, point in enumerate(stored.get("curve") or (), 1):
        place = f' in point {number} of "curve"'
        check(point, {"size": POSITIVE, "elcc": ESTIMATE, "marginal": ESTIMATE}, place)
        check(point, {"size": ("above the size before", float(before).__lt__)}, place)
        before = point["size"]
    for data, key in ((stored["elcc"], "samples"), (stored, "year"), (stored, "weather_years")):
        if data.get(key) is not None:  # Some tools write every number with a point.
            data[key] = round(data[key])
    return stored
