"""One period's dispatch under DC flow, against a linear program written from the definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from stochnet_pyomo.grid.dc.dispatch import Dispatcher
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances

SIZE, ARCS, ROWS = 5, 9, 25
STORAGE_NODES = np.array([0, 3])


def random_dispatcher(rng, shifted):
    tail = np.r_[np.arange(SIZE), rng.integers(SIZE, size=ARCS - SIZE)]
    head = (tail + np.r_[np.ones(SIZE, int), rng.integers(1, SIZE, ARCS - SIZE)]) % SIZE
    lines = np.arange(ARCS) < ARCS - 3
    efficiency = np.where(lines, 1.0, rng.choice([1.0, 0.8, 0.9], ARCS))
    network = Network(range(SIZE), range(ARCS), tail, head, rng.random(ARCS) < 0.2, efficiency)
    failing = np.flatnonzero(rng.random(ARCS) < 0.7)
    reactances = Reactances(True, rng.uniform(0.1, 1, ARCS), lines, failing, np.full(SIZE, 10.0), np.zeros((1, SIZE)))
    if shifted:
        mid, reach = rng.uniform(-25, 25, ARCS) * (rng.random(ARCS) < 0.4), rng.choice([0, 0, 0, 5], ARCS)
        reactances = replace(reactances, shifts=np.array([mid - reach, mid + reach]) * lines)
    return Dispatcher(network, reactances, rng.uniform(10, 40, ARCS) * (rng.random(ARCS) < 0.9), STORAGE_NODES)


def random_periods(rng, dispatcher):
    shares, failing = np.ones((ROWS, ARCS, 2)), dispatcher.reactances.failing
    shares[:, failing] = rng.choice([0, 0, 0.3, 1, 1.5], (ROWS, len(failing), 2))
    supply = rng.uniform(0, 130, (ROWS, SIZE)) * (rng.random(SIZE) < 0.7)
    return rng.uniform(0, 30, (ROWS, SIZE)), supply, shares


def optimum(dispatcher, load, supply, shares, *, shed=None, taken=(0, 0), cost=(1, 0)):
    """Minimise over angles, flows each way, output, shed load, what the storage takes and the phase shifts."""
    network, reactances = dispatcher.network, dispatcher.reactances
    columns = np.split(np.eye(3 * SIZE + 3 * ARCS + 2), np.cumsum([SIZE, ARCS, ARCS, SIZE, SIZE, 2]))
    angle, forward, back, output, lost, stored, shift = columns
    limits = dispatcher.arcs[:, None] * shares * np.c_[np.ones(ARCS), ~network.one_way]
    balance, ties = output + lost, []
    balance[STORAGE_NODES] -= stored
    for arc, (tail, head, share) in enumerate(zip(network.tail, network.head, network.efficiency, strict=True)):
        balance[tail] += share * back[arc] - forward[arc]
        balance[head] += share * forward[arc] - back[arc]
        if reactances.lines[arc] and limits[arc].any():
            ties.append(angle[tail] - angle[head] - shift[arc] - reactances.reactance[arc] * (forward[arc] - back[arc]))
    most = np.r_[limits.T.ravel(), supply, load if shed is None else shed]
    bounds = [(None, None)] * SIZE + [(0, limit) for limit in most] + [taken] * 2
    bounds += [(0, 0)] * ARCS if reactances.shifts is None else reactances.shifts.T.tolist()
    objective = cost[0] * lost.sum(axis=0) + cost[1] * stored.sum(axis=0)
    equal = np.vstack([balance, *ties]), np.r_[load, np.zeros(len(ties))]
    return linprog(objective, forward + back, limits.max(axis=1), *equal, bounds).fun


@pytest.mark.parametrize("seed", [*range(6), 27, 56])
def test_limits_may_differ_by_period_and_direction(seed):
    rng = np.random.default_rng(seed)
    dispatcher = random_dispatcher(rng, shifted=seed % 2)
    periods = random_periods(rng, dispatcher)
    least = np.array([optimum(dispatcher, *period) for period in zip(*periods, strict=True)], float)
    least, unmet = np.where(np.isnan(least), periods[0].sum(axis=1), least), dispatcher.unmet(*periods)
    assert unmet.sum(axis=1) == pytest.approx(least, abs=1e-5)
    assert (unmet <= periods[0] + 1e-3).all()
    assert (dispatcher.served(*periods) == (least < 1e-7)).all()


@pytest.mark.parametrize("seed", [0, 1, 3, 48, 66])
def test_storage_keeps_to_the_limits_of_the_period(seed):
    rng = np.random.default_rng(seed)
    dispatcher = random_dispatcher(rng, shifted=seed % 2)
    most, none, order = np.full(2, 15.0), np.zeros(2), np.arange(2)
    for load, supply, shares in zip(*random_periods(rng, dispatcher), strict=True):
        period = dispatcher, load, supply, shares
        unmet, given, _ = dispatcher.operate(load, supply, shares.ravel(), most, none, order, order)
        if (least := optimum(*period, taken=(-15, 0))) is None:
            idle = dispatcher.operate(load, supply, shares.ravel(), most, most, order, order)
            assert np.concatenate(idle) == pytest.approx([*load, 0, 0, 0, 0])
            continue
        assert unmet.sum() == pytest.approx(least, abs=1e-5)
        needed = optimum(*period, shed=np.minimum(unmet + 1e-5 * unmet.any(), load), taken=(-15, 0), cost=(0, -1))
        assert given.sum() == pytest.approx(needed, abs=0.02)
        if not unmet.any() and not given.any():
            taken = dispatcher.operate(load, supply, shares.ravel(), none, most, order, order)[2]
            assert -taken.sum() == pytest.approx(optimum(*period, shed=0 * load, taken=(0, 15), cost=(0, -1)), abs=0.02)
