"""Makes the solver and the transformations known to Pyomo's factories, without importing Pyomo."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The Pyomo module that defines a factory: the factory, and each plugin's name, home and description.
_PLUGINS = {
    "pyomo.opt.base.solvers": (
        "SolverFactory",
        [("stochnet", "api.solver_plugin:StochnetSolver", "Linear and mixed-integer models with chance constraints")],
    ),
    "pyomo.core.base.transformation": (
        "TransformationFactory",
        [
            ("stochnet.big_m", "modelling.transformations.big_m:BigM", "Chance constraints as a scenario MIP"),
            ("stochnet.cvar", "modelling.transformations.cvar:CVaR", "Chance constraints as a scenario CVaR LP"),
        ],
    ),
}


def register() -> None:
    """Fill each factory now if Pyomo has defined it, and otherwise as soon as Pyomo does."""
    waiting = {name for name in _PLUGINS if name not in sys.modules}
    for name in _PLUGINS.keys() - waiting:
        _fill(sys.modules[name])
    if waiting and not any(isinstance(finder, _Watcher) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Watcher(waiting))


def _fill(module: ModuleType) -> None:
    factory, plugins = _PLUGINS[module.__name__]
    for name, home, description in plugins:
        getattr(module, factory).register(name, doc=description)(partial(_create, home))


def _create(home: str, **options: Any) -> Any:
    module, name = home.split(":")
    return getattr(import_module(f"{__package__}.{module}"), name)(**options)


class _Watcher:
    """An import finder that finds nothing itself: it only learns when the factories' modules have run."""

    def __init__(self, waiting: set[str]) -> None:
        self.waiting = waiting

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self.waiting:
            return None
        others = (finder for finder in sys.meta_path if not isinstance(finder, _Watcher))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def exec_module(self, module: ModuleType) -> None:
        self.inner.exec_module(module)
        _fill(module)
