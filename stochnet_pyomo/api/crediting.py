"""`credit`: the capacity credit of a part of a power system."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from stochnet_pyomo.api.evaluating import check_precision
from stochnet_pyomo.api.explaining import check_samples
from stochnet_pyomo.api.options import check_instance, make_sampler
from stochnet_pyomo.api.pathways import in_year, shown
from stochnet_pyomo.api.stored_designs import capacities_in
from stochnet_pyomo.blas import one_blas_thread
from stochnet_pyomo.engine.result import FORMAT_VERSION
from stochnet_pyomo.errors import InputError
from stochnet_pyomo.grid.credit.equivalents import capacity_credit
from stochnet_pyomo.grid.sequential.indices import Effort
from stochnet_pyomo.modelling.component import read_problems
from stochnet_pyomo.modelling.problem import Drawn
from stochnet_pyomo.probability.estimates import Estimate
from stochnet_pyomo.report.result import Destination, json_text, written


@dataclass(frozen=True, kw_only=True)
class Credit:
    """The outcome of `credit`. The indices are the system's, by `metric`, with the resources and without them."""

    resources: list[str]
    rating: float
    metric: str
    elcc: Estimate
    efc: Estimate
    index_with: Estimate
    index_without: Estimate
    notes: list[str]
    seed: int
    seconds: float
    node: str | None = None  # Where load was added, if not at every node.
    efc_is_lower_bound: bool = False  # The sample lost no load with the resources.
    year: int | None = None  # The investment year, if the model has YEARS.

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    def to_json(self, path: Destination = None) -> str:
        """Return the JSON, and write it to `path` if there is one."""
        return written(json_text(self.to_dict()), path)


@one_blas_thread()
def credit(
    model: Any,
    resource: Any,
    *,
    metric: str = "eue",
    node: Any = None,
    design: Any = None,
    rng: Any = 0,
    samples: int | None = None,
    precision: float | None = None,
    executor: Any = None,
    progress: Drawn | None = None,
    year: int | None = None,
) -> Credit:
    """Return the ELCC and the EFC of a part of a power system, exact where they can be.

    resource: the name of a unit, a candidate or a storage unit, a pattern such as "wind*", or a list for a group.
    metric: "eue" or "lole", the index that is kept the same.
    node: where load is added for the ELCC. By default at every node, in proportion to its mean load.
    design: as for `evaluate`. By default, the design now in the model.
    samples: the years to simulate. By default, enough that both credits are known to `precision`, or to 3%.
    year: with YEARS, the one whose system counts. By default the last.
    """
    started = time.perf_counter()
    check_instance(model)
    check_samples(samples)
    check_precision(precision)
    sampler, problems = make_sampler(rng, executor), shown(in_year(read_problems(model), year))
    study = getattr(problems[0], "study", None) if len(problems) == 1 else None
    if study is None or study.system is None:
        raise InputError("a capacity credit needs a model of network_design, with units, candidates or stores.")
    names = list(resource) if isinstance(resource, Iterable) and not isinstance(resource, str) else [resource]
    (capacities,) = capacities_in(problems, design)
    effort, yearly = Effort(samples and int(samples), precision, progress), study.periods_per_year is not None
    found = capacity_credit(study.system, capacities, names, metric, node, sampler, effort, yearly=yearly)
    return Credit(
        **found, metric=metric, year=problems[0].year, seed=sampler.seed, seconds=time.perf_counter() - started
    )
