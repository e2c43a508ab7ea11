"""What `solve` and `evaluate` return."""

from __future__ import annotations

import json
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from stochnet_pyomo.engine.result import FORMAT_VERSION, Solution
from stochnet_pyomo.files.atomic import write_atomically
from stochnet_pyomo.probability.estimates import Estimate


@dataclass(kw_only=True, repr=False)
class Presented:
    """`layout` describes the system and `indices` its failures; both are JSON data from the problem."""

    source: str | None = None
    layout: dict[str, Any] = field(default_factory=dict)
    indices: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_json(self, path: str | PathLike[str] | None = None) -> str:
        """The result JSON, also written to `path` if there is one."""
        content = json.dumps(self.to_dict(), indent=2, allow_nan=False, ensure_ascii=False) + "\n"
        if path is not None:
            write_atomically(path, content)
        return content


@dataclass(kw_only=True, repr=False)
class Result(Solution, Presented):
    """The outcome of `solve`."""

    def to_dict(self) -> dict[str, Any]:
        return {**Solution.to_dict(self), **self.indices, "layout": self.layout}


@dataclass(kw_only=True, repr=False)
class Evaluation(Presented):
    """The outcome of `evaluate`. It reads like its `reliability`, and each index is an attribute."""

    problem: str
    seed: int
    p: float
    design: dict[str, Any]
    reliability: Estimate
    reliabilities: dict[str, Estimate]
    targets: dict[str, float]
    seconds: float

    @property
    def meets_p(self) -> bool:
        return all(self.reliabilities[name].low >= p for name, p in self.targets.items())

    def __getattr__(self, name: str) -> Any:
        if name in Estimate.__dataclass_fields__:
            return getattr(self.reliability, name)
        found = self.__dict__.get("indices", {}).get(name)
        if found is None:
            raise AttributeError(name)
        is_estimate = isinstance(found, dict) and found.keys() == Estimate.__dataclass_fields__.keys()
        return Estimate(**found) if is_estimate else found

    def to_dict(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "problem": self.problem,
            "seed": self.seed,
            "p": self.p,
            "meets_p": self.meets_p,
            "design": self.design,
            "reliability": self.reliability.to_dict(),
            "reliabilities": {name: found.to_dict() for name, found in self.reliabilities.items()},
            "targets": self.targets,
            **self.indices,
            "seconds": self.seconds,
            "layout": self.layout,
        }
