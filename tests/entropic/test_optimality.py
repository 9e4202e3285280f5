"""``transport(reg=...)`` against the optimality conditions, on every kind of cost."""

import numpy as np
import ot
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from pot_dualex import Grid, InfeasibleError, Points, transport
from tests.entropic.checks import assert_optimal, clouds_problem, histograms, marginal_error
from tests.problems import KINDS, random_problem, scipy_optimum


def cost_range(M):
    return np.ptp(M[M < 1e6]) or 1.0  # without barriers


def lightened(rng, weights, decades):
    light = weights * 10 ** -rng.uniform(0, decades, len(weights))
    return light / light.sum()


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_at_any_reg(kind, isa):
    rng = np.random.default_rng(1)
    for _ in range(30):
        a, b, cost, M = random_problem(rng, kind, *rng.integers(1, 50, 2))
        reg = cost_range(M) * 10 ** rng.uniform(-6, 1)
        assert_optimal(transport(a, b, cost, reg=reg, max_passes=3000), a, b, M, reg)


@pytest.mark.parametrize("sharpness", [30, 1e3, 1e6])
@pytest.mark.parametrize("kind", KINDS)
def test_problems_large_enough_to_round_and_truncate(kind, sharpness):
    a, b, cost, M = random_problem(np.random.default_rng(2), kind, 421, 390)
    reg = cost_range(M) / sharpness
    assert_optimal(transport(a, b, cost, reg=reg, max_passes=3000), a, b, M, reg)


@pytest.mark.parametrize("reg", [1e-2, 1e-4])
def test_rounded_and_truncated_kernels_on_every_instruction_set(reg, isa):
    a, b, M = clouds_problem(301, 283)
    assert_optimal(transport(a, b, M, reg=reg), a, b, M, reg)


@pytest.mark.parametrize("decades", [5, 20, 140])
@pytest.mark.parametrize("kind", ["random", "ties", "points", "grid"])
def test_light_weights(kind, decades):
    rng = np.random.default_rng(3)
    for size in (5, 20, 60, 300):
        a, b, cost, M = random_problem(rng, kind, size, size)
        a, b = lightened(rng, a, decades), lightened(rng, b, decades)
        reg = cost_range(M) * 10 ** rng.uniform(-6, 0)
        assert_optimal(transport(a, b, cost, reg=reg, max_passes=5000), a, b, M, reg)


@pytest.mark.parametrize("reg", [1e-1, 1e-5])
@pytest.mark.parametrize("shape", [(1, 1), (1, 900), (900, 1), (3, 25_000), (25_000, 3)])
def test_lopsided_problems(shape, reg):
    a, b, M = clouds_problem(*shape)
    assert_optimal(transport(a, b, M, reg=reg), a, b, M, reg)


@pytest.mark.parametrize("mass", [1e-120, 7.0, 1e120])
@pytest.mark.parametrize("scale", [1e-120, 1e8, 1e120])
def test_any_scale_of_cost_and_mass(scale, mass):
    a, b, M = clouds_problem(20, 30)
    solution = transport(mass * a, mass * b, scale * M, reg=scale * 1e-2)
    assert_optimal(solution, mass * a, mass * b, scale * M, scale * 1e-2)
    assert np.abs(solution.plan / mass - ot.sinkhorn(a, b, M, 1e-2, stopThr=1e-12)).sum() < 1e-7


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-13])
@pytest.mark.parametrize("reg", [1e-2, 1e-4])
def test_tol_bounds_the_true_error(reg, tol):
    a, b, M = clouds_problem(300, 320)
    solution = transport(a, b, M, reg=reg, tol=tol)
    assert_optimal(solution, a, b, M, reg, tol)
    error = marginal_error(solution.plan, a, b)
    assert solution.marginal_error == pytest.approx(error, abs=2e-14)


@pytest.mark.parametrize("accelerate", [True, False])
def test_an_unreachable_tol_stalls(accelerate):
    a, b, M = clouds_problem(40, 30)
    solution = transport(a, b, M, reg=0.05, tol=0, accelerate=accelerate)
    assert solution.status == "stalled"
    assert marginal_error(solution.plan, a, b) < 1e-13


