"""Our runs against the peers'. It measures nothing, and is written whenever both sections have been."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import median

from judging import design_columns, grouped, not_refuted
from networks import NEAR_BEST, near_best, reliable
from peers import label
from records import Findings, Record, Target

SPEED_UPS = {"eight_node": (500, 10), "ieee30": (500, 10), "ieee118": (200, 5)}  # Scenarios of big-M, and the factor.


def _ratio(theirs: Sequence[Record], ours: Sequence[Record], field: str) -> float | None:
    sides = [[run[field] for run in runs if run[field] is not None] for runs in (theirs, ours)]
    return median(sides[0]) / median(sides[1]) if all(sides) else None


def _faster(case: str, ours: Sequence[Record], peers: Sequence[Record]) -> Target:
    scenarios, factor = SPEED_UPS[case]
    theirs = [run for run in peers if run["method"] == "big-M" and run["scenarios"] == scenarios]
    ratio = _ratio(theirs, ours, "seconds") or 0.0
    unfinished = sum(run["stop_reason"] != "converged" for run in theirs)
    return Target(
        f"{case}: {factor} times faster than big-M with {scenarios} scenarios, within {NEAR_BEST} of the reference",
        f"{ratio:.1f} times" + ("" if near_best(ours) else "; the cost or p is missed"),
        ratio >= factor and near_best(ours),
        f"median wall times; {unfinished} of {len(theirs)} big-M runs were cut off at {theirs[0]['limit']:g} s",
    )


def _cheaper(case: str, ours: Sequence[Record], peers: Sequence[Record]) -> Target:
    name, method = f"{case}: cheaper than every peer design that meets p", "our dearest seed, their cheapest run"
    if not reliable(ours):
        return Target(name, "our design is not shown to meet p", False, method)
    cost = max(run["cost"] for run in ours)
    rival = min(filter(not_refuted, peers), key=lambda run: run["cost"], default=None)
    if rival is None:
        return Target(name, f"{cost:,.1f}; no peer design meets p", True, method)
    return Target(name, f"{cost:,.1f} against {rival['cost']:,.1f} ({label(rival)})", cost < rival["cost"], method)


def present(our_records: Sequence[Record], peer_records: Sequence[Record]) -> Findings:
    targets, rows, our_cases = [], [], grouped(our_records, "case")
    for key, peers in grouped(peer_records, "case").items():
        if (ours := our_cases.get(key)) is None:
            continue
        case = ours[0]["case"]
        targets += [_faster(case, ours, peers), _cheaper(case, ours, peers)]
        for theirs in grouped(peers, "method", "scenarios").values():
            row = {"case": case, "peer": label(theirs[0])}
            for title, field, digits in (("time", "seconds", 2), ("memory", "megabytes", 2), ("cost", "cost", 3)):
                ratio = _ratio(theirs, ours, field)
                cell = "no design" if ratio is None else f"{ratio:.{digits}f}"
                row[f"{title} / ours"] = f"**{cell}**" if ratio is not None and ratio < 1 else cell
            rows.append({**row, "meets p": design_columns(theirs)["meets p"]})
    return Findings(targets, rows)
