"""Every result, by every input, in torch and in JAX, against finite differences."""

import numpy as np
import pytest
from scipy.sparse import csr_array

import pot_dualex as ot
from pot_dualex import Grid, Points, transport
from tests.gradients.checks import assert_slopes, mixed, problem

A, B, M, X, Y = problem()
REG, TIGHT = np.array(0.2), {"tol": 1e-13}
METRICS = ["sqeuclidean", "euclidean", "cityblock", "cosine"]
BARRED = np.where(np.eye(5, 4) > 0, np.inf, M)
only_torch = pytest.mark.parametrize("library", ["torch"], indirect=True)


def cases(name, first, *others):
    """JAX takes a second to compile each case, so it gets only the first."""
    pairs = [("jax", first), *(("torch", case) for case in (first, *others))]
    return pytest.mark.parametrize(("library", name), pairs, indirect=["library"])


def check(library, function, *arrays):
    value, gradients = library.differentiate(function, *arrays)
    assert value == pytest.approx(function(*arrays), rel=1e-8)
    assert_slopes(gradients, function, arrays)


def everything(result):
    """The constant that can pass between the potentials cancels."""
    f, g = result.potentials
    return mixed(result.value, result.value_linear, result.plan, f[:, None] + g)


def test_transport(library):
    def function(a, b, M, reg):
        return everything(transport(3 * a, 3 * b, M, reg=reg, **TIGHT))

    check(library, function, A, B, BARRED, REG)


@cases("metric", *METRICS)
def test_points(library, metric):
    def function(a, x, y, reg):
        cost = Points(x, y, metric)
        exact = transport(a, None, cost).value
        return exact + everything(transport(a, None, cost, reg=reg, **TIGHT))

    check(library, function, A, X, Y, REG)


@cases("cost", csr_array((M * (M > 0.1))[:4]), Grid((2, 2), spacing=0.5))
def test_grids_and_sparse_costs(library, cost):
    def function(a, b, reg):
        solutions = (transport(a, b, cost, reg=reg, unbalanced=x, **TIGHT) for x in (None, 0.7))
        return sum(map(everything, solutions))

    check(library, function, B[::-1].copy(), B, REG)


@cases("reference", M + 0.5, None, "counting")
def test_unbalanced(library, reference):
    def function(a, b, M, reg, penalties):
        how = {"reg": reg, "unbalanced": penalties, "reference": reference, **TIGHT}
        solution = transport(a, b, M, **how)
        return everything(solution) + mixed(solution.potentials[0])

    check(library, function, 2 * A, 0.7 * B, BARRED, REG, np.array([0.5, 2.0]))


@only_torch
@pytest.mark.parametrize("penalties", [(np.inf, 0.5), (0.5, np.inf), np.inf, 1e6])
@pytest.mark.parametrize("reference", [None, "counting"])
def test_fixed_sides(library, penalties, reference):
    def function(a, b, x, reg):
        how = {"reg": reg, "unbalanced": penalties, "reference": reference, **TIGHT}
        return everything(transport(2 * a, 2 * b, Points(x, Y), **how))

    check(library, function, A, B, X, REG)


@only_torch
@pytest.mark.parametrize("method", list(ot.compat.bregman.methods.METHODS))
def test_sinkhorn(library, method):
    def function(a, b, columns, M, reg):
        how = {"method": method, "stopThr": 1e-13, "numItermax": 10000}
        plan, log = ot.sinkhorn(a, b, M, reg, log=True, **how)
        costs = ot.sinkhorn2(a, b, M, reg, **how), ot.sinkhorn2(a, columns, M, reg, **how)
        scalings = log["u" if "u" in log else "alpha"] * (method != "greenkhorn")
        return mixed(plan, *costs, scalings)

    check(library, function, A, B, np.stack([B, B[::-1]], 1), BARRED, REG)


@only_torch
@pytest.mark.filterwarnings("ignore:Reg_type")
@pytest.mark.parametrize("options", [{}, {"reg_type": "entropy"}, {"c": M + 1}])
def test_sinkhorn_unbalanced(library, options):
    def function(a, b, columns, M, reg, penalty):
        plan, log = ot.sinkhorn_unbalanced(
            a, b, M, reg, penalty, stopThr=1e-13, log=True, **options
        )
        costs = ot.sinkhorn_unbalanced2(a, columns, M, reg, (penalty, np.inf), stopThr=1e-13)
        return mixed(plan, costs, *(log[key] for key in ("logu", "logv", "cost", "total_cost")))

    check(library, function, 2 * A, 3 * B, np.stack([B, 2 * B], 1), BARRED, REG, np.array(0.7))


