"""Prices and tests every design alike: exactly where possible, else on one sample that no method has seen."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from records import Record, spread

import stochnet_pyomo as sn
from stochnet_pyomo.probability.sampling import Sampler
from stochnet_pyomo.problems.network.inequalities.gale_hoffman import network_of

SEED = 987_654_321
SAMPLES = 1_000_000


def judge(file: Path, design: Record | None, allowance: float = 0.0) -> Record:
    """`allowance` is added to every capacity free of charge, to forgive a solver's tolerance."""
    if not design:
        return {"cost": None, "reliability": None}
    problem = network_of(sn.load(file))
    capacities = problem.capacities_of(design)
    found = problem.oracle.reliability(capacities + allowance, Sampler(SEED), "benchmark judge", SAMPLES)
    cost = float(np.dot(problem.study.costs, capacities - problem.existing))
    return {"cost": cost, "p": problem.requirement.p, "reliability": found.to_dict()}


def verdict(record: Record) -> str:
    found = record["reliability"]
    if found is None:
        return "no design"
    if found["low"] >= record["p"]:
        return "yes"
    return "no" if found["high"] < record["p"] else "too close to tell"


def not_refuted(record: Record) -> bool:
    return verdict(record) in ("yes", "too close to tell")


def design_columns(runs: Sequence[Record]) -> dict[str, str]:
    """One method's runs on one case, as cells of a table."""
    found = [run["reliability"] for run in runs if run["reliability"]]
    reach = max(((one["high"] - one["low"]) / 2 for one in found), default=0)
    accuracy = f" ± {reach:.4f}" if reach else " (exact)" * bool(found)
    return {
        "runs": str(len(runs)),
        "seconds": spread((run["seconds"] for run in runs), ".1f"),
        "peak MB": f"{max(run['megabytes'] for run in runs):,.0f}",
        "cost": spread((run["cost"] for run in runs if run["cost"] is not None), ",.1f"),
        "true reliability": spread((one["estimate"] for one in found), ".4f") + accuracy,
        "meets p": counted([verdict(run) for run in runs]),
        "ended by": counted([run["stop_reason"].replace("_", " ") for run in runs]),
    }


def counted(words: Sequence[str]) -> str:
    kinds = list(dict.fromkeys(words))
    return kinds[0] if len(kinds) == 1 else ", ".join(f"{kind} ({words.count(kind)})" for kind in kinds)


def grouped(records: Sequence[Record], *fields: str) -> dict[tuple[object, ...], list[Record]]:
    groups: dict[tuple[object, ...], list[Record]] = {}
    for record in records:
        groups.setdefault(tuple(record[field] for field in fields), []).append(record)
    return groups