def test_a_tiny_reg_gives_the_linear_optimum():
    a, b, M = clouds_problem(40, 30)
    solution = transport(a, b, M, reg=1e-9)
    assert solution.value_linear == pytest.approx(scipy_optimum(a, b, M), abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", ["sinkhorn", "greenkhorn"])
def test_plain_methods_on_every_kind(method, kind, isa):
    a, b, cost, M = random_problem(np.random.default_rng(4), kind, 23, 18)
    reg = cost_range(M) / 5
    solution = transport(a, b, cost, reg=reg, method=method, accelerate=False)
    assert solution.method == method
    assert_optimal(solution, a, b, M, reg)


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize("dimension", [2, 17])
def test_points_far_from_the_origin(dimension, metric):
    rng = np.random.default_rng(5)
    offset = 0 if metric == "cosine" else 1e7
    X, Y = (offset + rng.normal(size=(n, dimension)) for n in (400, 350))
    a, b, M = histograms(rng, 400), histograms(rng, 350), cdist(X, Y, metric)
    for reg in (M.max() / 50, M.max() / 5000):
        assert_optimal(transport(a, b, Points(X, Y, metric), reg=reg), a, b, M, reg)


def test_light_points_whose_kernel_is_too_large_to_store():
    rng, n, reg = np.random.default_rng(6), 8200, 0.02
    X, Y = rng.random((n, 1)), rng.random((n, 1)) ** 2
    b = np.where(Y[:, 0] < 0.1, 1, 1e-80)
    b /= b.sum()
    solution = transport(None, b, Points(X, Y), reg=reg, tol=1e-7, max_passes=30)
    assert solution.status == "converged"
    u, v = solution.potentials
    rows = np.exp((u[:100, None] + v - cdist(X[:100], Y, "sqeuclidean")) / reg) @ b
    columns = np.exp((u[:, None] + v[:100] - cdist(X, Y[:100], "sqeuclidean")) / reg).mean(axis=0)
    np.testing.assert_allclose(rows, 1, rtol=1e-10)
    assert np.average(np.abs(columns - 1), weights=b[:100]) < 1e-6


@pytest.mark.parametrize("sharpness", [100, 1e4])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
@pytest.mark.parametrize("shape", [(35, 30), (11, 10, 10)])
def test_grids_by_separable_passes(shape, metric, sharpness):
    rng = np.random.default_rng(7)
    places = np.indices(shape).reshape(len(shape), -1).T
    M = cdist(places, places, metric)
    a, b, reg = histograms(rng, len(M)), histograms(rng, len(M)), M.max() / sharpness
    solution = transport(
        a.reshape(shape), b.reshape(shape), Grid(shape, metric), reg=reg, max_passes=1000
    )
    assert_optimal(solution, a, b, M, reg)


@pytest.mark.parametrize("sharpness", [100, 1e4])
@pytest.mark.parametrize("shape", [(1100, 1000), (50, 22_000), (22_000, 50)])
def test_points_by_way_of_merged_ones(shape, sharpness):
    rng = np.random.default_rng(7)
    X, Y = rng.normal(size=(shape[0], 2)), np.round(rng.normal(1, 0.7, (shape[1], 2)), 1)
    a, b = lightened(rng, histograms(rng, len(X)), 8), histograms(rng, len(Y))
    M = cdist(X, Y, "sqeuclidean")
    solution = transport(a, b, Points(X, Y), reg=M.max() / sharpness)
    assert solution.method.startswith("coarse")
    assert_optimal(solution, a, b, M, M.max() / sharpness)


def test_a_full_image_takes_few_passes():
    side, reg = 256, 100.0
    steps = np.arange(side)
    a = np.outer(2 + np.sin(steps / 20), 2 + np.cos(steps / 9))
    b = histograms(np.random.default_rng(8), side * side).reshape(side, side)
    solution = transport(a / a.sum(), b, Grid((side, side)), reg=reg, max_passes=40)
    assert solution.status == "converged"
    u, v = (np.exp((x - x.mean()) / reg).reshape(side, side) for x in solution.potentials)
    kernel = np.exp(-((steps[:, None] - steps) ** 2) / reg)
    columns = b * v * (kernel @ (a * u) @ kernel)
    assert np.abs(columns / columns.sum() - b).sum() < 1.001e-9


def test_a_sparse_cost_far_too_large_to_be_dense():
    n, arcs, reg, rng = 40_000, 6, 0.2, np.random.default_rng(8)
    rows, columns = (
        np.tile(np.arange(n), arcs),
        np.hstack([rng.permutation(n) for _ in range(arcs)]),
    )
    cost = csr_array((rng.random(n * arcs), (rows, columns)))
    solution = transport(None, None, cost, reg=reg)
    u, v = solution.potentials
    stored = cost.tocoo()
    mass = np.exp((u[stored.row] + v[stored.col] - stored.data) / reg) / n**2
    plan = csr_array((mass, (stored.row, stored.col)))
    assert marginal_error(plan, 1 / n, 1 / n) <= 1.001e-9
    assert abs(solution.sparse_plan - plan).sum() < 1e-12


def test_forbidden_pairs_that_force_further_zeros():
    """No scaling reaches the only plan, so Sinkhorn's error falls like 1 / iterations."""
    M = np.where(np.tri(30), 1.0, np.inf)
    solution = transport(None, None, M, reg=0.1)
    assert solution.status == "converged"
    assert np.abs(solution.plan - np.eye(30) / 30).sum() < 1e-7


@pytest.mark.parametrize("options", [{}, {"accelerate": False}, {"method": "greenkhorn"}])
def test_infeasibility_agrees_with_the_linear_program(options):
    rng, infeasible = np.random.default_rng(9), 0
    for _ in range(25):
        n, m = rng.integers(2, 12, 2)
        a, b = histograms(rng, n), histograms(rng, m)
        M = np.where(rng.random((n, m)) < 0.6, rng.random((n, m)), np.inf)
        if np.isfinite(scipy_optimum(a, b, M)):
            assert_optimal(transport(a, b, M, reg=0.3, **options), a, b, M, 0.3)
            continue
        infeasible += 1
        with pytest.raises(InfeasibleError):
            transport(a, b, M, reg=0.3, **options)
    assert 5 <= infeasible <= 20
