"""The plain data that passes between the orchestrator and a generator."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from math import inf
from typing import TYPE_CHECKING, Any, Literal

from stochnet_pyomo.old_names import Retired

if TYPE_CHECKING:
    from stochnet_pyomo.probability.arrays import Floats

Validity = Literal["proved", "sampled", "restriction"]

Requirement = Retired  # Results that release 0.2 pickled name it here.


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
    # A dearer point. The cheapest design on the way to it that passes is taken, where one sample can tell.
    reserve: Floats | None = None


@dataclass(frozen=True, eq=False)
class Start:
    """An earlier design: the capacities by risk constraint, and the values of variables, all by name."""

    capacities: Mapping[str, Floats]
    variables: Mapping[str, float]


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
