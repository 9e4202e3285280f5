"""Checks of a solution on the dense matrix of its cost, by means that the solver did not use."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose

from pot_dualex import transport

ROUNDING = 1e-12


def pot_optimum(a, b, M):
    """By ``ot.emd`` at a scale that suits it. A forbidden pair becomes one too dear to use."""
    allowed = np.isfinite(M)
    least, size = M[allowed].min(), np.ptp(M[allowed]) or 1
    scaled = np.where(allowed, (M - least) / size, len(a) + len(b))
    plan = ot.emd(a / a.sum(), b / b.sum(), scaled, numItermax=10**9)
    assert plan[~allowed].sum() < 1e-14
    return a.sum() * (plan[allowed] @ M[allowed])


def check_bounds(solution, a, b, M):
    """The plan and the potentials are feasible, and give the two bounds. Returns their scale."""
    plan, (u, v) = solution.sparse_plan, solution.potentials
    assert plan.data.min() >= 0
    error = abs(plan.sum(axis=1) - a).sum() + abs(plan.sum(axis=0) - b).sum()
    assert error <= ROUNDING * a.sum(), "the marginals"
    paid = M[plan.row, plan.col]
    size = plan.data @ abs(paid) + a @ abs(u) + b @ abs(v)
    assert abs(plan.data @ paid - solution.value) <= ROUNDING * size < np.inf, "the value"
    assert abs(a @ u + b @ v - solution.lower_bound) <= ROUNDING * size, "the lower bound"
    u, v = u - ROUNDING * abs(u), v - ROUNDING * abs(v)
    assert ((M - v).min(axis=1) >= u - 1e-16 * size / a.sum()).all(), "the potentials"
    return size


def check_exact(a, b, cost, M, **options):
    """Solves under ``cost``, and compares with POT under ``M``."""
    solution = transport(a, b, cost, **options)
    a, b = np.ravel(a), np.ravel(b)
    size = check_bounds(solution, a, b, M)
    assert solution.status == "optimal" and solution.gap <= ROUNDING * size
    assert solution.value == pytest.approx(pot_optimum(a, b, M), rel=1e-9, abs=ROUNDING * size)
    assert solution.sparse_plan.nnz < len(a) + len(b)
    return solution


def check_approximate(a, b, cost, M, rtol):
    solution = transport(a, b, cost, rtol=rtol)
    size = check_bounds(solution, np.ravel(a), np.ravel(b), M)
    assert solution.gap <= rtol * solution.value + ROUNDING * size


def check_entropic(a, b, cost, M, reg):
    """A plan of Gibbs form with the right marginals is the entropic optimum."""
    solution = transport(a, b, cost, reg=reg)
    a, b, (u, v) = np.ravel(a), np.ravel(b), solution.potentials
    i, j = a > 0, b > 0
    plan = np.zeros(M.shape)
    plan[np.ix_(i, j)] = np.outer(a[i], b[j]) * np.exp((u[i, None] + v[j] - M[np.ix_(i, j)]) / reg)
    assert solution.status == "converged"
    assert abs(plan.sum(axis=1) - a).sum() + abs(plan.sum(axis=0) - b).sum() <= 2e-9 * a.sum()
    values = np.random.default_rng(0).random((len(b), 2))
    assert_allclose(solution.apply(values), plan @ values, rtol=1e-9, atol=1e-15)
    used = plan > 0
    assert solution.value_linear == pytest.approx(plan[used] @ M[used], rel=1e-8)
