"""The kinds of cost that people solve, at any size: ``problem(kind, n)`` gives ``(a, b, M)``.

Colours and pictures come from scikit-image's sample photographs.
"""

from functools import cache, partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


def _uniform(n):
    return np.full(n, 1 / n)


def _unit(weights):
    return (weights / weights.sum()).ravel()


def _weighted(rng, M):
    return _unit(rng.random(M.shape[0])), _unit(rng.random(M.shape[1])), M


def _evenly(M):
    return _uniform(M.shape[0]), _uniform(M.shape[1]), M


def _clouds(rng, n, m, dimension=2):
    return rng.normal(size=(n, dimension)), rng.normal(1, 0.7, (m, dimension))


def _minibatch(rng, n, dimension):
    """Noise against data, as in flow matching: the data lie near a few modes."""
    modes = 3 * rng.normal(size=(8, dimension)) / dimension**0.25
    data = rng.choice(modes, n) + 0.5 * rng.normal(size=(n, dimension))
    noise = rng.normal(size=(n, dimension))
    return _evenly((noise**2).sum(1)[:, None] + (data**2).sum(1) - 2 * noise @ data.T)


def _weighted_clouds(rng, n):
    return _weighted(rng, cdist(*_clouds(rng, n, n), "sqeuclidean"))


def _clusters(rng, n):
    centres = 10 * rng.normal(size=(6, 3))
    x, y = (rng.choice(centres, n, p=rng.dirichlet(np.full(6, 2.0))) for _ in range(2))
    return _weighted(rng, cdist(rng.normal(x), rng.normal(y), "sqeuclidean"))


def _apart(rng, n):
    return _weighted(rng, cdist(rng.normal(size=(n, 2)), rng.normal(10, 1, (n, 2))))


def _nearly_the_same(rng, n):
    x = rng.normal(size=(n, 2))
    return _weighted(rng, cdist(x, rng.normal(x, 0.02)))


def _capped(rng, n):
    return _weighted(rng, np.minimum(cdist(*_clouds(rng, n, n)), 1))


def _concave(rng, n):
    return _weighted(rng, np.sqrt(cdist(*_clouds(rng, n, n))))


def _hops(rng, n):
    """A ring, with a few short cuts."""
    tails = np.r_[np.arange(n), np.arange(n), rng.integers(n, size=n // 8)]
    heads = np.r_[np.arange(1, n + 1), np.arange(2, n + 2), rng.integers(n, size=n // 8)] % n
    graph = coo_array((np.ones(len(tails)), (tails, heads)), shape=(n, n)).tocsr()
    return _weighted(rng, shortest_path(graph, directed=False, unweighted=True))


def _embeddings(rng, n):
    """Words near topics, weighted by their counts."""
    topics = rng.normal(size=(20, 100))
    x, y = (rng.normal(rng.choice(topics, n)) for _ in range(2))
    x, y = (z / np.linalg.norm(z, axis=1, keepdims=True) for z in (x, y))
    return _unit(rng.geometric(0.5, n)), _unit(rng.geometric(0.5, n)), 1 - x @ y.T


@cache
def _photograph(name):
    from skimage import data

    return getattr(data, name)()


def _colours(rng, n):
    x, y = (rng.choice(_photograph(p).reshape(-1, 3), n) / 255 for p in ("astronaut", "coffee"))
    return _evenly(cdist(x, y, "sqeuclidean"))


def _pictures(rng, n):
    """Two square crops, with about n pixels each."""
    side = round(n**0.5)
    k = 400 // side
    top, left = rng.integers(100, size=2)
    crops = (_photograph(p)[top:, left:][: side * k, : side * k] for p in ("camera", "moon"))
    a, b = (_unit(crop.reshape(side, k, side, k).mean((1, 3)) + 1) for crop in crops)
    pixels = np.indices((side, side)).reshape(2, -1).T
    return a, b, cdist(pixels, pixels, "sqeuclidean")


def _lopsided(rng, n):
    """As many entries as a square of side n."""
    return _evenly(cdist(*_clouds(rng, 4 * n, n // 4, 3), "sqeuclidean"))


def _noise(rng, n):
    return _weighted(rng, rng.random((n, n)))


KINDS = {
    "minibatch-2d": partial(_minibatch, dimension=2),
    "minibatch-300d": partial(_minibatch, dimension=300),
    "clouds": _weighted_clouds,
    "clusters": _clusters,
    "apart": _apart,
    "nearly-same": _nearly_the_same,
    "capped": _capped,
    "concave": _concave,
    "hops": _hops,
    "cosine": _embeddings,
    "colours": _colours,
    "pictures": _pictures,
    "16:1": _lopsided,
    "noise": _noise,
}
SIZES = (16, 64, 256, 1500, 4096)


def problem(kind, n, seed=0):
    return KINDS[kind](np.random.default_rng(seed), n)
