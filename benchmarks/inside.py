"""Timing within a process, for the figures that leave imports out."""

from __future__ import annotations

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

MODULES = (
    "api.solving",
    "api.evaluating",
    "io.load",
    "problems.k_out_of_n.builder",
    "problems.network.builder",
    "problems.reservoirs.builder",
)


def after_imports(work: Callable[[], Any]) -> tuple[Any, float]:
    """What `work` returns, and its seconds."""
    for module in MODULES:
        import_module(f"stochnet_pyomo.{module}")
    started = time.perf_counter()
    return work(), time.perf_counter() - started
