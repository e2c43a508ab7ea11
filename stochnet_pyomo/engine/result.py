"""What a solve found: how good the design is, apart from why the solve stopped."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from stochnet_pyomo.engine.messages import Bound
from stochnet_pyomo.engine.stopping import Record, relative_gap
from stochnet_pyomo.errors import StochnetError
from stochnet_pyomo.probability.estimates import CONFIDENCE, Estimate

FORMAT_VERSION = 1
WITHOUT_STANDARDS = "cost_without_standards"  # The key in `details` of the best cost if no risk constraint had to hold.
Status = Literal["optimal", "feasible", "below_target", "infeasible", "no_design"]


@dataclass(frozen=True)
class ConfidenceBound:
    """No design is better than `value`, unless the samples were as unlucky as 1 - `confidence`."""

    value: float
    confidence: float = CONFIDENCE


@dataclass(kw_only=True, repr=False)
class Solution:
    """With several chance constraints, `p` and `reliability` are those of the one with least to spare.

    When the model maximises, `cost` is its objective and `lower_bound` bounds it from above.
    """

    status: Status
    stop_reason: str
    problem: str = "model"
    method: str = "auto"
    seed: int = 0
    p: float | None = None
    sense: Literal["minimize", "maximize"] = "minimize"
    cost: float | None = None
    cost_estimate: Estimate | None = None  # The same with its interval, where a recourse cost is sampled.
    lower_bound: Bound | None = None
    confidence_bound: ConfidenceBound | None = None
    design: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, float] = field(default_factory=dict)  # Those that are not capacities themselves.
    reliability: Estimate | None = None
    reliabilities: dict[str, Estimate] = field(default_factory=dict)
    targets: dict[str, float] = field(default_factory=dict)
    iterations: int = 0
    seconds: float = 0.0
    message: str = ""
    notes: list[str] = field(default_factory=list)
    marginal_costs: dict[str, float] = field(default_factory=dict)
    costs: dict[str, Any] | None = None  # By kind and technology, where the model has a dispatch,
    dispatch: dict[str, Any] | None = None  # and its energy, its emissions and one week of it.
    details: dict[str, Any] = field(default_factory=dict)
    history: list[Record] = field(default_factory=list)

    @property
    def meets_p(self) -> bool:
        """Whether the design is verified to meet every standard."""
        return self.status in ("optimal", "feasible")

    @property
    def gap(self) -> float | None:
        """The distance from the cost to the bound, relative to the larger. See `lower_bound.proved`."""
        if not self.meets_p or self.cost is None or self.lower_bound is None:
            return None
        return relative_gap(self.cost, self.lower_bound.value)

    def to_dict(self) -> dict[str, Any]:
        """Return the data of the result JSON."""
        plain = {name: getattr(self, name) for name in Solution.__dataclass_fields__}
        return {"format_version": FORMAT_VERSION, **asdict(Solution(**plain))}


class GeneratorError(StochnetError):
    """A generator raised, or returned something malformed. `result` holds the best design before that."""

    result: Any = None
