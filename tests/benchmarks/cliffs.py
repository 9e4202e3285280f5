"""Exact ``emd2`` beside POT on problems that are hard for one method or another."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

import pot_dualex

from .harness import UNCAPPED, best_of, print_hardware, print_table, ratio_to, time_capped

N = 1500
PATIENCE = 10  # seconds for POT


def _weights(rng, count):
    weights = rng.random(count)
    return weights / weights.sum()


def _problem(make_cost, n=N, m=None):
    """``make_cost(rng, n, m)`` with random weights."""
    rng, m = np.random.default_rng(0), m or n
    M = np.asarray(make_cost(rng, n, m), dtype=float)
    return _weights(rng, n), _weights(rng, m), M


def _cloud_cost(rng, n, m, dimension=2, metric="sqeuclidean"):
    return cdist(rng.normal(size=(n, dimension)), rng.normal(1, 0.7, (m, dimension)), metric)


def _far_clusters(rng, n, m):
    centres = 1e3 * rng.normal(size=(10, 2))
    x, y = (rng.choice(centres, count) + rng.normal(size=(count, 2)) for count in (n, m))
    return cdist(x, y, "sqeuclidean")


def _barrier(rng, n, m):
    return np.where(rng.random((n, m)) < 0.5, 1e6, _cloud_cost(rng, n, m))


def _uniform(problem, n=N):
    a, b, M = problem(n)
    return np.full_like(a, 1 / len(a)), np.full_like(b, 1 / len(b)), M


def _heavy_weights(n=N):
    rng = np.random.default_rng(0)
    a, b = rng.lognormal(0, 4, (2, n))
    return a / a.sum(), b / b.sum(), _cloud_cost(rng, n, n)


def _identical(n=N):
    rng = np.random.default_rng(0)
    x, a = rng.normal(size=(n, 2)), _weights(rng, n)
    return a, a, cdist(x, x, "sqeuclidean")


_COSTS = {
    "constant": lambda rng, n, m: np.ones((n, m)),
    "zero-one": lambda rng, n, m: rng.integers(2, size=(n, m)),
    "integers": lambda rng, n, m: rng.integers(10, size=(n, m)),
    "product": lambda rng, n, m: np.outer(np.arange(n), np.arange(m)),
    "line": partial(_cloud_cost, dimension=1),
    "line-l1": partial(_cloud_cost, dimension=1, metric="cityblock"),
    "far-clusters": _far_clusters,
    "heavy-costs": lambda rng, n, m: rng.lognormal(0, 5, (n, m)),
    "barrier": _barrier,
    "triangle": lambda rng, n, m: np.where(np.tri(n, m, -1), 1e6, rng.random((n, m))),
}
CLIFFS = {name: partial(_problem, make_cost) for name, make_cost in _COSTS.items()}
CLIFFS |= {
    "constant-uniform": partial(_uniform, CLIFFS["constant"]),
    "zero-one-uniform": partial(_uniform, CLIFFS["zero-one"]),
    "product-uniform": partial(_uniform, CLIFFS["product"]),
    "triangle-uniform": partial(_uniform, CLIFFS["triangle"]),
    "heavy-weights": _heavy_weights,
    "identical": _identical,
    "5x100k": lambda n=100_000: _problem(_cloud_cost, 5, n),
    "100kx5": lambda n=100_000: _problem(_cloud_cost, n, 5),
}


def main():
    import ot

    print_hardware()
    rows = []
    for name, make in CLIFFS.items():
        problem = make()
        ours = best_of(partial(pot_dualex.emd2, *problem), repeats=3)
        theirs = time_capped(partial(ot.emd2, *problem, numItermax=UNCAPPED), PATIENCE)
        same = "n/a" if theirs.capped else np.isclose(theirs.result, ours.result, 1e-9, 1e-15)
        rows.append((name, 1e3 * ours.seconds, ratio_to(theirs, ours), same))
    print_table(("Problem", "Ours, ms", "Ratio to POT", "Same value"), rows)


if __name__ == "__main__":
    main()