@cases(
    "options",
    {},
    {"grad": "last_step", "reg_type": "entropy"},
    {"unbalanced": 0.5},
    {"unbalanced": (1.0, 3.0), "reg_type": "entropy"},
    {"unbalanced": 2.0, "c": M + 1},
)
def test_solve(library, options):
    check(library, lambda *x: everything(ot.solve(*x, **options, **TIGHT)), M, A, B, REG)


@only_torch
@pytest.mark.parametrize("metric", [*METRICS, "minkowski"])
@pytest.mark.parametrize("options", [{"debias": True}, {"unbalanced": 1.0}])
def test_solve_sample(library, metric, options):
    def function(x, y, a, b):
        if metric == "minkowski" and "debias" in options:  # POT's has no slope at zero
            return ot.solve_sample(x, y, a, b, metric).value
        return everything(ot.solve_sample(x, y, a, b, metric, 0.3, **options, **TIGHT))

    check(library, function, X, Y, A, B)


@only_torch
def test_a_lazy_plan(library):
    def function(x, y, reg):
        result = ot.solve_sample(x, y, reg=reg, lazy=True, **TIGHT)
        return mixed(result.value, result.value_linear, result.lazy_plan[1:3], result.lazy_plan[0])

    check(library, function, X, Y, REG)


@cases("grad", "autodiff", "last_step")
def test_solve_batch(library, grad):
    def function(a, b, M, reg):
        result = ot.solve_batch(M, reg, a.T, b, grad=grad, **TIGHT)
        f, g = result.potentials
        exact = ot.solve_batch(M, None, a.T, b, grad=grad).value
        return mixed(result.value, result.value_linear, result.plan, f[:, :1] + g, exact)

    check(library, function, np.stack([A, A[::-1]], 1), B, np.stack([M, BARRED]), REG)


@cases(
    "function",
    ot.emd2,
    lambda a, b, M: 3 * ot.solve(M, a, b).value,
    lambda a, b, M: ot.solve(M, a, b, 0.5, grad="envelope", **TIGHT).value,
    lambda a, b, M: ot.solve(M, a, b, 0.5, None, "entropy", grad="envelope", **TIGHT).value,
    lambda a, b, M: ot.emd2(a, b[:, None], M)[0],
    lambda a, b, M: ot.solve_batch(M[None], a=a[None], b=b[None]).value[0],
    lambda a, b, M: ot.solve_batch(M[None], 0.5, a[None], b[None], **TIGHT).value[0],
)
def test_envelopes(library, function):
    check(library, function, A, B, BARRED)


@only_torch
@pytest.mark.parametrize("metric", METRICS)
def test_exact_solves_of_points(library, metric):
    def function(x, y, a, b):
        lazy = ot.solve_sample(x, y, a, b, metric, lazy=True).value
        stored = ot.solve_sample(x, y, a, b, metric, debias=True, scaler=lambda z: z * z).value
        by_matrix = ot.emd2([], [], ot.dist(x, y, metric))
        return mixed(lazy, stored, by_matrix, ot.emd2_lazy(x, y, a, b, metric)[0])

    check(library, function, X, Y, A, B)


@only_torch
@pytest.mark.parametrize("unbalanced", [None, 1.0])
def test_an_empty_bin_has_the_slope_of_filling_it(library, unbalanced):
    def function(a, b, M):
        return everything(
            transport(a / a.sum(), b / b.sum(), M, reg=0.2, unbalanced=unbalanced, **TIGHT)
        )

    a, b = A * (np.arange(5) != 1), B * (np.arange(4) != 2)
    value, (for_a, for_b, for_M) = library.differentiate(function, a, b, BARRED)
    assert_slopes([for_M], lambda M: function(a, b, M), [BARRED])
    assert for_a[1] == pytest.approx((function(a + 1e-7 * (a == 0), b, BARRED) - value) * 1e7, 1e-4)
    assert for_b[2] == pytest.approx((function(a, b + 1e-7 * (b == 0), BARRED) - value) * 1e7, 1e-4)


@only_torch
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("reg", [3e-3, 1e-4, 1e-9])
def test_a_small_reg(library, seed, reg):
    a, b, M, _, _ = problem(30, 25, seed)
    a[3], b[5] = 0, 0
    a, b = a / a.sum(), b / b.sum()
    _, gradients = library.differentiate(lambda *x: ot.sinkhorn2(*x, reg, stopThr=1e-13), a, b, M)
    assert all(np.isfinite(x).all() for x in gradients)
    if reg < 1e-6:  # the limit is the exact value's gradient
        exact = library.differentiate(ot.emd2, a, b, M)[1]
        np.testing.assert_allclose(gradients[2], exact[2], atol=1e-6)
        assert np.ptp((gradients[0] - exact[0])[a > 0]) < 1e-6
    else:
        assert_slopes(gradients[2:], lambda M: ot.sinkhorn2(a, b, M, reg, stopThr=1e-13), [M], 1e-3)
