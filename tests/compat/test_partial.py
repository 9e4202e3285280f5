"""Partial transport, against SciPy's LP solver and a plain loop in logarithms."""

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import linprog

import pot_dualex
from pot_dualex import Grid, Points
from pot_dualex.partial import (
    entropic_partial_wasserstein,
    partial_wasserstein,
    partial_wasserstein2,
)
from tests.entropic.relaxed import partial_plan

H = np.array([0.5, 0.5])
NEGATIVE = np.array([[-2, -1], [-1, -1.5]])


def by_linear_programme(a, b, M, mass):
    """The optimal cost, or None if the mass cannot move."""
    n, m = M.shape
    sums = np.vstack([np.kron(np.eye(n), np.ones(m)), np.kron(np.ones(n), np.eye(m))])
    allowed = np.isfinite(M).ravel()
    total = np.ones((1, allowed.sum()))
    found = linprog(M.ravel()[allowed], sums[:, allowed], np.r_[a, b], total, [mass])
    return found.fun if found.status == 0 else None


def assert_moves(plan, a, b, mass, slack=1e-12):
    assert plan.min() >= 0
    assert plan.sum() == pytest.approx(mass, rel=slack, abs=0)
    assert (plan.sum(1) <= a * (1 + slack)).all() and (plan.sum(0) <= b * (1 + slack)).all()


def test_negative_costs_move_only_the_mass_asked_for():
    assert_allclose(partial_wasserstein(H, H, NEGATIVE, m=0.5), np.diag([0.5, 0]))
    with pot_dualex.patch():
        assert_allclose(ot.partial.partial_wasserstein(H, H, NEGATIVE, m=0.5), np.diag([0.5, 0]))
        assert ot.partial.partial_wasserstein2(H, H, NEGATIVE, m=0.5) == -1


@pytest.mark.parametrize("seed", range(40))
def test_any_cost_and_mass(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12, 2)
    a, b = (rng.random(k) * rng.choice([0.1, 1, 30]) * (rng.random(k) < 0.8) for k in (n, m))
    a[0] = b[0] = 0.3
    M = rng.choice([0, 1, 100]) * rng.normal(size=(n, m)) + rng.choice([-50, 0, 50])
    if seed % 2:
        M.flat[1:][rng.random(n * m - 1) < 0.5] = np.inf
    mass = min(a.sum(), b.sum()) * rng.choice([0.01, 0.3, 0.9, 1])
    expected = by_linear_programme(a, b, M, mass)
    allowed = np.nonzero(np.isfinite(M))
    for cost in (M, sparse.coo_array((M[allowed], allowed), M.shape)):
        if expected is None:
            with pytest.raises(ValueError, match="no plan moves the mass m"):
                partial_wasserstein(a, b, cost, mass)
            continue
        value, log = partial_wasserstein2(a, b, cost, mass, log=True)
        plan = log["T"] if cost is M else log["T"].toarray()
        assert_moves(plan, a, b, mass)
        assert value == pytest.approx(expected, abs=1e-9) == plan[allowed] @ M[allowed]
        assert (log["u"][:, None] + log["v"] <= M + 1e-9).all()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("n", [6, 7, 10, 49])
def test_the_whole_mass_whatever_its_sum_rounds_to(n, dtype):
    a, M = np.full(n, 1 / n, dtype), np.random.default_rng(n).random((n, n)) - 2
    for m in (1, None):
        assert partial_wasserstein2(a, a, M, m) == pytest.approx(ot.emd2([], [], M + 2) - 2, 1e-6)


@pytest.mark.parametrize("mass", [1e-200, 1e-17, 1e-9])
def test_a_tiny_mass_keeps_its_digits(problem, mass):
    a, b, M = problem()
    plan = partial_wasserstein(a, b, M, mass)
    assert plan.flat[M.argmin()] == pytest.approx(mass, rel=1e-12, abs=0)


@pytest.mark.parametrize(("a", "b"), [(H, H), (0 * H, H), (0 * H, 0 * H)])
def test_no_mass(a, b):
    assert not partial_wasserstein(a, b, NEGATIVE, 0).any()


def test_answers_and_logs_are_pots(problem):
    a, b, M = problem()
    options = {"m": 0.6, "nb_dummies": 3, "log": True, "numItermax": 10**6}
    value, log = partial_wasserstein2(a, 2 * b, M, **options)
    expected, theirs = ot.partial.partial_wasserstein2(a, 2 * b, M, **options)
    assert value == pytest.approx(expected) and log.keys() == theirs.keys()
    for key in ("T", "cost", "partial_w_dist", "result_code"):
        assert_allclose(log[key], theirs[key], atol=1e-14)
    for options in ({}, {"reg_m": 0.1}):
        expected = ot.partial.partial_wasserstein(a / 2, b / 3, M, **options)
        assert_allclose(partial_wasserstein(a / 2, b / 3, M, **options), expected, atol=1e-14)


