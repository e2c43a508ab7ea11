"""One period's dispatch under DC flow, against a linear program written from the definitions."""

import numpy as np
import pytest
from scipy.optimize import linprog

from stochnet_pyomo.grid.dc.dispatch import Dispatcher
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.grid.reactances import Reactances

SIZE, ARCS, ROWS = 5, 9, 25
STORAGE_NODES = np.array([0, 3])


def random_dispatcher(rng):
    tail = np.r_[np.arange(SIZE), rng.integers(SIZE, size=ARCS - SIZE)]
    head = (tail + np.r_[np.ones(SIZE, int), rng.integers(1, SIZE, ARCS - SIZE)]) % SIZE
    lines = np.arange(ARCS) < ARCS - 3
    efficiency = np.where(lines, 1.0, rng.choice([1.0, 0.8, 0.9], ARCS))
    network = Network(range(SIZE), range(ARCS), tail, head, rng.random(ARCS) < 0.2, efficiency)
    failing = np.flatnonzero(rng.random(ARCS) < 0.7)
    reactances = Reactances(True, rng.uniform(0.1, 1, ARCS), lines, failing, np.full(SIZE, 10.0), np.zeros((1, SIZE)))
    return Dispatcher(network, reactances, rng.uniform(10, 40, ARCS) * (rng.random(ARCS) < 0.9), STORAGE_NODES)


def random_periods(rng, dispatcher):
    shares, failing = np.ones((ROWS, ARCS, 2)), dispatcher.reactances.failing
    shares[:, failing] = rng.choice([0, 0, 0.3, 1, 1.5], (ROWS, len(failing), 2))
    supply = rng.uniform(0, 130, (ROWS, SIZE)) * (rng.random(SIZE) < 0.7)
    return rng.uniform(0, 30, (ROWS, SIZE)), supply, shares


def optimum(dispatcher, load, supply, shares, *, shed=None, taken=(0, 0), cost=(1, 0)):
    """Minimise over angles, flows each way, output, shed load and what the storage takes."""
    network, reactances = dispatcher.network, dispatcher.reactances
    angle, forward, back, output, lost, stored = np.split(np.eye(3 * SIZE + 2 * ARCS + 2), np.cumsum([5, 9, 9, 5, 5]))
    limits = dispatcher.arcs[:, None] * shares * np.c_[np.ones(ARCS), ~network.one_way]
    balance, ties = output + lost, []
    balance[STORAGE_NODES] -= stored
    for arc, (tail, head, share) in enumerate(zip(network.tail, network.head, network.efficiency, strict=True)):
        balance[tail] += share * back[arc] - forward[arc]
        balance[head] += share * forward[arc] - back[arc]
        if reactances.lines[arc] and limits[arc].any():
            ties.append(angle[tail] - angle[head] - reactances.reactance[arc] * (forward[arc] - back[arc]))
    most = np.r_[limits.T.ravel(), supply, load if shed is None else shed]
    bounds = [(None, None)] * SIZE + [(0, limit) for limit in most] + [taken] * 2
    objective = cost[0] * lost.sum(axis=0) + cost[1] * stored.sum(axis=0)
    equal = np.vstack([balance, *ties]), np.r_[load, np.zeros(len(ties))]
    return linprog(objective, forward + back, limits.max(axis=1), *equal, bounds).fun


@pytest.mark.parametrize("seed", range(8))
def test_limits_may_differ_by_period_and_direction(seed):
    rng = np.random.default_rng(seed)
    dispatcher = random_dispatcher(rng)
    periods = random_periods(rng, dispatcher)
    least = np.array([optimum(dispatcher, *period) for period in zip(*periods, strict=True)])
    assert dispatcher.unmet(*periods).sum(axis=1) == pytest.approx(least, abs=1e-5)
    assert (dispatcher.served(*periods) == (least < 1e-7)).all()


@pytest.mark.parametrize("seed", range(4))
def test_storage_keeps_to_the_limits_of_the_period(seed):
    rng = np.random.default_rng(seed)
    dispatcher, most, none, order = random_dispatcher(rng), np.full(2, 15.0), np.zeros(2), np.arange(2)
    for load, supply, shares in zip(*random_periods(rng, dispatcher), strict=True):
        period = dispatcher, load, supply, shares
        unmet, given, _ = dispatcher.operate(load, supply, shares.ravel(), most, none, order, order)
        assert unmet.sum() == pytest.approx(optimum(*period, taken=(-15, 0)), abs=1e-5)
        if not unmet.any():
            assert given.sum() == pytest.approx(optimum(*period, shed=0 * load, taken=(-15, 0), cost=(0, -1)), abs=0.02)
        if not unmet.any() and not given.any():
            taken = dispatcher.operate(load, supply, shares.ravel(), none, most, order, order)[2]
            assert -taken.sum() == pytest.approx(optimum(*period, shed=0 * load, taken=(0, 15), cost=(0, -1)), abs=0.02)
