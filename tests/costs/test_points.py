"""Point clouds against their distance matrix. From about 320 points a side, a tree prunes pairs."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from pot_dualex import Points, emd2_lazy, transport
from tests.costs.checks import check_approximate, check_entropic, check_exact
from tests.problems import random_weights

TRANSLATION_INVARIANT = ["sqeuclidean", "euclidean", "cityblock"]
METRICS = [*TRANSLATION_INVARIANT, "cosine"]


def distances(X, Y, metric):
    if metric != "cosine":
        return cdist(X, Y, metric)
    # One minus the inner product would lose the digits of a small angle.
    X, Y = (Z / np.linalg.norm(Z, axis=1, keepdims=True) for Z in (X, Y))
    return cdist(X, Y, "sqeuclidean") / 2


def problem(X, Y, metric, seed=0):
    rng = np.random.default_rng(seed)
    a, b = random_weights(rng, len(X)), random_weights(rng, len(Y))
    return a, b, Points(X, Y, metric), distances(X, Y, metric)


def gaussians(n, m, dimension):
    rng = np.random.default_rng(dimension)
    return rng.normal(size=(n, dimension)), rng.normal(0.5, 0.7, (m, dimension))


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 5, 6, 7, 8, 9, 16, 33, 130])
@pytest.mark.parametrize("metric", METRICS)
def test_every_metric_and_dimension(metric, dimension):
    check_exact(*problem(*gaussians(347, 310, dimension), metric, seed=dimension))


@pytest.mark.parametrize("dimension", [2, 19, 27])
@pytest.mark.parametrize("metric", METRICS)
def test_every_instruction_set(metric, dimension, isa):
    check_exact(*problem(*gaussians(321, 333, dimension), metric))


@pytest.mark.parametrize(
    ("metric", "dimension"),
    [("sqeuclidean", 2), ("euclidean", 3), ("cityblock", 2), ("cosine", 12)],
)
def test_many_points_start_from_coarser_clouds(metric, dimension):
    solution = check_exact(*problem(*gaussians(1500, 1200, dimension), metric, seed=1))
    assert "coarse" in solution.method


@pytest.mark.parametrize(("n", "m"), [(1, 1), (1, 500), (500, 1), (2, 3000), (6000, 17)])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_lopsided_clouds(metric, n, m):
    check_exact(*problem(*gaussians(n, m, 2), metric))


@pytest.mark.parametrize("dimension", [2, 40])
@pytest.mark.parametrize("metric", METRICS)
def test_far_from_the_origin(metric, dimension):
    """Expanding |x - y|^2 into inner products would leave no digit here."""
    offset = 1e3 if metric == "cosine" else 1e9
    a, b, cost, M = problem(*(Z + offset for Z in gaussians(400, 350, dimension)), metric)
    if metric == "cosine":  # the two ways to normalise round differently
        assert transport(a, b, cost).value == pytest.approx(transport(a, b, M).value, rel=1e-10)
    else:
        check_exact(a, b, cost, M)


@pytest.mark.parametrize("scale", [1e-100, 1e100])
@pytest.mark.parametrize("metric", METRICS)
def test_any_scale(metric, scale):
    check_exact(*problem(*(Z * scale for Z in gaussians(400, 350, 3)), metric))


SHAPES_OF_CLOUDS = {
    "repeated": lambda X, Y: (np.floor(X), np.floor(Y)),
    "one place each": lambda X, Y: (0 * X, 0 * Y + 1),
    "one place": lambda X, Y: (0 * X, 0 * Y),
    "on a line": lambda X, Y: (X[:, :1] * [1, 2, 0], Y[:, :1] * [1, 2, 0]),
    "on crossing lines": lambda X, Y: (X * [1, 0, 0], Y * [0, 1, 0]),
    "thin": lambda X, Y: (X * [1e3, 1, 1e-3], Y * [1e3, 1, 1e-3]),
    "far apart": lambda X, Y: (X, Y + 1e3),
    "clusters": lambda X, Y: (X + 1e3 * np.sign(X), Y + 1e3 * np.sign(Y)),
    "heavy tails": lambda X, Y: (X / X[::-1], Y / Y[::-1]),
}


@pytest.mark.parametrize("shape", SHAPES_OF_CLOUDS)
@pytest.mark.parametrize("metric", TRANSLATION_INVARIANT)
def test_awkward_clouds(metric, shape):
    check_exact(*problem(*SHAPES_OF_CLOUDS[shape](*gaussians(520, 460, 3)), metric))


@pytest.mark.parametrize("dimension", [2, 40])
@pytest.mark.parametrize("metric", METRICS)
def test_a_cloud_is_at_no_distance_from_itself(metric, dimension):
    X = gaussians(900, 1, dimension)[0] + 1e3
    assert transport(None, None, Points(X, X[::-1], metric)).value == 0


@pytest.mark.parametrize(("metric", "power"), [("sqeuclidean", 2), ("cityblock", 1)])
def test_points_on_a_line_are_matched_in_order(metric, power):
    x, y = (Z.ravel() for Z in gaussians(5000, 5000, 1))
    expected = np.mean(abs(np.sort(x) - np.sort(y)) ** power)
    assert transport(None, None, Points(x, y, metric)).value == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize("dimension", [2, 20])
@pytest.mark.parametrize("metric", METRICS)
def test_approximate_and_entropic(metric, dimension):
    a, b, cost, M = problem(*gaussians(700, 600, dimension), metric)
    check_approximate(a, b, cost, M, 0.02)
    check_entropic(a, b, cost, M, 0.01 * M.mean())


def test_the_barycentric_map_of_a_translation_is_that_translation():
    X = gaussians(3000, 1, 2)[0]
    Y = np.random.default_rng(0).permutation(X + np.array([3, -1]))
    assert_allclose(transport(None, None, Points(X, Y)).apply(Y) * len(X) - X, [[3, -1]] * len(X))


def test_the_points_are_copied():
    X, Y = gaussians(20, 30, 2)
    cost = Points(np.asfortranarray(X), Y)
    expected = transport(None, None, cdist(X, Y, "sqeuclidean")).value
    Y += 1
    assert transport(None, None, cost).value == pytest.approx(expected)


def test_distances_that_could_overflow_are_refused():
    with pytest.raises(OverflowError, match="point 1 of Y is beyond"):
        transport(None, None, Points([0, 1], [0, 1e200]))


@pytest.mark.parametrize("dimension", [25, 200])
@pytest.mark.parametrize("spread", [0, 1e-9, 1e-3, 0.1, 1])
def test_inner_products_keep_the_digits_of_close_points(spread, dimension):
    """Three clusters far from the origin, in which each point has a partner close by."""
    rng = np.random.default_rng(0)
    X = rng.normal(rng.choice(rng.normal(1e3, 10, (3, dimension)), 90))
    Y = rng.normal(X, spread)
    expected = math.fsum(((X - Y) ** 2).ravel()) / 90
    solution = transport(None, None, Points(X, Y))
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(expected, rel=1e-14, abs=0)


def test_whole_coordinates_give_whole_distances():
    X, Y = np.random.default_rng(1).integers(256, size=(2, 64, 100))
    assert transport(np.ones(64), np.ones(64), Points(X, Y)).value % 1 == 0


@pytest.mark.parametrize("metric", TRANSLATION_INVARIANT)
def test_stored_and_lazy_distances_agree(metric):
    a, b, cost, M = problem(*gaussians(450, 430, 40), metric)
    a[::9] = 0
    a /= a.sum()
    stored = check_exact(a, b, cost, M)
    lazy = emd2_lazy(cost.X, cost.Y, a, b, metric=metric, return_matrix=False)
    assert lazy == pytest.approx(stored.value, rel=1e-14)
    check_entropic(a, b, cost, M, 0.05 * M.mean())


@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"max_passes": 0.1}, {"max_passes": 2}])
def test_a_limit_in_any_stage_leaves_a_plan_between_true_bounds(limit):
    x, y = np.random.default_rng(6).normal(size=(2, 3000, 2))
    cost = Points(x, y + 0.2 * y**3)
    cut, optimum = transport(None, None, cost, **limit), transport(None, None, cost).value
    assert cut.status.endswith("_limit") and cut.marginal_error < 1e-13
    assert cut.lower_bound <= optimum <= cut.value
    assert "time_limit" in limit or cut.gap < 0.2 * optimum