@pytest.mark.parametrize("options", [{"numItermax": 2}, {"time_limit": 0}])
def test_a_solve_cut_short_warns_and_is_feasible(problem, options):
    a, b, M = problem(40, 50)
    with pytest.warns(UserWarning, match="reached before optimality"):
        assert_moves(partial_wasserstein(a, b, M, 0.7, **options), a, b, 0.7)


def test_points_and_grids(clouds):
    expected = partial_wasserstein2([], [], ot.dist(*clouds), 0.4)
    assert partial_wasserstein2([], [], Points(*clouds), 0.4) == pytest.approx(expected)
    assert partial_wasserstein2([[1, 0], [0, 0]], [[0, 0.25], [0, 1]], Grid((2, 2)), 0.5) == 0.75


def test_the_gradient_is_the_plan():
    torch = pytest.importorskip("torch")
    M, h = torch.tensor(NEGATIVE, requires_grad=True), torch.tensor(H)
    partial_wasserstein2(h, h, M, torch.tensor(0.75)).backward()
    assert_allclose(M.grad, np.diag([0.5, 0.25]))


@pytest.mark.parametrize(
    ("changed", "text"),
    [
        ({"m": 1.001}, "m must be at most"),
        ({"m": -0.1}, "m must be zero or more"),
        ({"m": np.nan}, "m must be zero or more"),
        ({"a": [0.5, -0.1]}, "weights in a"),
        ({"b": [0.5, np.inf]}, "weights in b"),
        ({"b": [1, 1, 1]}, "b must have shape"),
        ({"M": [[0, 1], [np.nan, 0]]}, r"M\[1, 0\] is NaN"),
    ],
)
def test_bad_input_is_named(changed, text):
    arguments = {"a": H, "b": H, "M": NEGATIVE, "m": 0.2} | changed
    with pytest.raises(ValueError, match=text):
        partial_wasserstein(**arguments)
    with pytest.raises(ValueError, match=text):
        entropic_partial_wasserstein(**arguments, reg=1)


@pytest.mark.parametrize("method", ["sinkhorn", "sinkhorn_log"])
def test_large_costs_do_not_underflow(method):
    arguments = H, H, np.array([[80.0, 90], [95, 85]]), 0.1, 0.6
    plans = [entropic_partial_wasserstein(*arguments, method)]
    with pot_dualex.patch():
        plans.append(ot.partial.entropic_partial_wasserstein(*arguments, method))
        plans.append(ot.partial.entropic_partial_wasserstein_logscale(*arguments))
    assert_allclose(plans, [np.diag([0.5, 0.1])] * 3, atol=1e-9)


@pytest.mark.parametrize("seed", range(24))
def test_the_entropic_plan_nears_the_exact_one(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12, 2)
    a, b = (rng.random(k) * rng.choice([0.1, 1, 30]) * (rng.random(k) < 0.8) for k in (n, m))
    a[0] = b[0] = 0.3
    M = rng.normal(size=(n, m)) + rng.choice([-500, 0, 500])
    mass, reg = min(a.sum(), b.sum()) * rng.choice([0.01, 0.3, 0.9, 1]), 10 ** rng.uniform(-4, -1)
    plan, log = entropic_partial_wasserstein(a, b, M, reg, mass, log=True)
    assert_moves(plan, a, b, mass, slack=1e-7)
    excess = (log["partial_w_dist"] - by_linear_programme(a, b, M, mass)) / mass
    assert -1e-6 <= excess <= reg * np.log(n * m) + 1e-6


def test_the_entropic_plan_and_log(problem):
    a, b, M = problem()
    plan, log = entropic_partial_wasserstein(a, 2 * b, M, 0.1, 0.7, log=True)
    assert_allclose(plan, partial_plan(a, 2 * b, M, 0.1, 0.7, "counting"), atol=1e-9)
    theirs = ot.partial.entropic_partial_wasserstein(a, 2 * b, M, 0.1, 0.7, log=True)[1]
    assert log.keys() == theirs.keys()
    assert log["partial_w_dist"] == pytest.approx(theirs["partial_w_dist"])
    assert not entropic_partial_wasserstein(a, b, M, 0.1, 0).any()
    with pytest.warns(UserWarning, match="did not converge. Increase `numItermax`"):
        entropic_partial_wasserstein(a, b, M, 1e-3, 0.7, numItermax=1)
    with pytest.raises(ValueError, match="no plan moves the mass m"):
        entropic_partial_wasserstein(H, H, [[0, np.inf], [np.inf, np.inf]], 0.1, 0.7)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_whole_mass_is_sinkhorns_plan(dtype):
    a, M = np.full(7, 1 / 7, dtype), np.random.default_rng(0).random((7, 7), dtype)
    for m in (1, None):
        plan = entropic_partial_wasserstein(a, a, M, 0.1, m)
        assert plan.dtype == dtype
        assert_allclose(plan, ot.sinkhorn([], [], M.astype(float), 0.1), atol=1e-7)
