import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from pot_dualex import dist

METRICS = ["sqeuclidean", "euclidean", "cityblock", "cosine"]


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("dimension", [2, 17, 130])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_matches_scipy(metric, dimension, dtype):
    rng = np.random.default_rng(0)
    x, y = (rng.normal(size=(n, dimension)).astype(dtype) for n in (65, 70))
    M = dist(x, y, metric)
    assert M.dtype == dtype
    assert_allclose(
        M, cdist(x, y, metric), rtol=1e2 * np.finfo(dtype).eps, atol=4 * np.finfo(dtype).eps
    )


@pytest.mark.parametrize("dimension", [1, 130])
@pytest.mark.parametrize(("dtype", "far"), [(np.float32, 1e4), (np.float64, 1e8)])
@pytest.mark.parametrize("clusters", [1, 2, 60])
def test_close_points_far_from_the_origin(dimension, dtype, far, clusters):
    rng = np.random.default_rng(0)
    centres = far * rng.normal(size=(clusters, dimension))
    x = (centres[np.arange(120) % clusters] + rng.normal(size=(120, dimension))).astype(dtype)
    M = dist(x)
    assert_allclose(M, cdist(x, x, "sqeuclidean"), rtol=1e-5 if dtype is np.float32 else 1e-12)
    assert_array_equal(M, M.T)


def test_integers_do_not_wrap():
    x, y = np.array([[0]], np.uint8), np.array([[20]], np.uint8)
    assert dist(x, y).dtype == np.int64
    found = [dist(x, y, metric).item() for metric in ("sqeuclidean", "cityblock", "minkowski")]
    assert found == [400, 20, 20]
    assert dist([[-(2**62), 5]], [[1 - 2**62, 3]]).item() == 5
    assert dist([[0]], [[2**40]]).item() == 2.0**80


def test_other_options_go_to_pot(clouds, audit):
    for options in (
        {"metric": "chebyshev"},
        {"metric": "minkowski", "p": 3},
        {"metric": lambda x, y: x @ y},
        {"w": np.arange(3.0), "backend": "scipy"},
    ):
        assert_array_equal(dist(*clouds, **options), ot.dist(*clouds, **options))
    assert np.isnan(dist(np.array([[np.nan]]))).all()
    assert dist(clouds[0][:0], clouds[1]).shape == (0, 9)
    assert "served 0 calls, 6 went to POT" in audit.summary()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("dimension", [2, 130])
@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.parametrize("odd", [np.nan, np.inf, 0.0])
def test_odd_points_give_what_pot_gives(dimension, metric, odd):
    x, y = np.random.default_rng(0).random((2, 70, dimension))
    y[5] = odd
    assert_allclose(dist(x, y, metric), ot.dist(x, y, metric), atol=1e-12)


def test_bad_shapes(clouds):
    with pytest.raises(ValueError, match="x1 must be a matrix"):
        dist(np.arange(3.0))
    with pytest.raises(ValueError, match="same dimension"):
        dist(clouds[0], clouds[1][:, :2])
