"""Bounds on the reliability of (3.1) and (3.2) from events taken at most three at a time (3.4.2 to 3.4.4).

For (3.2) an event is a window of k periods that all fail. For (3.1) it is one period that fails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from stochnet_pyomo.probability.arrays import Flags, Floats, kernel
from stochnet_pyomo.probability.periods.failure_runs import FailureRule
from stochnet_pyomo.problems.k_out_of_n.union_bounds import (
    Triples,
    cherry_tree_bound,
    event_intersections,
    hunter_bound,
    moment_lp_bounds,
    sharp_bounds,
)

MOST_TREE_EVENTS = 1000  # Trees take time and memory in the square of the events. Beyond, moments bound alone.


class ReliabilityBounds(NamedTuple):
    """`at_most` bounds the reliability from above and the rest from below. A bound that does not apply is None."""

    at_most: float
    moments: float
    hunter: float | None = None
    cherry_tree: float | None = None

    @property
    def at_least(self) -> float:
        return max(self.moments, self.hunter or 0.0, self.cherry_tree or 0.0)


def _window(rule: FailureRule) -> int:
    return rule.k if rule.consecutive else 1


def _from_moments(rule: FailureRule, events: int, moments: list[float]) -> ReliabilityBounds:
    union = rule.consecutive or rule.k == 0
    lower, upper = sharp_bounds(events, moments) if union else moment_lp_bounds(events, moments, rule.k + 1)
    return ReliabilityBounds(1 - lower, 1 - upper)


def _trees_apply(rule: FailureRule, events: int) -> bool:
    return (rule.consecutive or rule.k == 0) and events <= MOST_TREE_EVENTS


def _with_trees(bounds: ReliabilityBounds, pairs: Floats, triples: Triples) -> ReliabilityBounds:
    return bounds._replace(hunter=1 - hunter_bound(pairs), cherry_tree=1 - cherry_tree_bound(pairs, triples))


def independent_bounds(rule: FailureRule, failure: Floats, *, trees: bool = True) -> ReliabilityBounds:
    """Bound the reliability of periods that fail independently with these probabilities."""
    k = _window(rule)
    events = len(failure) - k + 1
    bounds = _from_moments(rule, events, _window_moments(failure, k).tolist())
    if not (trees and _trees_apply(rule, events)):
        return bounds
    logs = np.log(np.maximum(failure, 1e-300))

    def joined(*windows: int) -> Floats:
        """Return for each window the probability that it and all of `windows` fail."""
        covered = np.zeros(len(failure), dtype=bool)
        for start in windows:
            covered[start : start + k] = True
        return np.exp(logs[covered].sum() + np.convolve(np.where(covered, 0.0, logs), np.ones(k), "valid"))

    return _with_trees(bounds, np.array([joined(start) for start in range(events)]), joined)


def listed_bounds(rule: FailureRule, failed: Flags, weights: Floats, *, trees: bool = True) -> ReliabilityBounds:
    """Bound the reliability from a table with a row an outcome and a column a period. The weights sum to 1."""
    occurred = sliding_window_view(failed, _window(rule), axis=1).all(axis=2)
    events = occurred.shape[1]
    masses = np.bincount(occurred.sum(axis=1), weights, events + 1)
    moments = [float(masses @ special.comb(np.arange(events + 1), order)) for order in (1, 2, 3)]
    bounds = _from_moments(rule, events, moments)
    if not (trees and _trees_apply(rule, events)):
        return bounds
    return _with_trees(bounds, *event_intersections(occurred, weights))


@kernel
def _window_moments(failure: Floats, k: int) -> Floats:
    """Return S1 to S3 in O(nk). With X failed windows so far, state[r, j] is E[C(X, j); the run is r, up to k]."""
    state = np.zeros((k + 1, 4))
    state[0, 0] = 1.0
    for fails in failure:
        total = state.sum(axis=0)
        full = (state[k] + state[k - 1]) * fails
        for order in range(4):
            state[k, order] = full[order] + (full[order - 1] if order else 0.0)
            for run in range(k - 1, 0, -1):
                state[run, order] = state[run - 1, order] * fails
            state[0, order] = total[order] * (1 - fails)
    return state.sum(axis=0)[1:]
