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
    """A named linear constraint that a generator adds to the master problem.

    body: a Pyomo relation such as `m.x + m.y >= 3`, or (item, coefficient) pairs whose sum lies between `lower` and
        `upper`. An item is a variable, a linear expression, or the name of one of the generator's columns.
    validity: "proved" if the row holds for every solution, so that the master's optimum stays a proved bound;
        "sampled" if it holds up to sampling error; "restriction" if it may cut off solutions, which leaves no bound.
    meaning: the row in the user's words. It is quoted when the row helps to prove infeasibility.
    slope: the derivative of `lower` in p, from which the marginal cost of reliability is found.
    """

    name: str
    body: Any
    lower: float = -inf
    upper: float = inf
    _: KW_ONLY
    validity: Validity = "proved"
    meaning: str = ""
    slope: float | None = None


@dataclass(frozen=True)
class Column:
    """A named variable that a generator adds to the master problem.

    rows: its coefficients in rows that the same generator has already added, by the rows' names.
    """

    name: str
    _: KW_ONLY
    cost: float = 0.0
    lower: float = 0.0
    upper: float = inf
    integer: bool = False
    rows: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Bound:
    """A generator's claim that no design has a better objective than `value`.

    proved: True only if the claim holds, without sampling error, for the problem as the user posed it.
    """

    value: float
    proved: bool


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design that a generator offers for verification.

    values: a point like `view.point`, or (variable, value) pairs, for which the master fills in the other variables.
    keep_if_short: report the design as `below_target` if it misses p and no other design meets p.
    effort: the share of a full verification's samples to spend on it.
    reserve: a costlier point to fall back on. Where one sample can test all the designs between `values` and this
        point, the cheapest that passes is taken.
    """

    values: Floats | Iterable[tuple[Any, float]]
    _: KW_ONLY
    keep_if_short: bool = False
    effort: float = 1.0
    reserve: Floats | None = None


@dataclass(frozen=True, eq=False)
class Start:
    """An earlier design: the capacities by risk constraint, and the values of variables, all by name."""

    capacities: Mapping[str, Floats]
    variables: Mapping[str, float]


@dataclass(frozen=True, kw_only=True)
class Proposal:
    """Everything that a generator adds in one iteration.

    rows, columns: `Row` and `Column` objects. The columns are added first, so the rows may use them.
    candidate: a `Candidate` to verify.
    bound: a `Bound` on the objective.
    confidence_bound: a value that no design beats, with 99% confidence. Only the first of a solve counts.
    unfinished: True to be called again, even if nothing was added.
    infeasible: a sentence that proves that no design meets p. It ends the solve.
    notes: sentences for the reader of the result.
    details: plain data for `result.details`.
    """

    rows: Sequence[Row] = ()
    columns: Sequence[Column] = ()
    candidate: Candidate | None = None
    bound: Bound | None = None
    confidence_bound: float | None = None
    unfinished: bool = False
    infeasible: str = ""
    notes: Sequence[str] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
