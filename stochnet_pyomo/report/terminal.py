"""A result as text."""

from __future__ import annotations

from typing import Any


def print_result(result: Any) -> None:
    for name in ("status", "message", "design", "cost", "lower_bound", "reliability"):
        if getattr(result, name, None):
            print(f"{name}: {getattr(result, name)}")
