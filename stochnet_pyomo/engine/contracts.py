"""All that a generator is written against: its base class, what it sees, and what it returns."""

from __future__ import annotations

from typing import Any

from stochnet_pyomo.engine.messages import Bound, Candidate, Column, Proposal, Row, Validity
from stochnet_pyomo.engine.view import View
from stochnet_pyomo.old_names import Retired

__all__ = ["Bound", "Candidate", "Column", "Generator", "Method", "Proposal", "Row", "Validity", "View"]

Requirement = Retired  # Results that release 0.1 pickled name it here.


class Generator:
    """The base of plugins that add rows, columns, designs or bounds between solves of the master problem.

    A subclass overrides `generate`, and may set these class attributes.

    stage: when it runs. Stages run in rising order, each until an iteration adds nothing. The default, None, means
        every stage.
    needs_duals: True if it reads `view.dual`.
    needs_integers: False lets its stage solve only the LP relaxation.
    node_limit: the most branch-and-bound nodes for each solve of the master in its stage.
    recovers: True to be called also when the master is infeasible, with the duals of phase 1.
    defines_problem: True, the default, if every design must satisfy its rows. It is then also shown each candidate,
        and may cut it off.
    """

    stage: int | None = None
    needs_duals = False
    needs_integers = True
    node_limit: int | None = None
    recovers = False
    defines_problem = True

    @property
    def name(self) -> str:
        return type(self).__name__

    def start(self, view: View) -> Proposal | None:
        """Propose something once, before the first solve. The view has no solution yet."""
        return None

    def generate(self, view: View) -> Proposal | None:
        """Propose rows, columns, a design or a bound after each solve of the master."""
        return None

    def finish(self, view: View) -> Proposal | None:
        """Offer a last design when time runs out or the user interrupts."""
        return None

    def save(self) -> Any:
        """Return JSON data for `restore`. With None, a resumed run starts this generator afresh."""
        return None

    def restore(self, state: Any) -> None:
        """Take the place of `start` on a resumed run, whose master holds this generator's rows again."""


class Method(Generator):
    """Base of the project's own generators, whose rows follow from a risk constraint that is verified anyway."""

    defines_problem = False
    allows_for_sampled_rows = False  # Its bounds hold even where a row that binds designs rests on a sample.

    def conclude(self, view: View) -> Proposal | None:
        """Add details on the final design, however the search ended."""
        return None

    def remember(self) -> Any:
        """Return what may speed up a solve of the same model with other data, such as the next point of a sweep."""
        return None

    def recall(self, memory: Any) -> None:
        """Take a memory before `start`. It is only a hint: nothing in it is known to hold for this data."""
