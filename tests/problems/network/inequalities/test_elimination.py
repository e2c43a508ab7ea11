import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from problems.network.inequalities.brute_force import all_sets, arcs_into, random_network
from scipy.optimize import linprog

import stochnet_pyomo as sn
from stochnet_pyomo.grid.network import Network
from stochnet_pyomo.problems.network.inequalities.elimination import eliminate
from stochnet_pyomo.problems.network.inequalities.ranges import Ranges
from stochnet_pyomo.problems.network.listings.gale_hoffman import network_of, reduced_inequalities

# Unuvar (2012), Appendix B: the nodes of each set that topology removes.
APPENDIX_B = """14 15 16 17 18 26 27 34 36 37 38 47 58 78 126 127 134 136 137 138 145 146 147 148 156 157 158 167 168
178 236 237 247 267 278 378 368 367 358 348 347 346 478 578 3678 3578 3478 3468 3467 2478 2378 2367 2347 1678 1578
1568 1567 1478 1468 1467 1458 1457 1456 1378 1368 1367 1358 1348 1347 1346 1278 1267 1247 1237 1236 34678 23478 15678
14678 14578 14568 14567 13678 13578 13478 13468 13467 12478 12378 12367 12347 145678 134678 123478"""


def test_five_nodes_keep_21_of_31(data):
    found = reduced_inequalities(network_of(sn.load(data / "five_node.dat")))
    assert (found.total, found.left["topology"]) == (31, 21)


def test_eight_nodes_keep_the_sets_of_appendix_b(data):
    network = network_of(sn.load(data / "eight_node.dat")).network
    kept = [own for own in all_sets(8) if "".join(map(str, network.names(own))) not in APPENDIX_B.split()]
    found = eliminate(network, Ranges.unknown(network)).sets
    assert len(found) == 161
    assert np.array_equal(found, kept)
    assert found[:, [1, 4]].any(axis=1).sum() == 146


def test_a_set_with_a_disconnected_complement_stays():
    path = Network("abc", "xy", [0, 1], [1, 2])
    found = eliminate(path, Ranges.unknown(path), keep_single_nodes=False)
    assert [False, True, False] in found.sets.tolist()


def test_each_stage_removes_what_it_should():
    """The arc carries all that b can lack. With b never in surplus, the pair's inequality implies a's."""
    pair = Network("ab", "x", [0], [1])
    ranges = Ranges(np.array([-9.0, 0.0]), np.array([9.0, 2.0]), np.array([2.0]), np.array([2.0]))
    found = eliminate(pair, ranges, keep_single_nodes=False)
    assert found.removed == {"topology": 0, "upper_bounds": 1, "lower_bounds": 1, "linear_programming": 0}
    assert found.sets.tolist() == [[True, True]]
    assert len(eliminate(pair, ranges).sets) == 3


def random_ranges(rng, network):
    size, arcs = len(network.nodes), len(network.arcs)
    low, arc_low = rng.integers(-8, 2, size) * 1.0, rng.integers(0, 5, arcs) * 1.0
    high, arc_high = low + rng.integers(0, 16, size), arc_low + rng.integers(0, 2) * rng.integers(0, 4, arcs)
    for ends, far in ((low, -np.inf), (high, np.inf), (arc_high, np.inf)):
        ends[rng.random(len(ends)) < 0.1] = far
    return Ranges(low, high, arc_low, arc_high)


def worst_breach(network, ranges, members, others):
    rows = [np.append(own, -arcs_into(network, own)) for own in (members, *others)]
    limits = np.vstack([rows[1:], 0 * rows[0]]) if len(others) else [0 * rows[0]]
    bounds = np.clip([ranges.low, ranges.high], -1e4, 1e4).T
    found = linprog(-rows[0], A_ub=limits, b_ub=np.zeros(len(limits)), bounds=bounds)
    return -found.fun if found.success else -np.inf


@given(st.integers(0, 10**6), st.sampled_from([1e-6, 1.0, 1e7]))
def test_what_remains_implies_all_and_has_nothing_to_spare(seed, unit):
    rng = np.random.default_rng(seed)
    network = random_network(rng, int(rng.integers(2, 6)))
    ranges = random_ranges(rng, network)
    scaled = Ranges(*(unit * ends for ends in vars(ranges).values()))
    kept = eliminate(network, scaled, keep_single_nodes=False, lp_rows=3).sets
    for members in all_sets(len(network.nodes)):
        others = [own for own in kept if not np.array_equal(own, members)]
        assert (worst_breach(network, ranges, members, others) > 1e-7) == (len(others) < len(kept))
