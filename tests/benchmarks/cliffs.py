"""Exact solves that are hard for one method or another, each beside its best peer.

Name any of ``matrices``, ``cityblock``, ``squared`` and ``points`` to run only those.
"""

import sys
from functools import partial
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter, zoom
from scipy.spatial.distance import cdist

import pot_dualex

from .harness import UNCAPPED, best_of, print_hardware, publish, ratio_to, time_capped, time_once
from .instances import photograph_weights

N = 1500
PATIENCE = 1  # seconds for a peer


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


def matrices():
    import ot

    rows = []
    for name, make in CLIFFS.items():
        problem = make()
        ours = best_of(partial(pot_dualex.emd2, *problem), repeats=2)
        theirs = time_capped(partial(ot.emd2, *problem, numItermax=UNCAPPED), PATIENCE)
        same = "n/a" if theirs.capped else np.isclose(theirs.result, ours.result, 1e-9, 1e-15)
        rows.append((name, 1e3 * ours.seconds, ratio_to(theirs, ours), same))
    publish("cliffs", ("Problem", "Ours, ms", "Ratio", "Same value"), rows)


def _photographs(side):
    if side <= 512:
        return [weights.reshape(side, side) for weights in photograph_weights(side)]
    return [zoom(image, side / 512, order=1) for image in _photographs(512)]


def _fields(side):
    noise = np.random.default_rng(0).normal(size=(2, side, side))
    smooth = gaussian_filter(noise, (0, side / 16, side / 16))
    return np.exp(smooth / smooth.std())


IMAGES = {
    "photographs": _photographs,
    "smooth fields": _fields,
    "white noise": lambda side: np.random.default_rng(0).random((2, side, side)),
}


def _on_grid(name, side, metric):
    """Two images of unit mass, and the timed solve."""
    a, b = (image / image.sum() for image in IMAGES[name](side))
    ours = best_of(partial(pot_dualex.transport, a, b, pot_dualex.Grid(a.shape, metric)), 2, 2)
    assert ours.result.status == "optimal"
    return a, b, ours


def _lemon_on_neighbours(a, b):
    """LEMON's network simplex, on integers. It gives a flow, and no plan."""
    from pylmcf.pylmcf_cpp import lmcf

    mass, cells = 2**40, np.arange(a.size).reshape(a.shape)
    supply = np.diff(np.rint(np.r_[0, (a - b).cumsum()] * mass).astype(int))
    ends = np.r_[cells[1:].flat, cells[:, 1:].flat], np.r_[cells[:-1].flat, cells[:, :-1].flat]
    tails, heads = np.concatenate(ends), np.concatenate(ends[::-1])
    arguments = supply, tails, heads, np.full_like(tails, mass), np.ones_like(tails)
    return lambda: lmcf(*arguments).sum() / mass


def cityblock():
    rows = []
    for side, name in product((128, 256), IMAGES):
        a, b, ours = _on_grid(name, side, "cityblock")
        theirs = time_once(_lemon_on_neighbours(a, b))
        np.testing.assert_allclose(theirs.result, ours.result.value, rtol=1e-6)
        rows.append((name, side, 1e3 * theirs.seconds, 1e3 * ours.seconds, ratio_to(theirs, ours)))
    publish("cliffs-cityblock", ("Images", "Side", "LEMON, ms", "Ours, ms", "Ratio"), rows)


def squared():
    """Growth is the time over that for half the side, so a quarter of the cells."""
    sides = 128, 256, 512, 1024
    times = {side: _on_grid("photographs", side, "sqeuclidean")[2].seconds for side in sides}
    rows = [(side, times[side], times[side] / times[side // 2]) for side in sides[1:]]
    publish("cliffs-squared", ("Side", "Ours, s", "Growth"), rows)


def _cosine_by_hand(x, y):
    x, y = (z / np.linalg.norm(z, axis=1, keepdims=True) for z in (x, y))
    M = x @ -y.T
    M += 1
    return pot_dualex.emd2([], [], M)


def _cosine_by_points(x, y):
    return pot_dualex.transport(None, None, pot_dualex.Points(x, y, "cosine")).value


def points():
    """Embeddings near 20 topics, against a NumPy product and then our ``emd2``."""
    rng, rows = np.random.default_rng(0), []
    for n, dimension in (300, 512), (2000, 64), (2000, 512), (8000, 512):
        clouds = rng.normal(rng.choice(rng.normal(size=(20, dimension)), (2, n)))
        theirs, ours = (
            best_of(partial(route, *clouds), 5, 2.5)
            for route in (_cosine_by_hand, _cosine_by_points)
        )
        np.testing.assert_allclose(ours.result, theirs.result, rtol=1e-12)
        rows.append(
            (n, dimension, 1e3 * theirs.seconds, 1e3 * ours.seconds, ratio_to(theirs, ours))
        )
    publish("cliffs-points", ("Points", "Dimensions", "By hand, ms", "Ours, ms", "Ratio"), rows)


if __name__ == "__main__":
    print_hardware()
    for part in matrices, cityblock, squared, points:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
