"""Unbalanced and partial transport by the textbook: plain loops in logarithms, and objectives."""

import numpy as np
from scipy.special import kl_div, logsumexp, xlogy

from .checks import linear_cost


def pair(penalty):
    return penalty if isinstance(penalty, tuple) else (penalty, penalty)


def measure(a, b, reference):
    if reference is None:
        return np.outer(a, b)
    return np.ones((len(a), len(b))) if isinstance(reference, str) else reference


def _log_kernel(a, b, M, reg, reference):
    with np.errstate(divide="ignore"):
        return np.log(measure(a, b, reference)) - M / reg


def unbalanced_plan(a, b, M, reg, penalty, reference=None):
    """Chizat, Peyré, Schmitzer and Vialard's damped scaling, on positive weights."""
    K = _log_kernel(a, b, M, reg, reference)
    damp_a, damp_b = (1 - reg / (rho + reg) for rho in pair(penalty))
    g = np.zeros(len(b))
    for _ in range(20_000):
        f = damp_a * (np.log(a) - logsumexp(K + g, axis=1))
        g, before = damp_b * (np.log(b) - logsumexp(K + f[:, None], axis=0)), g
        if np.abs(g - before).max() < 1e-12:
            return np.exp(K + f[:, None] + g)
    raise AssertionError("the reference did not converge")


def partial_plan(a, b, M, reg, mass, reference=None):
    """Ascent by blocks on the dual: the bounds of the rows, those of the columns, the total."""
    K = _log_kernel(a, b, M, reg, reference)
    g, level = np.zeros(len(b)), np.log(mass) - logsumexp(K)
    for _ in range(20_000):
        f = np.minimum(np.log(a) - logsumexp(K + g + level, axis=1), 0)
        g, before = np.minimum(np.log(b) - logsumexp(K + f[:, None] + level, axis=0), 0), g
        missing = np.log(mass) - logsumexp(K + f[:, None] + g + level)
        level += missing
        if np.abs(g - before).max() + abs(missing) < 1e-12:
            return np.exp(K + f[:, None] + g + level)
    raise AssertionError("the reference did not converge")


def objective(plan, a, b, M, reg, unbalanced=0.0, reference=None):
    if isinstance(reference, str):
        entropy = np.sum(xlogy(plan, plan) - plan)
    else:
        entropy = kl_div(plan, measure(a, b, reference)).sum()
    sides = zip(pair(unbalanced), (plan.sum(axis=1), plan.sum(axis=0)), (a, b), strict=True)
    penalties = sum(rho * kl_div(sums, w).sum() for rho, sums, w in sides if 0 < rho < np.inf)
    return linear_cost(plan, M) + reg * entropy + penalties


def _dual_term(weights, f, rho):
    if rho == 0:
        return 0.0
    return weights @ f if np.isinf(rho) else -rho * (weights @ np.expm1(-f / rho))


def dual_objective(potentials, a, b, M, reg, unbalanced=None, partial=None):
    """A lower bound on the objective with the product reference, whatever the potentials are."""
    f, g = (x[w > 0] for x, w in zip(potentials, (a, b), strict=True))
    a, b, M = a[a > 0], b[b > 0], M[np.ix_(a > 0, b > 0)]
    mass = np.exp(logsumexp(np.log(a)[:, None] + np.log(b) + (f[:, None] + g - M) / reg))
    if partial is None:
        sides = zip((a, b), (f, g), pair(unbalanced), strict=True)
        terms = sum(_dual_term(*side) for side in sides)
    else:
        terms = a @ (f - f.max()) + b @ (g - g.max()) + partial * (f.max() + g.max())
    return terms - reg * (mass - a.sum() * b.sum())


def assert_optimal(solution, a, b, M, reg, unbalanced=None, partial=None):
    """The plan is allowed, and its objective meets the dual objective of the potentials."""
    assert solution.status == "converged"
    plan = solution.plan
    assert all(np.isfinite(x).all() for x in (plan, *solution.potentials))
    assert not plan[a == 0].any() and not plan[:, b == 0].any() and not plan[np.isinf(M)].any()
    slack = 2e-9 * plan.sum()
    sides = (plan.sum(axis=1), plan.sum(axis=0)), (a, b), pair(unbalanced)
    for sums, weights, rho in zip(*sides, strict=True):
        if partial is not None:
            assert np.maximum(sums - weights, 0).sum() <= slack
            assert abs(sums.sum() - partial) <= slack
        elif np.isinf(rho):
            assert np.abs(sums - weights).sum() <= slack

    value = objective(plan, a, b, M, reg, unbalanced or 0.0)
    bound = dual_objective(solution.potentials, a, b, M, reg, unbalanced, partial)
    size = np.abs(M[np.isfinite(M)]).max(initial=0) + reg
    allowed = 1e-7 * (size * plan.sum() + abs(value))
    assert abs(value - bound) <= allowed
    assert abs(solution.value - value) <= allowed and abs(solution.lower_bound - bound) <= allowed
    assert abs(solution.value_linear - linear_cost(plan, M)) <= allowed


def random_problem(seed, largest=40):
    """Arguments for `assert_optimal`, of every scale, with empty bins and forbidden pairs."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, largest, 2)
    x, y = rng.normal(size=(n, 1, 2)), rng.normal(rng.choice([0, 2]), size=(m, 2))
    squares = np.sum((x - y) ** 2, axis=2)
    M = [squares, np.sqrt(squares), rng.random((n, m)), np.floor(squares)][rng.integers(4)]
    scale = 10.0 ** rng.integers(-6, 7)
    M = M * scale / max(M.max(), 1e-3)
    a, b = (rng.random(k) ** rng.choice([1, 8]) * 10 ** rng.uniform(-2, 2) for k in (n, m))
    if rng.random() < 0.3:
        a[1:][rng.random(n - 1) < 0.3] = b[1:][rng.random(m - 1) < 0.3] = 0
    problem = {"a": a, "b": b, "M": M, "reg": scale * 10 ** rng.uniform(-5, 1)}
    if rng.random() < 0.35:
        M -= scale * rng.choice([0, 0.5, 3])
        share = rng.choice([rng.random(), 1e-3, 0.999, 1])
        return {**problem, "partial": share * min(a.sum(), b.sum())}
    penalties = list(scale * 10 ** rng.uniform(-3, 3, 2))
    if rng.random() < 0.3:
        penalties[rng.integers(2)] = np.inf
    elif rng.random() < 0.3:
        M[rng.random((n, m)) < rng.random()] = np.inf
    return {**problem, "unbalanced": tuple(penalties)}
