"""Everything that passes between the orchestrator and a generator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from stochnet_pyomo.engine.view import View
    from stochnet_pyomo.probability.arrays import Floats
    from stochnet_pyomo.probability.oracle import Oracle

Validity = Literal["proved", "sampled", "restriction"]


@dataclass(frozen=True, eq=False)
class Row:
    """A named linear constraint for the master.

    `body` is a Pyomo relation such as `m.x + m.y >= 3`, or (item, coefficient) pairs with `lower` and
    `upper`. An item is a variable, a linear expression, or the name of one of the generator's columns.

    `validity` says what the master's optimum means once the row is in it: a "proved" row holds for every
    solution of the problem, so the bound stays proved; a "sampled" row holds up to sampling error; a
    "restriction" may cut off solutions, so there is no bound.
    """

    name: str
    body: Any
    lower: float = -inf
    upper: float = inf
    _: KW_ONLY
    validity: Validity = "proved"
    meaning: str = ""  # In the user's words; quoted when the row helps to prove infeasibility.
    slope: float | None = None  # How fast `lower` rises with p, for the marginal cost of reliability.


@dataclass(frozen=True)
class Column:
    """A named variable. `rows` gives its coefficients in rows that this generator has already added."""

    name: str
    _: KW_ONLY
    cost: float = 0.0
    lower: float = 0.0
    upper: float = inf
    integer: bool = False
    rows: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Bound:
    """No design is better than `value`. `proved` only if that holds for the problem as the user posed it."""

    value: float
    proved: bool


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design to verify: a point like `view.point`, or (variable, value) pairs that the master completes."""

    values: Floats | Iterable[tuple[Any, float]]
    _: KW_ONLY
    keep_if_short: bool = False  # Report it as below_target if it misses p and nothing meets p.
    effort: float = 1.0  # The share of a full verification's samples to spend.


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """What a generator adds in one iteration. Columns go in before rows, so rows may use them."""

    rows: Sequence[Row] = ()
    columns: Sequence[Column] = ()
    candidate: Candidate | None = None
    bound: Bound | None = None
    confidence_bound: float | None = None  # No design is better, with 99% confidence. Only the first one counts.
    unfinished: bool = False  # Call again even if nothing was added.
    infeasible: str = ""  # The proof, in the user's words, that no design meets p. It ends the solve.
    notes: Sequence[str] = ()  # Sentences for the reader of the result.
    details: Mapping[str, Any] = field(default_factory=dict)  # Plain data for `result.details`.


class Generator:
    """Supplies rows, columns, designs or bounds between solves of the master. Override `generate`.

    Stages run in rising order, each until an iteration adds nothing. With `stage` None a generator runs in
    all of them.
    """

    stage: int | None = None
    needs_duals = False
    needs_integers = True  # False lets its stage solve the LP relaxation only.
    node_limit: int | None = None  # Branch-and-bound nodes for each master solve in its stage.
    recovers = False  # Also call it when the master is infeasible, with the duals of phase 1.
    defines_problem = True  # Its rows bind every design, so it also sees each candidate and may cut it off.

    @property
    def name(self) -> str:
        return type(self).__name__

    def start(self, view: View) -> Proposal | None:
        """Called once, before the first solve. The view has no solution yet."""
        return None

    def generate(self, view: View) -> Proposal | None:
        """Called after each solve of the master."""
        return None

    def finish(self, view: View) -> Proposal | None:
        """Called when time runs out or the user interrupts: the last chance to offer a design."""
        return None

    def save(self) -> Any:
        """JSON data from which `restore` can go on. With None, a resumed run starts this generator afresh."""
        return None

    def restore(self, state: Any) -> None:
        """Called in place of `start` on a resumed run, whose master holds this generator's rows again."""


class Method(Generator):
    """Base of the project's own generators, whose rows follow from a requirement that is verified anyway."""

    defines_problem = False

    def remember(self) -> Any:
        """What may speed up a solve of the same model with other data, such as the next point of a sweep."""
        return None

    def recall(self, memory: Any) -> None:
        """Called before `start`. The memory is only a hint: nothing in it is known to hold for this data."""


@dataclass(frozen=True, eq=False)
class Requirement:
    """P(success) >= p, where `oracle` knows success and `capacities` are linear Pyomo expressions."""

    name: str
    p: float
    capacities: Sequence[Any]
    oracle: Oracle
    shortfall: Any = None  # A variable that stands for the expected shortfall, if the objective prices it.
    data: Any = None  # Arrays and plain values that fix the random data, or a function giving them, for checkpoints.
    own: Sequence[Any] = ()  # Constraints and variables of the model that are part of the event, not of the master.
