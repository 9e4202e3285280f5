"""Problems and checks that the tests of the first-order methods share."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

PUBLISHED = ("dualex_theory", "mirror_prox", "sinkhorn", "greenkhorn", "apdagd", "apdamd")
METHODS = ("dualex", *PUBLISHED)


def small_problem(seed, n=7, m=9, largest=3.0):
    """Positive weights, and costs from zero to ``largest``."""
    rng = np.random.default_rng(seed)
    a, b, C = rng.random(n) + 0.1, rng.random(m) + 0.1, rng.random((n, m))
    return a / a.sum(), b / b.sum(), largest * (C - C.min()) / np.ptp(C)


def clouds(seed, n, m, dimension=2):
    rng = np.random.default_rng(seed)
    a, b = rng.random(n) + 0.1, rng.random(m) + 0.1
    X, Y = rng.normal(size=(n, dimension)), rng.normal(0.5, 0.7, (m, dimension))
    return a / a.sum(), b / b.sum(), cdist(X, Y, "sqeuclidean")


def assert_certified(solution, a, b, M, optimum):
    """The plan is feasible, so are the potentials, and their values enclose the optimum."""
    plan, (u, v) = solution.plan, solution.potentials
    slack = 1e-9 * (abs(optimum) + 1e-3 * abs(solution.value) + 1e-3 * np.median(abs(u)))
    assert plan.min() >= 0
    np.testing.assert_allclose(plan.sum(1), a, rtol=0, atol=1e-12 * a.sum())
    np.testing.assert_allclose(plan.sum(0), b, rtol=0, atol=1e-12 * a.sum())
    assert plan[plan > 0] @ M[plan > 0] == pytest.approx(solution.value, rel=1e-9, abs=slack)
    assert (u[:, None] + v - M <= 1e-12 * (abs(u)[:, None] + abs(v))).all()
    assert a @ u + b @ v == pytest.approx(solution.lower_bound, rel=1e-9, abs=slack)
    assert solution.lower_bound - slack <= optimum <= solution.value + slack
