"""The recourse oracle against a plain linear program for each sample."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from stochnet_pyomo.errors import LimitError
from stochnet_pyomo.lp.recourse import program
from stochnet_pyomo.lp.recourse.limits import Entries, Limits, Varying
from stochnet_pyomo.lp.recourse.program import Recourse

INF = np.inf


def random_case(seed, samples=6, most=7, random_matrix=False):
    """Free, boxed, one-sided and fixed items, with whole numbers half of the time, so that ties are common."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, most), rng.integers(random_matrix, most)
    tidy = np.round if seed % 2 else np.asarray
    matrix = tidy(2 * rng.normal(size=(rows, columns))) * (rng.random((rows, columns)) < 0.6)
    inside = tidy(3 * rng.normal(size=columns))
    inside, count = np.concatenate([inside, matrix @ inside]), rows + columns
    kind = rng.choice(["free", "box", "lower", "upper", "fixed"], count, p=[0.1, 0.35, 0.2, 0.2, 0.15])
    below, above = tidy(rng.exponential(2, (2, count))) * (kind != "fixed")
    usual = Limits(
        np.where(np.isin(kind, ["free", "upper"]), -INF, inside - below),
        np.where(np.isin(kind, ["free", "lower"]), INF, inside + above),
    )
    give = Limits(*(rng.uniform(0.3, 3, (2, count)) * (rng.random((2, count)) < 0.7)))
    items = np.flatnonzero(rng.random(count) < 0.6)
    shift, lifted = tidy(2 * rng.normal(size=(samples, len(items)))), rng.random((samples, len(items))) < 0.1
    lows, highs = np.where(lifted, -INF, usual.lower[items] + shift), np.where(lifted, INF, usual.upper[items] + shift)
    entries = None
    if random_matrix:
        at = np.nonzero(rng.random(matrix.shape) < 0.4)
        entries = Entries(*at, matrix[at] + tidy(rng.normal(size=(samples, len(at[0])))))
    return matrix, usual, give, Varying(items, lows, highs, entries)


def sample_of(matrix, usual, samples, number):
    matrix, lower, upper = matrix.copy(), usual.lower.copy(), usual.upper.copy()
    lower[samples.items], upper[samples.items] = samples.lows[number], samples.highs[number]
    if samples.entries:
        matrix[samples.entries.rows, samples.entries.columns] = samples.entries.values[number]
    return np.vstack([np.eye(matrix.shape[1]), matrix]), lower, upper


def plain_shortage(items, lower, upper, give, floor):
    span, both = upper - lower, 2 * (give.lower + give.upper)
    pace = np.where(span >= both, 1.0, span / np.maximum(both, 1e-30))
    for rate, bounds in [(pace, (floor, 0))] * (floor < 0) + [(1.0, (max(floor, 0), None))]:
        left = np.vstack([np.column_stack([-items, -rate * give.lower]), np.column_stack([items, -rate * give.upper])])
        right = np.concatenate([-lower, upper])
        kept, width = np.isfinite(right), items.shape[1]
        found = linprog(np.eye(width + 1)[-1], left[kept], right[kept], bounds=[(None, None)] * width + [bounds])
        if found.status == 0:
            return found.fun
    return INF


def on_highs(matrix, usual, give):
    """A design with fewer than no samples is never worth the kernel's start."""
    solver = Recourse(matrix, usual, give, samples=-INF).near(usual)
    assert solver.start is None
    return solver


def check_against_plain(matrix, usual, give, samples, floor, solver=None):
    solver = solver or Recourse(matrix, usual, give).near(usual)
    found, fails, points = solver.violations(samples, floor, duals=True), solver.fails(samples), solver.points(samples)
    shortages = np.full(len(fails), floor)
    shortages[found.samples] = found.values
    duals = dict(zip(found.samples, found.duals, strict=True))
    for number, shortage in enumerate(shortages):
        items, lower, upper = sample_of(matrix, usual, samples, number)
        assert shortage == pytest.approx(plain_shortage(items, lower, upper, give, floor), abs=1e-6, rel=1e-6)
        if floor <= 0:
            assert fails[number] == (shortage > 0)
        if not fails[number]:
            assert not ((points[number] < lower - 1e-6) | (points[number] > upper + 1e-6)).any()
        if shortage > max(floor, 0):
            dual = duals[number]
            assert dual @ items == pytest.approx(0, abs=1e-7 * np.abs(dual).max())
            gap = dual @ np.where(dual > 0, lower, np.where(dual < 0, upper, 0))
            assert gap > 0 if shortage == INF else gap == pytest.approx(shortage)
    return solver


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.0, -0.7, -3.0, 0.4]), st.booleans())
def test_shortages_verdicts_points_and_certificates_match_plain_programs(seed, floor, random_matrix):
    assert check_against_plain(*random_case(seed, random_matrix=random_matrix), floor).undecided == 0


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.0, -0.7, -3.0, 0.4]), st.booleans())
def test_warm_highs_matches_plain_programs(seed, floor, random_matrix):
    case = random_case(seed, random_matrix=random_matrix)
    check_against_plain(*case, floor, on_highs(*case[:3]))


def test_a_batch_on_highs_repeats_to_the_bit_whatever_came_before():
    matrix, usual, give, samples = random_case(5, samples=20, most=40)
    solver = on_highs(matrix, usual, give)
    first = solver.violations(samples, -0.5, duals=True)
    solver.fails(Varying(samples.items, samples.lows[::-1], samples.highs[::-1]))
    again = pickle.loads(pickle.dumps(solver)).violations(samples, -0.5, duals=True)
    assert len(first.samples) > 2
    assert all(np.array_equal(one, other) for one, other in zip(first, again, strict=True))


