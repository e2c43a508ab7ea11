"""A generator that does nothing, so that its stage exists."""

from __future__ import annotations

from stochnet_pyomo.engine.contracts import Method


class OpenStage(Method):
    """Holds a stage open, in which the master is solved in integers while the cuts of every stage go on."""

    def __init__(self, stage: int) -> None:
        self.stage = stage
