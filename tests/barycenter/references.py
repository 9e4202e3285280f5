"""Barycenters by the textbook: a plain loop in logarithms, a linear programme, and duality."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.special import logsumexp, xlogy


def by_projections(A, M, reg, weights):
    """Benamou, Carlier, Cuturi, Nenna and Peyré's iterated Bregman projections."""
    with np.errstate(divide="ignore"):
        log_A = np.log(A)
    g = np.zeros((len(A), M.shape[1]))
    for _ in range(20_000):
        f = log_A - logsumexp(g[:, None, :] - M / reg, axis=2)
        spread = logsumexp(f[:, :, None] - M / reg, axis=1)
        log_q = weights @ spread
        if np.abs(np.exp(g + spread) - np.exp(log_q)).sum() < 1e-11:
            return np.exp(log_q)
        g = log_q - spread
    raise AssertionError("the reference did not converge")


def by_linear_programme(A, M, weights):
    """The least weighted cost without entropy, or None if there is no barycenter."""
    (count, n), (rows, columns) = A.shape, np.nonzero(np.isfinite(M))
    of_rows, of_columns = np.eye(n)[:, rows], np.eye(M.shape[1])[:, columns]
    differences = np.eye(count)[1:] - np.eye(count)[0]
    sums = sparse.vstack(
        [sparse.kron(np.eye(count), of_rows), sparse.kron(differences, of_columns)]
    )
    wanted = np.r_[A.ravel(), np.zeros(sums.shape[0] - A.size)]
    found = linprog(np.kron(weights, M[rows, columns]), A_eq=sums, b_eq=wanted)
    return found.fun if found.status == 0 else None


def plans_of(found, M, reg):
    u, v = found.potentials
    return np.exp((u[:, :, None] + (v[:, None, :] - M)) / reg)


def assert_optimal(found, A, M, reg, weights, tol=1e-9):
    """Plans of this form are optimal if their sums are right and the potentials v cancel."""
    assert found.status == "converged"
    A, used = np.reshape(A, (len(A), -1)), weights > 0
    q, mass = found.histogram.ravel(), A[0].sum()
    plans, v, weights = plans_of(found, M, reg)[used], found.potentials[1][used], weights[used]
    size = np.abs(M[np.isfinite(M)]).max() + reg * (1 + abs(np.log(mass)))
    rounding = 1e-13 * size / reg * mass  # of an exponent
    assert q.min() >= 0 and abs(q.sum() - mass) <= 1e-12 * mass
    assert np.abs(plans.sum(axis=2) - A[used]).sum() <= rounding
    error = weights @ np.abs(plans.sum(axis=1) - q).sum(axis=1)
    assert error <= found.marginal_error + rounding <= tol * mass + rounding
    reached = np.isfinite(v).all(axis=0)
    assert not q[~reached].any() and np.abs(weights @ v[:, reached]).max() <= 1e-10 * size
    terms = plans * np.where(plans > 0, M, 0) + reg * xlogy(plans, plans)
    assert abs(weights @ terms.sum(axis=(1, 2)) - found.value) <= 10 * size * rounding
    assert abs(found.value - found.lower_bound) <= 10 * size * (tol * mass + rounding)


def random_problem(seed, largest=30):
    """``A``, ``M``, ``reg`` and ``weights`` of every scale, with empty bins and light ones."""
    rng = np.random.default_rng(seed)
    count, (n, m), dimension = rng.integers(1, 6), rng.integers(1, largest, 2), rng.integers(1, 3)
    x, y = rng.random((n, 1, dimension)), rng.random((m, dimension))
    squares = np.sum((x - (y if rng.random() < 0.5 else x[:, 0])) ** 2, axis=2)
    M = [squares, np.sqrt(squares), rng.random(squares.shape), np.floor(8 * squares)][seed % 4]
    scale = 10.0 ** rng.integers(-6, 7)
    M = scale * (M / max(M.max(), 1e-3) + rng.choice([0, 0, -3, 20]))
    A = rng.random((count, n)) ** rng.choice([1, 8, 40])
    A[:, 1:] *= rng.random((count, n - 1)) < rng.choice([1, 0.5, 0.1])
    A *= 10 ** rng.uniform(-3, 3) / A.sum(axis=1, keepdims=True)
    weights = rng.random(count) ** rng.choice([0, 1, 6])
    weights[1:] *= rng.random(count - 1) < 0.9
    return A, M, scale * 10 ** rng.uniform(-6, 1), weights / weights.sum()
