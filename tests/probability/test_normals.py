import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from stochnet_pyomo.probability.copulas import CommonCorrelation, LagCorrelation, MatrixCorrelation
from stochnet_pyomo.probability.normals import TAIL_START, standard_normals
from stochnet_pyomo.probability.sampling import Block
from stochnet_pyomo.probability.tails import Tails


@pytest.mark.parametrize("make", [lambda: Block(3, "test", 0, 1).rng("demand"), lambda: np.random.default_rng(3)])
def test_the_draws_are_numpys_and_leave_its_stream_where_it_would(make):
    ours, theirs = make(), make()
    drawn = standard_normals(ours, 20_000, 50)
    assert np.abs(drawn).max() > TAIL_START + 0.5
    assert np.abs(drawn - theirs.standard_normal((20_000, 50))).max() < 1e-12
    assert ours.random() == theirs.random()


@pytest.mark.parametrize(
    "copula",
    [
        *(CommonCorrelation(rho, 3) for rho in (-0.3, 0, 0.4, 1)),
        LagCorrelation(0.6),
        MatrixCorrelation([[1, 0.8, -0.2], [0.8, 1, 0.1], [-0.2, 0.1, 1]]),
        MatrixCorrelation([[1, 1, 0], [1, 1, 0], [0, 0, 1]]),
    ],
)
def test_the_common_term_is_uncorrelated_with_what_is_left_of_each_score(copula):
    (weights, sd), correlation = copula.common_term(np.arange(3)), copula.correlation(np.arange(3))
    assert sd > 0
    assert weights @ correlation @ weights == pytest.approx(sd**2)
    assert (np.eye(3) - weights) @ correlation @ weights == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("copula", [CommonCorrelation(-1, 2), MatrixCorrelation([[1, -1], [-1, 1]])])
def test_scores_that_cancel_have_no_common_term(copula):
    assert copula.common_term(np.arange(2))[1] == 0


@given(st.floats(-30, 8), st.floats(0, 2), st.floats(1e-3, 50))
def test_each_line_lies_below_the_staked_chance_and_touches_the_chance(least, slope, stake):
    tails = Tails(None, None, None, None, np.array([least]), np.array([stake]))
    scores = least + np.append(np.linspace(0, 45, 45_000), 1e3)
    chances, line = special.ndtr(-scores), tails.intercepts(np.array([slope])) - slope * scores
    assert -1e-12 <= (chances - line).min() < 1e-5
    assert (tails.shares() * chances <= np.log1p(stake * chances) + 1e-12).all()
