"""Seeded problems of every kind of cost, and their optimum by SciPy."""

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, Points

MATRIX_KINDS = ("random", "ties", "signed", "float32", "barrier", "forbidden")
KINDS = (*MATRIX_KINDS, "sparse", "points", "grid")


class Problem(NamedTuple):
    a: np.ndarray
    b: np.ndarray
    cost: Any
    M: np.ndarray  # the cost in float64, with inf at the forbidden pairs


def random_weights(rng, count):
    """Uniform, small multiples of a unit, heavy-tailed, or with zeros."""
    weights = [
        np.ones(count),
        rng.integers(1, 4, count),
        rng.lognormal(0, 2, count),
        rng.random(count) * (rng.random(count) < 0.7),
    ][rng.integers(4)]
    return weights / weights.sum() if weights.any() else np.full(count, 1 / count)


def random_grid(rng, cells):
    axes = rng.integers(1, 4)
    shape = np.maximum(1, round(cells ** (1 / axes)) + rng.integers(-1, 2, axes))
    metric = ("sqeuclidean", "cityblock")[rng.integers(2)]
    spacing = rng.uniform(0.5, 2, axes) if rng.random() < 0.5 else np.ones(axes)
    places = np.indices(shape).reshape(axes, -1).T * spacing
    return Grid(shape, metric, spacing), cdist(places, places, metric)


def random_points(rng, n, m):
    dimension = rng.choice([1, 2, 3, 5, 20])
    metric = ("sqeuclidean", "euclidean", "cityblock", "cosine")[rng.integers(4)]
    X, Y = rng.normal(size=(n, dimension)), rng.normal(0.5, 0.7, (m, dimension))
    if rng.random() < 0.3:  # repeated points
        X, Y = np.floor(X) + 0.5, np.floor(Y) + 0.5
    return Points(X, Y, metric), cdist(X, Y, metric)


def _off_the_diagonal_plan(a, b):
    """The pairs that are clear of the north-west corner plan."""
    A, B = np.cumsum(a)[:, None], np.cumsum(b)
    return (B - b > A + 1e-9) | (A - a[:, None] > B + 1e-9)


def random_problem(rng, kind, n, m):
    """A feasible problem of total mass 1. A grid has about ``n`` cells."""
    if kind == "grid":
        cost, M = random_grid(rng, n)
        return Problem(random_weights(rng, len(M)), random_weights(rng, len(M)), cost, M)
    a, b = random_weights(rng, n), random_weights(rng, m)
    if kind == "points":
        return Problem(a, b, *random_points(rng, n, m))
    cost = M = rng.random((n, m))
    if kind == "ties":
        cost = M = np.floor(M * rng.integers(1, 5))
    elif kind == "signed":
        cost = M = 100 * rng.normal(size=(n, m))
    elif kind == "float32":
        cost = M.astype(np.float32)
        M = cost.astype(np.float64)
    elif kind != "random":
        blocked = _off_the_diagonal_plan(a, b) & (rng.random((n, m)) < rng.random())
        M[blocked] = 1e6 if kind == "barrier" else np.inf
        if kind == "sparse":
            cost = coo_array((M[~blocked], (~blocked).nonzero()), shape=(n, m))
    return Problem(a, b, cost, M)


def scipy_optimum(a, b, M):
    """The optimum of the linear program, or inf if it has no feasible point."""
    i, j = np.isfinite(M).nonzero()
    if not len(i):
        return np.inf
    arcs = np.arange(len(i))
    entries = np.ones(2 * len(i)), (np.r_[i, len(a) + j], np.r_[arcs, arcs])
    answer = linprog(
        M[i, j],
        A_eq=coo_array(entries, shape=(len(a) + len(b), len(i))),
        b_eq=np.r_[a, b],
        method="highs-ds",
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    assert answer.status in (0, 2), answer.message
    return answer.fun if answer.status == 0 else np.inf
