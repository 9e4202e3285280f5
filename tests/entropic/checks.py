"""What the entropic tests share: small problems, and the conditions that define the optimum."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import xlogy

SCALING_METHODS = ("sinkhorn", "sinkhorn_log", "sinkhorn_stabilized", "sinkhorn_epsilon_scaling")
METHODS = (*SCALING_METHODS, "greenkhorn")


def histograms(rng, *shape):
    """Positive weights that sum to 1 along the first axis."""
    weights = rng.uniform(0.2, 1, shape)
    return weights / weights.sum(axis=0)


def clouds_problem(n, m, seed=0):
    """Weights, and squared distances in the plane of which the largest is 1."""
    rng = np.random.default_rng(seed)
    M = cdist(rng.random((n, 2)), rng.random((m, 2)), "sqeuclidean")
    return histograms(rng, n), histograms(rng, m), M / M.max()


def marginal_error(plan, a, b):
    return np.abs(plan.sum(axis=1) - a).sum() + np.abs(plan.sum(axis=0) - b).sum()


def linear_cost(plan, M):
    return np.sum(plan[plan > 0] * M[plan > 0])


def assert_optimal(solution, a, b, M, reg, tol=1e-9):
    """The optimum is the one plan of the form a b exp((u + v - M) / reg) with marginals a and b."""
    assert solution.status == "converged"
    plan, (u, v) = solution.plan, solution.potentials
    assert np.isfinite(u[a > 0]).all() and np.isfinite(v[b > 0]).all()
    assert marginal_error(plan, a, b) <= (tol + 1e-13) * a.sum()
    assert not plan[a == 0].any() and not plan[:, b == 0].any()

    lines = np.ix_(a > 0, b > 0)
    plan, M, u, v = plan[lines], M[lines], u[a > 0], v[b > 0]
    log_product = np.log(a[a > 0])[:, None] + np.log(b[b > 0])
    size = np.abs(u).max() + np.abs(v).max() + reg
    expected = np.exp(log_product + (u[:, None] + v - M) / reg)
    assert np.abs(plan - expected).sum() <= (1e-12 + 1e-14 * size / reg) * a.sum()

    paid = linear_cost(plan, M)
    value = paid + reg * (xlogy(plan, plan).sum() - np.sum(plan * log_product))
    allowed = 1e-11 * (size * a.sum() + abs(paid))
    assert abs(solution.value_linear - paid) <= allowed
    assert abs(solution.value - value) <= allowed
    assert abs(solution.gap) <= 2 * tol * size * a.sum() + allowed
