"""Blocks with continuous distributions, against the CVaR approximation with its level tuned. Both have one thread.

The peer's time is that of drawing its scenarios and 200,000 further outcomes, writing its matrices, and seven steps
of bisection on the level. Each step is a solve by HiGHS, and a test of that design on the further outcomes, in numpy,
by a one-sided 99% Clopper-Pearson limit. The cheapest design that passed is kept. Only the first step is a MIP: later
ones keep its binaries while they are feasible, and the basis.
Our time is that of `solve` on a built model, after a small solve that loads the kernels. "As cheap after" is when it
first held a verified design that costs no more than the peer's. True reliabilities are from 2 million new outcomes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import highspy
import numpy as np
from scipy import sparse, stats

import stochnet_pyomo as sn
from runner.bench import Bench, Row
from runner.figures import timed
from stochnet_pyomo.probability.arrays import Floats
from suites.blocks.models import Blending, Case, FacilityLocation, LotSizing

TUNED_ON, JUDGED_ON, PIECE, STEPS = 200_000, 2_000_000, 20_000, 7
CASES: dict[str, Callable[[], Case]] = {
    "facility location, 8 sites, 20 customers": FacilityLocation,
    "lot sizing, 8 periods": LotSizing,
    "lot sizing, random yield": partial(LotSizing, form="yield"),
    "lot sizing, cumulative sums": partial(LotSizing, form="sums"),
    "blending, 12 ingredients, 5 rows": Blending,
}


def cvar_program(case: Case, drawn: Floats) -> highspy.Highs:
    """Rockafellar and Uryasev (2000). The last column is the threshold, whose factor in the last row is the level."""
    (first, later, needed, give), count = case.stacked(drawn), len(drawn)
    excess = sparse.kron(sparse.eye_array(count), give[:, None])
    blocks = [
        [case.rows, None, None, None],
        [first, later, excess, np.tile(give, count)[:, None]],
        [None, None, np.ones((1, count)), np.ones((1, 1))],
    ]
    matrix = sparse.block_array([[None if own is None else sparse.csr_array(own) for own in row] for row in blocks])
    matrix, highs = matrix.tocsr(), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    width, design = matrix.shape[1], np.arange(len(case.cost))
    highs.addVars(
        width, np.append(np.zeros(width - 1), -np.inf), np.append(case.upper, [np.inf] * (width - len(design)))
    )
    highs.changeColsCost(len(design), design, case.cost)
    low, high = np.r_[case.low, needed, -np.inf], np.r_[case.high, needed + np.inf, 0.0]
    highs.addRows(len(low), low, high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs


def solved(highs: highspy.Highs, case: Case, *, choose: bool) -> Floats | None:
    """Return the design, or None. With `choose` the binaries are found anew, and then fixed for later solves."""
    count, binaries = case.binaries, np.arange(case.binaries)
    if choose:
        highs.changeColsBounds(count, binaries, np.zeros(count), np.ones(count))
    highs.changeColsIntegrality(count, binaries, np.full(count, choose, dtype=np.uint8))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    x = np.array(highs.getSolution().col_value[: len(case.cost)])
    highs.changeColsBounds(count, binaries, x[:count].round(), x[:count].round())
    return x


def tuned_cvar(case: Case) -> Floats | None:
    rng = np.random.default_rng(1)
    highs = cvar_program(case, case.draw(rng, case.scenarios))
    further = [case.draw(rng, PIECE) for _ in range(TUNED_ON // PIECE)]
    best, low, high = None, 0.0, min(5 * (1 - case.p), 1.0)
    for step in range(STEPS):
        level = (low + high) / 2
        highs.changeCoeff(highs.getNumRow() - 1, highs.getNumCol() - 1, level * case.scenarios)
        x = solved(highs, case, choose=step == 0)
        if x is None and (x := solved(highs, case, choose=True)) is None:
            low = level
            continue
        held = sum(int(case.holds(x, drawn).sum()) for drawn in further)
        if stats.beta.ppf(0.01, held, TUNED_ON - held + 1) >= case.p:
            best, low = x, level
        else:
            high = level
    return best


def true_reliability(case: Case, x: Floats) -> float:
    rng = np.random.default_rng(2)
    return float(np.mean([case.holds(x, case.draw(rng, PIECE)).mean() for _ in range(JUDGED_ON // PIECE)]))


def race(name: str) -> Row:
    case = CASES[name]()
    theirs, their_seconds = timed(partial(tuned_cvar, case))
    assert theirs is not None, "no level gave the peer a design that meets p"
    sn.solve(LotSizing(2, p=0.8).model(), threads=1, time_limit=1)
    m, their_cost = case.model(), case.cost @ theirs
    result, seconds = timed(partial(sn.solve, m, threads=1))
    matched = [own.seconds for own in result.history if own.cost is not None and own.cost <= their_cost]
    ours = np.array([own.value for own in m.x.values()])
    bounds = {"proved": result.lower_bound, "at 99%": result.confidence_bound}
    return {
        "tuned CVaR": f"{their_cost:,.6g}, {their_seconds:.1f} s",
        "ours as cheap after": f"{matched[0]:.1f} s" if matched else "never",
        "ours at the end": f"{result.cost:,.6g}, {seconds:.1f} s",
        "our bound": "; ".join(f"{bound.value:,.5g} {kind}" for kind, bound in bounds.items() if bound),
        "true reliability: CVaR, ours": ", ".join(f"{true_reliability(case, x):.4f}" for x in (theirs, ours)),
    }


def measure(bench: Bench) -> Iterator[Row]:
    for name in bench.chosen(CASES):
        yield {"p = 0.95": name, **bench.call(race, name, threads=1).result}
