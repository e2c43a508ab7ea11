"""A generator that each constraint asks for, and of which one serves them all."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Self

from stochnet_pyomo.engine.contracts import Generator, Method


class JointMethod(Method, ABC):
    @abstractmethod
    def join(self, other: Self) -> None:
        """Take on another's constraints."""


def joined(generators: Iterable[Generator]) -> list[Generator]:
    """Return the generators, with the first of each kind of joint method in place of all."""
    kept, first = [], dict[type, JointMethod]()
    for own in generators:
        if isinstance(own, JointMethod) and first.setdefault(type(own), own) is not own:
            first[type(own)].join(own)
        else:
            kept.append(own)
    return kept
