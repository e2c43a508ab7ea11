from itertools import groupby, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochnet_pyomo.problems.reservoirs.river.operation import Operation, failures, traces
from stochnet_pyomo.problems.reservoirs.river.tree import River
from stochnet_pyomo.problems.reservoirs.runs.limits import hopeless
from stochnet_pyomo.problems.reservoirs.runs.violations import violations


def chain_of(sites, periods):
    return Operation.on(River.chain(sites), periods)._replace(tolerance=1e-9)


def by_the_book(capacity, initial, inflow, demand):
    """The prose of 4.2, with every flow of water kept."""
    store, levels, unmet, left_the_chain = list(initial), [], [], 0.0
    for arriving, wanted in zip(inflow, np.maximum(demand, 0).tolist(), strict=True):
        spill = 0.0
        for site, size in enumerate(capacity):
            total = store[site] + arriving[site] + spill
            left_the_chain += min(total, 0)  # A loss that found no water to take.
            store[site], spill = np.clip(total, 0, size), max(total - size, 0)
        left_the_chain += spill
        sites = range(len(capacity))
        for site, source in [*zip(sites, sites, strict=True), *((j, i) for j in sites[::-1] for i in sites[:j][::-1])]:
            taken = min(wanted[site], store[source])
            wanted[site], store[source] = wanted[site] - taken, store[source] - taken
        levels.append(list(store))
        unmet.append(wanted)
    return np.array(levels), np.array(unmet), left_the_chain


@st.composite
def chains(draw, samples=30):
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    periods, sites = draw(st.integers(1, 7)), draw(st.integers(1, 3))
    inflows = rng.integers(draw(st.sampled_from([-3, 0])), 8, (samples, periods, sites)).astype(float)
    demands = rng.integers(-1, 6, inflows.shape).astype(float)
    k = draw(st.integers(1, min(periods, 3)))
    start = rng.integers(0, 4, sites).astype(float), rng.choice([0, 0.5], sites)
    operation = chain_of(sites, periods)._replace(initial=start[0], fill=start[1], k=k)
    return operation, rng.integers(0, 9, sites).astype(float), inflows, demands


@given(chains())
def test_the_kernel_follows_the_prose_and_conserves_water(chain):
    operation, capacity, inflows, demands = chain
    start = operation.initial + operation.fill * capacity
    found = zip(inflows, demands, *traces(*chain)[:2], failures(*chain), strict=True)
    for inflow, demand, storage, unmet, failed in found:
        levels, lacking, left_the_chain = by_the_book(capacity, start, inflow, demand)
        assert np.array_equal(storage, levels) and np.array_equal(unmet, lacking)
        delivered = np.maximum(demand, 0).sum() - unmet.sum()
        assert start.sum() + inflow.sum() == delivered + storage[-1].sum() + left_the_chain
        runs = [len(list(run)) for site in lacking.T for short, run in groupby(site > 0) if short]
        assert failed == (max(runs, default=0) >= operation.k)


@given(chains())
def test_a_violation_is_where_failure_ends(chain):
    operation, capacity, inflows, demands = chain
    direction = np.linspace(1, 2, len(capacity))
    rows, values, _ = violations(operation, capacity, direction, 0.0, inflows, demands, False)
    assert rows.tolist() == np.flatnonzero(failures(*chain)).tolist()
    for row, value in zip(rows, values, strict=True):
        sample = inflows[row : row + 1], demands[row : row + 1]
        assert failures(operation, capacity + (min(value, 1e6) - 1e-4) * direction, *sample)[0] or value < 1e-4
        assert value == np.inf or not failures(operation, capacity + value * direction, *sample)[0]


def test_a_normal_is_the_slope_of_the_violation():
    rng, direction, capacity = np.random.default_rng(0), np.array([1.0, 2.0, 1.5]), np.array([3.1, 2.3, 2.7])
    data = rng.uniform(2, 9, (200, 6, 3)), rng.uniform(1, 6, (200, 6, 3))
    operation = chain_of(3, 6)
    rows, values, normals = violations(operation, capacity, direction, 0.0, *data, True)
    step, finite = np.array([0.01, -0.02, 0.015]), np.isfinite(values)
    moved = violations(operation, capacity + step, direction, -1.0, data[0][rows], data[1][rows], False)[1]
    assert finite.sum() > 50
    assert np.mean(np.abs(moved[finite] - (values - normals @ step)[finite]) < 1e-4) > 0.9


@pytest.mark.parametrize(
    ("k", "inflow", "demand"),
    [
        (1, [[5, 0], [-5, 0]], [[0, 0], [0, 5]]),  # Water held upstream is lost there.
        (2, [[5, 0], [0, 0], [0, 0]], [[5, 0], [0, 5], [0, 5]]),  # It serves a site that could have waited.
    ],
)
def test_more_capacity_can_do_harm(k, inflow, demand):
    operation = chain_of(2, len(inflow))._replace(k=k)
    data = np.array([inflow], dtype=float), np.array([demand], dtype=float)
    assert [failures(operation, np.array([upper, 5.0]), *data)[0] for upper in (0, 5)] == [0, 1]
    assert not hopeless(operation, np.array([5.0, 5.0]), *data, False)[0]


@given(chains(samples=200), st.integers(0, 99))
def test_no_smaller_design_or_schedule_saves_a_hopeless_sample(chain, seed):
    operation, most, *data = chain
    lost, lost_to_schedules = (hopeless(operation, most, *data, any_schedule) for any_schedule in (False, True))
    served = np.zeros_like(operation.served)
    for site, first in enumerate(np.random.default_rng(seed).integers(operation.k, size=len(most))):
        served[first :: operation.k, site] = 1
    for capacity in product(*(np.linspace(0, size, 5) for size in most)):
        assert (failures(operation, np.array(capacity), *data) >= lost).all()
        assert (failures(operation._replace(served=served, k=1), np.array(capacity), *data) >= lost_to_schedules).all()