def test_a_sparse_recourse_too_large_for_a_tableau_is_solved():
    """Each y is at most the one before, the first is at most 1, and the last meets a demand."""
    count = 6000
    matrix = program.sparse.eye_array(count + 1, count, k=-1) - program.sparse.eye_array(count + 1, count)
    usual = Limits(np.r_[np.zeros(count), -1, np.zeros(count)], np.full(2 * count + 1, INF))
    give = Limits(np.r_[np.zeros(2 * count), 0.5], np.zeros(2 * count + 1))
    demand = Varying(np.array([2 * count]), np.array([[0.5], [3.0], [1.0]]), np.full((3, 1), INF))
    found = Recourse(matrix, usual, give, samples=INF).near(usual).violations(demand, 0.0)
    assert (found.samples.tolist(), found.values.tolist()) == ([1], [pytest.approx(4.0)])


@pytest.mark.parametrize("seed", [0, 1, 4, 7])
def test_long_runs_of_pivots(seed):
    check_against_plain(*random_case(seed, samples=3, most=120), -0.5)


@pytest.mark.parametrize("seed", range(8))
def test_highs_decides_what_the_kernel_leaves(seed, monkeypatch):
    def give_up(*arguments):
        arguments[-1].violations[:] = np.nan
        return 0

    monkeypatch.setattr(program, "run_batch", give_up)
    case = random_case(seed, samples=4, random_matrix=seed % 3 == 0)
    assert check_against_plain(*case, [0.0, -0.7][seed // 4]).undecided == 12


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_units_change_nothing(seed):
    matrix, usual, give, samples = random_case(seed, samples=30)
    unit, width = 10 ** np.random.default_rng(seed).uniform(-7, 7, len(usual.lower)), matrix.shape[1]
    usual_in, give_in = (Limits(pair.lower * unit, pair.upper * unit) for pair in (usual, give))
    scaled = Varying(samples.items, samples.lows * unit[samples.items], samples.highs * unit[samples.items])
    solver = Recourse(matrix * unit[width:, None] / unit[:width], usual_in, give_in).near(usual_in)
    plain = Recourse(matrix, usual, give).near(usual).violations(samples, 0.0)
    assert solver.violations(scaled, 0.0).samples.tolist() == plain.samples.tolist()
    assert solver.violations(scaled, 0.0).values == pytest.approx(plain.values, rel=1e-6)


def test_order_threads_history_and_pickling_change_no_bit():
    matrix, usual, give, samples = random_case(5, samples=200, most=40)
    recourse = Recourse(matrix, usual, give)
    whole = recourse.near(usual).violations(samples, -0.5, duals=True)
    recourse.near(Limits(usual.lower - 1, usual.upper + 3)).fails(samples)
    solver = pickle.loads(pickle.dumps(recourse.near(usual)))

    def alone(number):
        one = Varying(samples.items, samples.lows[[number]], samples.highs[[number]])
        return solver.violations(one, -0.5, duals=True)

    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(alone, reversed(range(200))))[::-1]
    assert len(whole.samples) > 20
    assert np.array_equal(np.concatenate([part.values for part in parts]), whole.values)
    assert np.array_equal(np.vstack([part.duals for part in parts]), whole.duals)


def test_limits_that_cross_are_a_shortage():
    usual = Limits(np.array([0.0, 0.0]), np.array([5.0, 5.0]))
    solver = Recourse([[1.0]], usual, Limits(np.zeros(2), np.array([2.0, 0.0]))).near(usual)
    highs = np.array([[-3.0, 5.0], [5.0, -1.0], [0.0, 0.0]])
    found = solver.violations(Varying(np.arange(2), np.zeros((3, 2)), highs), 0.0)
    assert (found.samples.tolist(), found.values.tolist()) == ([0, 1], [1.5, INF])


def test_a_limit_that_stands_for_none_hides_no_small_shortage():
    """y1 + y2 >= demand, with y1 <= 1, and y2 <= y3 - y4 <= 0 between limits of 1e12."""
    matrix = [[1, 1, 0, 0], [0, 1, -1, 1], [0, 0, 1, -1]]
    usual = Limits(np.array([0, 0, 0, 0, 0.5, -INF, -INF]), np.array([1, 1e12, 1e12, 1e12, INF, 0, 0]))
    solver = Recourse(matrix, usual, Limits(np.eye(7)[4], np.zeros(7))).near(usual)
    demand = np.array([[1 - 1e-6], [1.0], [1 + 1e-6]])
    assert solver.fails(Varying(np.array([4]), demand, np.full((3, 1), INF))).tolist() == [False, False, True]


def test_bad_samples_and_huge_matrices_are_refused():
    usual = Limits(np.array([-INF, 0.0]), np.array([INF, 1.0]))
    solver = Recourse([[1.0]], usual, Limits(np.zeros(2), np.ones(2))).near(usual)
    with pytest.raises(ValueError, match="not a number"):
        solver.fails(Varying(np.array([1]), np.array([[np.nan]]), np.ones((1, 1))))
    with pytest.raises(ValueError, match="no typical limit"):
        solver.fails(Varying(np.array([0]), np.zeros((1, 1)), np.ones((1, 1))))
    with pytest.raises(LimitError, match="6,000 rows and 5,000 variables"):
        Recourse(program.sparse.coo_array((6000, 5000)), usual, usual)
