"""Which generators are at work, and what kind of solve of the master they need."""

from __future__ import annotations

from typing import NamedTuple

from stochnet_pyomo.engine.loop.roster import Roster
from stochnet_pyomo.engine.master import Master
from stochnet_pyomo.errors import InputError


class Needs(NamedTuple):
    integers: bool
    nodes: int | None


class Stages:
    """Stages run in rising order, each until an iteration adds nothing."""

    def __init__(self, roster: Roster, master: Master) -> None:
        self.roster, self.master = roster, master
        self.current, *self._later = sorted({g.stage for g in roster.values() if g.stage is not None}) or [0]
        for name, generator in roster.items():
            if generator.needs_duals and generator.needs_integers and master.program.integer.any():
                raise InputError(
                    f"generator {name} needs duals, which a model with integer variables does not have. "
                    "Set needs_integers = False and a stage on it, to price on the LP relaxation."
                )

    def active(self) -> list[str]:
        return [name for name, generator in self.roster.items() if generator.stage in (None, self.current)]

    def needs(self) -> Needs:
        """Return the solve that this stage's generators need. Those of every stage count only if it has none."""
        active = [self.roster[name] for name in self.active()]
        deciding = [generator for generator in active if generator.stage is not None] or active
        if not (any(generator.needs_integers for generator in deciding) and self.master.program.integer.any()):
            return Needs(False, None)
        return Needs(True, min((generator.node_limit for generator in deciding if generator.node_limit), default=None))

    def advance(self) -> bool:
        """Move to the next stage, or return False if there is none."""
        if not self._later:
            return False
        self.current = self._later.pop(0)
        return True
