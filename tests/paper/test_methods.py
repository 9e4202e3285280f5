"""Every first-order method, on every kind of problem, against ``ot.emd`` and SciPy."""

import _thread
import threading

import numpy as np
import ot
import pytest

from pot_dualex import Grid, InfeasibleError, Points, transport
from tests.paper.cases import METHODS, PUBLISHED, assert_certified, clouds, small_problem
from tests.problems import KINDS, random_problem, scipy_optimum

pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("shape", [(8, 8), (5, 17), (17, 5), (1, 6), (6, 1), (1, 1)])
def test_it_certifies_eps_by_itself(isa, method, shape):
    a, b, M = clouds(0, *shape)
    for weights in (a, b):
        weights[1::3] = 0
        weights /= weights.sum()
    eps = 0.02 * M.max()
    solution = transport(a, b, M, method=method, eps=eps)
    assert solution.method == method
    assert solution.status == "converged" or (1 in shape and solution.status == "optimal")
    assert solution.gap <= eps
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


def test_it_certifies_rtol_by_itself(method):
    a, b, M = small_problem(1)
    solution = transport(a, b, M, method=method, rtol=0.05)
    assert (solution.method, solution.status) == (method, "converged")
    assert solution.gap <= 0.05 * solution.value
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_cost(method, kind):
    rng = np.random.default_rng(KINDS.index(kind))
    for n, m in [(12, 7), (5, 14)]:
        a, b, cost, M = random_problem(rng, kind, n, m)
        optimum = scipy_optimum(a, b, M)
        eps = 0.05 * np.ptp(M[np.isfinite(M)]) + 1e-3
        rough = transport(a, b, cost, method=method, eps=eps)
        assert_certified(rough, a, b, M, optimum)
        assert rough.gap <= eps
        exact = transport(a, b, cost, method=method)
        assert_certified(exact, a, b, M, optimum)
        all_tied = kind == "ties" and exact.method == "dual_simplex"  # nothing to approach
        assert all_tied or exact.method in (f"{method}+simplex", f"{method}+dual_simplex")
        assert exact.status == "optimal"
        assert exact.value == pytest.approx(optimum, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("height", [1e6, 1e12, 1e300])
def test_a_barrier_does_not_hide_the_other_costs(method, height):
    a, b, M = small_problem(2)
    M[::2, ::3] = np.inf
    optimum = scipy_optimum(a, b, M)
    M[::2, ::3] = height
    solution = transport(a, b, M, method=method, eps=0.1)
    assert solution.gap <= 0.1
    assert_certified(solution, a, b, M, optimum)


@pytest.mark.parametrize(
    ("mass", "scale", "shift"), [(1e-150, 1, 0), (1e12, 1e-100, 0), (1, 1e100, 0), (3, 1, -1e6)]
)
def test_units_do_not_matter(method, mass, scale, shift):
    a, b, M = small_problem(3)
    optimum, eps = mass * scale * (ot.emd2(a, b, M) + shift), mass * scale * 0.1
    a, b, M = mass * a, mass * b, scale * (M + shift)
    solution = transport(a, b, M, method=method, eps=eps)
    assert solution.method == method
    assert solution.gap <= eps
    assert_certified(solution, a, b, M, optimum)


def test_a_weight_near_zero(method):
    a, b, M = small_problem(4)
    a[:2], b[:2] = (1e-300, a[:2].sum()), (b[:2].sum(), 1e-30)
    solution = transport(a, b, M, method=method, eps=0.1)
    assert solution.gap <= 0.1
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


def test_points_and_grids_follow_their_matrices(method):
    rng = np.random.default_rng(5)
    X, Y = rng.random((30, 2)), rng.random((20, 2))
    cells = np.indices((5, 4)).reshape(2, -1).T
    for cost, M in [(Points(X, Y), ot.dist(X, Y)), (Grid((5, 4)), ot.dist(cells, cells))]:
        a, b = (rng.dirichlet(np.full(size, 5)) for size in M.shape)
        lazy, dense = (transport(a, b, c, method=method, max_passes=20) for c in (cost, M))
        assert_certified(lazy, a, b, M, ot.emd2(a, b, M))
        if method != "dualex":  # whose candidates depend on the kind of cost
            assert lazy.value == pytest.approx(dense.value, rel=1e-3)
            assert lazy.lower_bound == pytest.approx(dense.lower_bound, rel=1e-3)


def test_no_plan_and_bad_costs_raise(method):
    with pytest.raises(InfeasibleError):
        transport([0.7, 0.3], [0.3, 0.7], [[1, np.inf], [2, 1]], method=method, eps=0.01)
    with pytest.raises(InfeasibleError):
        transport(None, None, [[np.inf, np.inf], [2, 1]], method=method, eps=0.01)
    with pytest.raises(ValueError, match="NaN"):
        transport(None, None, [[1, np.nan], [2, 1]], method=method, eps=0.01)


@pytest.mark.parametrize("budget", [0, 1, 10, 60])
def test_a_budget_of_passes_leaves_a_plan(method, budget):
    a, b, M = clouds(6, 40, 30)
    solution = transport(a, b, M, method=method, eps=1e-6, max_passes=budget)
    assert solution.status == "pass_limit"
    assert budget <= solution.passes <= budget + 15  # an iteration is finished
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


def test_a_time_limit_leaves_a_plan(method):
    a, b, M = clouds(7, 500, 400)
    solution = transport(a, b, M, method=method, time_limit=1e-4)
    assert solution.status == "time_limit"
    assert_certified(solution, a, b, M, ot.emd2(a, b, M))


def test_the_history_encloses_the_optimum(method):
    a, b, M = clouds(8, 40, 30)
    optimum, reports = ot.emd2(a, b, M), []
    solution = transport(a, b, M, method=method, eps=1e-3, max_passes=300, progress=reports.append)
    history = solution.history
    assert len(history) >= 5
    assert [report.objective for report in reports] == list(history.objective)
    assert (np.diff(history.passes) > 0).all() and (np.diff(history.iterations) > 0).all()
    assert (np.diff(history.value) <= 0).all() and (np.diff(history.lower_bound) >= 0).all()
    assert (history.lower_bound <= optimum).all() and (optimum <= history.value).all()
    assert (history.value <= history.objective * (1 + 1e-6)).all()
    last = history[-1]
    assert (last.passes, last.value) == (solution.passes, solution.value)
    assert last.lower_bound == solution.lower_bound


def test_good_potentials_give_their_bound_at_once(method):
    a, b, M = clouds(9, 20, 30)
    optimum, log = ot.emd2(a, b, M, log=True)
    start = log["u"], log["v"]
    solution = transport(a, b, M, method=method, max_passes=10, potentials_init=start)
    assert solution.lower_bound == pytest.approx(optimum)


def test_the_same_bits_for_any_number_of_threads(method):
    a, b, M = clouds(10, 500, 400)
    one, *others = (
        transport(a, b, M, method=method, eps=1e-3, max_passes=25, threads=threads)
        for threads in (1, 2, 5)
    )
    for other in others:
        assert np.array_equal(one.plan, other.plan)
        assert np.array_equal(one.potentials[1], other.potentials[1])
        assert np.array_equal(one.history.objective, other.history.objective, equal_nan=True)


def test_ctrl_c_ends_it_and_the_next_call_works(method):
    rng = np.random.default_rng(11)
    size = 1500 if method in PUBLISHED else 30_000
    cost = Points(rng.random((size, 8)), rng.random((size, 8)))
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        transport(None, None, cost, method=method, eps=1e-7, time_limit=30)
    assert transport(*small_problem(11), method=method, eps=0.2).status == "converged"
