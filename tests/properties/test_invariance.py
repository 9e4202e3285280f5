"""A change of the problem changes the answer as the mathematics says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pot_dualex import Points, transport
from tests.problems import KINDS, MATRIX_KINDS, random_problem, scipy_optimum

SHAPES = [(1, 6), (7, 7), (23, 40), (150, 4), (330, 310)]


def problems(kind):
    rng = np.random.default_rng(KINDS.index(kind))
    return [(rng, random_problem(rng, kind, n, m)) for n, m in SHAPES]


def near(value, tolerance=1e-11):
    return pytest.approx(value, rel=tolerance, abs=tolerance)


@pytest.fixture(params=[None, 0.05], ids=["exact", "entropic"])
def reg(request):
    return request.param


def value(a, b, cost, reg, scale=1):
    return transport(a, b, cost, reg=reg and reg * scale, tol=1e-12).value


def tolerance(reg):
    return 1e-8 if reg else 1e-11


@pytest.mark.parametrize("kind", KINDS)
def test_the_optimum_is_scipys(kind, isa):
    for _, (a, b, cost, M) in problems(kind)[:-1]:
        assert transport(a, b, cost).value == near(scipy_optimum(a, b, M), 1e-8)


@pytest.mark.parametrize("kind", ["float32", "sparse", "points", "grid"])
@pytest.mark.parametrize("seed", range(4))
def test_each_kind_of_cost_agrees_with_its_matrix(kind, seed, reg):
    rng = np.random.default_rng(seed)
    for n, m in SHAPES:
        a, b, cost, M = random_problem(rng, kind, n, m)
        size = M[np.isfinite(M)].max() or 1
        own, dense = (transport(a, b, c, reg=reg and reg * size, tol=1e-12) for c in (cost, M))
        assert own.value / size == near(dense.value / size, tolerance(reg))
        if reg:
            assert_allclose(own.plan, dense.plan, atol=1e-9)


@pytest.mark.parametrize("kind", MATRIX_KINDS)
def test_scaling_the_cost(kind, reg):
    for _, (a, b, _, M) in problems(kind):
        expected = value(a, b, M, reg)
        for scale in (1e-200, 3e-7, 1e150):
            assert value(a, b, M * scale, reg, scale) / scale == near(expected, tolerance(reg))


@pytest.mark.parametrize("kind", KINDS)
def test_scaling_the_mass(kind):
    for _, (a, b, cost, _) in problems(kind):
        expected = transport(a, b, cost).value
        for mass in (1e-170, 7.0, 1e12):
            assert transport(a * mass, b * mass, cost).value / mass == near(expected, 1e-9)


@pytest.mark.parametrize("kind", MATRIX_KINDS)
def test_shifting_rows_and_columns(kind, reg):
    for rng, (a, b, _, M) in problems(kind):
        u, v = rng.normal(-1000, 100, len(a)), rng.normal(0, 10, len(b))
        shifted = value(a, b, M + u[:, None] + v, reg)
        assert shifted == near(value(a, b, M, reg) + a @ u + b @ v, tolerance(reg))


@pytest.mark.parametrize("kind", MATRIX_KINDS)
def test_permuting_and_transposing(kind, reg):
    for rng, (a, b, _, M) in problems(kind):
        i, j = rng.permutation(len(a)), rng.permutation(len(b))
        expected = near(value(a, b, M, reg), tolerance(reg))
        assert value(a[i], b[j], M[np.ix_(i, j)], reg) == expected
        assert value(b, a, M.T, reg) == expected
        assert value(b, a, M.T.copy(), reg) == expected


@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
def test_moving_both_clouds_far_from_the_origin(metric, reg):
    X, Y = np.random.default_rng(0).integers(0, 1024, (2, 400, 2)) / 1024  # the move is exact
    moved = value(None, None, Points(X + 2**30, Y + 2**30, metric), reg)
    assert moved == near(value(None, None, Points(X, Y, metric), reg), tolerance(reg))
