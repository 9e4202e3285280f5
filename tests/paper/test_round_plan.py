import numpy as np
import pytest

from pot_dualex import round_plan
from tests.paper import transcriptions as plain
from tests.problems import random_weights


@pytest.mark.parametrize("seed", range(40))
def test_it_moves_a_matrix_by_at_most_twice_its_marginal_error(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12, 2)
    a, b = random_weights(rng, n), random_weights(rng, m)
    noise = 10.0 ** rng.integers(-8, 1) * rng.normal(size=(n, m))
    X = np.maximum(np.outer(a, b) + noise, 0)
    before = X.copy()
    plan = round_plan(X, a, b)
    assert plan.min() >= 0
    np.testing.assert_allclose(plain.marginals(plan), np.r_[a, b], rtol=0, atol=1e-15)
    assert abs(plan - X).sum() <= 2 * plain.marginal_error(a, b, X) + 1e-15
    assert np.array_equal(X, before)


def test_it_is_the_papers_algorithm():
    rng = np.random.default_rng(0)
    a, b, X = rng.dirichlet(np.ones(5)), rng.dirichlet(np.ones(8)), rng.random((5, 8)) / 20
    np.testing.assert_allclose(round_plan(X, a, b), plain.rounded(a, b, X), atol=1e-16)


def test_a_plan_is_left_alone():
    X = [[1, 0, 2], [0, 4, 1]]
    assert round_plan(X, [3, 5], [1, 4, 3]).tolist() == X


@pytest.mark.parametrize("total", [1e-170, 1, 1e200])
def test_an_empty_matrix_becomes_the_product_plan(total):
    a, b = np.array([0.25, 0.75]), np.array([0.5, 0, 0.5])
    plan = round_plan(np.zeros((2, 3)), total * a, total * b)
    np.testing.assert_allclose(plan, total * np.outer(a, b))


@pytest.mark.parametrize(
    ("X", "a", "b", "message"),
    [
        ([[1, -1]], [1], [0.5, 0.5], "X is negative at"),
        ([[1, np.nan]], [1], [0.5, 0.5], "X contains NaN"),
        ([[1e308, 1e308]], [1], [0.5, 0.5], "total of X overflows"),
        ([1, 1], [1], [0.5, 0.5], "X must be a matrix"),
        ([[1, 1]], [0.5, 0.5], [0.5, 0.5], "a must have shape"),
        ([[1, 1]], [1], [1.5, -0.5], "b is negative"),
        ([[1, 1]], [1], [0.5, 0.6], "same sum"),
    ],
)
def test_bad_input_is_named(X, a, b, message):
    with pytest.raises(ValueError, match=message):
        round_plan(X, a, b)
