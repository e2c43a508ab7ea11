import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from stochnet_pyomo import InputError
from stochnet_pyomo.problems.k_out_of_n import union_bounds as bounds


@st.composite
def spaces(draw):
    rng = np.random.default_rng(draw(st.integers(0, 9999)))
    occurred = rng.random((25, draw(st.integers(1, 8)))) < draw(st.floats(0.02, 0.6))
    return occurred, rng.dirichlet(np.ones(25))


@given(spaces())
def test_moments_are_those_of_the_number_of_events(space):
    occurred, weights = space
    expected = [weights @ special.comb(occurred.sum(axis=1), order) for order in (1, 2, 3)]
    assert bounds.binomial_moments(*bounds.event_intersections(occurred, weights)) == pytest.approx(expected)


@given(spaces(), st.integers(1, 3))
def test_closed_forms_equal_the_lp_and_hold(space, order):
    occurred, weights = space
    n, moments = occurred.shape[1], bounds.binomial_moments(*bounds.event_intersections(*space))[:order]
    lower, upper = bounds.sharp_bounds(n, moments)
    assert (lower, upper) == pytest.approx(bounds.moment_lp_bounds(n, moments), abs=1e-7)
    assert lower - 1e-12 <= weights @ occurred.any(axis=1) <= upper + 1e-12
    lower, upper = bounds.moment_lp_bounds(n, moments, at_least=2)
    assert lower - 1e-12 <= weights @ (occurred.sum(axis=1) >= 2) <= upper + 1e-12


@given(spaces())
def test_the_cherry_tree_lies_between_the_union_and_hunter(space):
    occurred, weights = space
    pairs, triples = bounds.event_intersections(*space)
    tree = nx.maximum_spanning_tree(nx.from_numpy_array(np.triu(pairs, 1)))
    hunter, cherry = bounds.hunter_bound(pairs), bounds.cherry_tree_bound(pairs, triples)
    assert hunter == pytest.approx(min(1, np.trace(pairs) - tree.size("weight")))
    assert weights @ occurred.any(axis=1) - 1e-12 <= cherry <= hunter + 1e-12
    cube = np.einsum("s,si,sj,sk->ijk", weights, *[occurred.astype(float)] * 3)
    assert bounds.cherry_tree_bound(pairs, cube) == pytest.approx(cherry)
    if occurred.shape[1] <= 3:
        assert cherry == pytest.approx(weights @ occurred.any(axis=1))


def test_impossible_input_is_refused():
    with pytest.raises(InputError, match="symmetric"):
        bounds.hunter_bound([[0.5, 0.1], [0.2, 0.5]])
    with pytest.raises(InputError, match="no events have"):
        bounds.moment_lp_bounds(4, [0.1, 3.0])
