"""``transport_barycenter``, against the references beside this file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist

from pot_dualex import Grid, InfeasibleError, Points, transport_barycenter

from .references import assert_optimal, by_linear_programme, by_projections, random_problem

WEIGHTS = np.array([0.2, 0.5, 0.3])


def histograms(n, seed=0, share=0.6):
    rng = np.random.default_rng(seed)
    A = rng.random((3, n)) * (rng.random((3, n)) < share)
    return A / A.sum(axis=1, keepdims=True)


def grid_matrix(shape, metric="sqeuclidean"):
    cells = np.argwhere(np.ones(shape)) / max(shape)
    return cdist(cells, cells, metric)


@pytest.mark.parametrize("reg", [0.5, 0.02])
def test_the_fixed_point_of_the_projections(reg, isa):
    A, M = histograms(23), np.random.default_rng(1).random((23, 17))
    found = transport_barycenter(A, M, reg=reg, weights=10 * WEIGHTS)
    assert_allclose(found.histogram, by_projections(A, M, reg, WEIGHTS), atol=1e-9)
    assert_optimal(found, A, M, reg, WEIGHTS)


@pytest.mark.parametrize("first", range(0, 400, 50))
def test_any_scale_reg_and_weights(first):
    for seed in range(first, first + 50):
        A, M, reg, weights = random_problem(seed)
        assert_optimal(transport_barycenter(A, M, reg=reg, weights=weights), A, M, reg, weights)


@pytest.mark.parametrize("seed", range(30))
def test_a_small_reg_nears_the_linear_programme(seed):
    rng = np.random.default_rng(seed)
    A, M, reg = histograms(9, seed, share=0.8), rng.random((9, 7)), 1e-6
    M[rng.random(M.shape) < [0, 0.4, 0.7][seed % 3]] = np.inf
    allowed, least = np.nonzero(np.isfinite(M)), by_linear_programme(A, M, WEIGHTS)
    for cost in (M, sparse.coo_array((M[allowed], allowed), M.shape)):
        if least is None:
            with pytest.raises(InfeasibleError):
                transport_barycenter(A, cost, reg=reg, weights=WEIGHTS)
            continue
        found = transport_barycenter(A, cost, reg=reg, weights=WEIGHTS)
        assert_optimal(found, A, M, reg, WEIGHTS)
        assert least - reg * np.log(M.size) - 1e-8 <= found.lower_bound <= least + 1e-12


@pytest.mark.parametrize("barrier", [1e6, 1e15, 1e300])
def test_barriers_are_forbidden_pairs(barrier):
    A, M = histograms(30), grid_matrix((30,))
    high, forbidden = (
        transport_barycenter(A, np.where(M > 0.1, cost, M), reg=1e-3) for cost in (barrier, np.inf)
    )
    assert high.status == "converged"
    assert_allclose(high.histogram, forbidden.histogram, atol=1e-7)


def test_a_barrier_that_must_be_crossed():
    A, M = np.array([[0.6, 0.4], [0.5, 0.5]]), 1e9 * (1 - np.eye(2))
    found = transport_barycenter(A, M, reg=1e-3, weights=[0.4, 0.6], tol=1e-6)
    assert found.status == "converged" and found.value == pytest.approx(0.4 * 0.1 * 1e9, rel=1e-4)


@pytest.mark.parametrize("reg", [1e-11, 1e-18, 1e-300])
def test_a_reg_that_float64_cannot_resolve_gives_the_limit(reg):
    A, M = histograms(9), np.random.default_rng(0).random((9, 7))
    found, limit = (transport_barycenter(A, M, reg=x, weights=WEIGHTS) for x in (reg, 1e-7))
    assert_allclose(found.histogram, limit.histogram, atol=1e-6)
    assert found.lower_bound == pytest.approx(by_linear_programme(A, M, WEIGHTS), abs=1e-8)


@pytest.mark.parametrize("reg", [0.05, 1e-3, 1e-5])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(40,), (7, 9), (3, 4, 5)])
def test_grids_and_points_are_their_matrices(shape, metric, reg):
    M, cells = grid_matrix(shape, metric), np.argwhere(np.ones(shape)) / max(shape)
    A, grid = histograms(len(M)), Grid(shape, spacing=1 / max(shape), metric=metric)
    found = transport_barycenter(A.reshape(3, *shape), grid, reg=reg, weights=WEIGHTS)
    assert found.histogram.shape == shape
    assert_optimal(found, A, M, reg, WEIGHTS)
    found = transport_barycenter(A, Points(cells, cells, metric), reg=reg, weights=WEIGHTS)
    assert_optimal(found, A, M, reg, WEIGHTS)


@pytest.mark.parametrize(("reg", "share"), [(1e-2, 1), (1e-2, 0.3), (2e-4, 0.3)])
def test_every_form_of_the_kernel_on_any_threads(reg, share):
    """Large enough for threads, separable passes, and kernels that are listed."""
    shape = (35, 38)
    A, M = histograms(35 * 38, share=share), grid_matrix(shape)
    for cost in (M, Grid(shape, spacing=1 / 38)):
        one, three = (
            transport_barycenter(A, cost, reg=reg, weights=WEIGHTS, tol=1e-4, threads=threads)
            for threads in (1, 3)
        )
        assert_array_equal(one.histogram, three.histogram)
        assert_optimal(one, A, M, reg, WEIGHTS, tol=1e-4)


@pytest.mark.parametrize("limit", [{"max_passes": 5}, {"time_limit": 0}])
def test_a_limit_leaves_a_histogram_and_a_true_bound(limit):
    A, M = histograms(30), grid_matrix((30,))
    best = transport_barycenter(A, M, reg=1e-4)
    found = transport_barycenter(A, M, reg=1e-4, **limit)
    assert found.status == ("time_limit" if "time_limit" in limit else "pass_limit")
    assert found.histogram.min() >= 0 and found.histogram.sum() == pytest.approx(1)
    assert found.lower_bound < best.value and found.marginal_error > 1e-9


def test_a_tolerance_of_zero_ends_at_rounding():
    found = transport_barycenter(histograms(30), grid_matrix((30,)), reg=1e-3, tol=0)
    assert found.status == "stalled" and found.marginal_error < 1e-13


def test_progress_and_ctrl_c(interrupted):
    reports = []
    found = transport_barycenter(histograms(30), Grid(30), reg=1, progress=reports.append)
    assert reports[-1].marginal_error == found.marginal_error
    pictures = histograms(300 * 300).reshape(3, 300, 300)
    with interrupted() as timer:
        timer.start()
        transport_barycenter(pictures, Grid((300, 300)), reg=0.01, tol=0)


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ({"histograms": [1, 0]}, "histograms must hold one histogram or more"),
        ({"histograms": np.ones((0, 2))}, "histograms must hold one histogram or more"),
        ({"histograms": [[1, 0], [2, -1]]}, r"histograms\[1\]"),
        ({"histograms": [[1, 0], [np.nan, 1]]}, r"histograms\[1\]"),
        ({"histograms": [[1, 0], [0, 0]]}, r"histograms\[1\]"),
        ({"histograms": [[1, 0], [0, 2]]}, "must have the same sum"),
        ({"weights": [1, 1, 1]}, "weights must have shape"),
        ({"weights": [2, -1]}, "weights"),
        ({"weights": [0, 0]}, "weights"),
        ({"cost": [[0, np.nan], [1, 0]]}, r"cost\[0, 1\] is NaN"),
        ({"reg": 0}, "reg must be"),
        ({"tol": -1}, "tol must be"),
    ],
)
def test_bad_input_is_named(changed, text):
    with pytest.raises(ValueError, match=text):
        transport_barycenter(**{"histograms": np.eye(2), "cost": 1 - np.eye(2), "reg": 1} | changed)
