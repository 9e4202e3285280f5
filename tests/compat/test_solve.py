import pickle
from types import SimpleNamespace

import numpy as np
import ot
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pot_dualex import solve, solve_batch, solve_sample
from pot_dualex.compat.solvers import sample

REGULARISERS = [{}, {"reg": 0}, {"reg": 0.7}, {"reg": 0.7, "reg_type": "entropy"}]


def assert_same(ours, theirs):
    assert isinstance(ours, ot.utils.OTResult) and ours.status == theirs.status
    for name in ("value", "value_linear", "plan", "marginal_a", "marginal_b"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-7, err_msg=name)
    assert_allclose(ours.sparse_plan.toarray(), theirs.plan, atol=1e-7)


@pytest.mark.parametrize("options", REGULARISERS)
@pytest.mark.parametrize("mass", [1, 3])
def test_solve_matches_pot(problem, options, mass):
    a, b, M = problem()
    ours, theirs = (f(M, a * mass, b * mass, **options) for f in (solve, ot.solve))
    assert_same(ours, theirs)
    assert type(ours.value) is type(theirs.value)
    assert_allclose(np.add.outer(*ours.potentials), np.add.outer(*theirs.potentials), atol=1e-7)


def test_forbidden_pairs_and_empty_bins_give_a_finite_value(problem):
    a, b, M = problem()
    a[1], M[0, 0] = 0, np.inf
    a /= a.sum()
    result = solve(M, a, b, reg=0.1)
    M[0, 0] = 1e3
    assert result.value == pytest.approx(ot.solve(M[a > 0], a[a > 0], b, reg=0.1).value)
    again = solve(M, a, b, reg=0.1, potentials_init=result.potentials, max_iter=2, tol=1e-8)
    assert again.value == pytest.approx(result.value)


def test_limits_warn(problem):
    a, b, M = problem(30, 30)
    with pytest.warns(UserWarning, match="^numItermax reached"):
        assert solve(M, a, b, max_iter=1).status.startswith("numItermax reached")
    with pytest.warns(UserWarning, match="^Sinkhorn did not converge"):
        solve(M, a, b, reg=1e-3, max_iter=1)


def test_other_problems_go_to_pot(problem, clouds, audit):
    a, b, M = problem()
    for options in ({"unbalanced": 1.0}, {"reg": 1.0, "reg_type": "L2"}, {"reg": 1.0, "c": M}):
        assert_array_equal(solve(M, a, b, **options).plan, ot.solve(M, a, b, **options).plan)
    gaussian = [f(*clouds, method="gaussian").value for f in (solve_sample, ot.solve_sample)]
    assert gaussian[0] == gaussian[1]
    with pytest.raises(ValueError, match="method"):
        solve(M, method="unheard of")
    with pytest.raises(NotImplementedError):
        solve(M, reg=1.0, reg_type="unheard of")
    assert "served 0 calls, 6 went to POT" in audit.summary()


@pytest.mark.parametrize("options", [*REGULARISERS, {"reg": 2.0, "debias": True}])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "correlation"])
@pytest.mark.parametrize("large", [False, True])
def test_sample_matches_pot(problem, clouds, options, metric, large, monkeypatch):
    if large:
        monkeypatch.setattr(sample, "_is_large", lambda *_: True)
    a, b, _ = problem()
    ours = solve_sample(*clouds, a, b, metric, **options)
    assert_same(ours, ot.solve_sample(*clouds, a, b, metric, **options))
    assert_array_equal(pickle.loads(pickle.dumps(ours)).plan, ours.plan)


def test_a_large_sample_holds_no_matrix():
    x, y = np.random.default_rng(0).random((2, 3000, 1))
    result = solve_sample(x, y)
    assert result.value == pytest.approx(np.mean((np.sort(x, 0) - np.sort(y, 0)) ** 2))
    assert len(pickle.dumps(result)) < 1e6


def test_lazy_exact(clouds):
    ours, theirs = (f(*clouds, lazy=True) for f in (solve_sample, ot.solve_sample))
    assert type(ours.sparse_plan) is type(theirs.sparse_plan) and ours.status == theirs.status
    assert ours.value == pytest.approx(theirs.value)
    assert_allclose(ours.plan, theirs.plan, atol=1e-14)


@pytest.mark.parametrize("options", [{"lazy": True}, {"method": "sinkhorn"}])
def test_lazy_entropic(clouds, options):
    ours, theirs = (f(*clouds, reg=1.0, **options) for f in (solve_sample, ot.solve_sample))
    assert ours.plan is None and ours.log.keys() == theirs.log.keys()
    assert ours.value_linear == pytest.approx(theirs.value_linear)
    assert ours.value == pytest.approx(ot.solve_sample(*clouds, reg=1.0).value)
    for key in (np.s_[:], 2, np.s_[1:4, 3], np.s_[:, 2:5]):
        assert_allclose(ours.lazy_plan[key], theirs.lazy_plan[key], atol=1e-8)
    assert_allclose(ours.marginal_b, 1 / 9)


@pytest.mark.parametrize("options", [{}, {"lazy": True}, {"unbalanced": 1.0}])
def test_scaler_applies_to_both_clouds(options):
    x = np.ones((1, 1))
    for scaler in (lambda x: 2 * x, SimpleNamespace(transform=lambda x: 2 * x)):
        assert solve_sample(x, x, scaler=scaler, **options).value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("size", [2, 40])
def test_batch_is_exact_without_reg(problem, size):
    a, b, M = map(np.array, zip(*(problem(size, size + 1, k) for k in range(5)), strict=True))
    result = solve_batch(M, a=a, b=b)
    assert_allclose(result.plan, list(map(ot.emd, a, b, M)), atol=1e-14)
    u, v = result.potentials
    assert_allclose(result.value, (a * u).sum(axis=1) + (b * v).sum(axis=1))
    assert solve_batch(np.array([[[0.0, 2], [1, 2]]])).value == [1]
    M[3, 0, 0] = np.nan
    with pytest.raises(ValueError, match="problem 3: M.* is NaN"):
        solve_batch(M)


@pytest.mark.parametrize("method", ["auto", "sinkhorn"])
@pytest.mark.parametrize("reg_type", ["entropy", "kl"])
def test_entropic_batch_matches_pot(method, reg_type):
    M = np.random.default_rng(0).random((4, 30, 40))
    options = {"reg": 0.2, "tol": 1e-10, "method": method, "reg_type": reg_type}
    ours, theirs = solve_batch(M, **options), ot.solve_batch(M, **options)
    for name in ("value", "value_linear", "plan"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), atol=1e-8)
    f, g = map(np.log, ours.potentials) if method == "sinkhorn" else ours.potentials
    assert_allclose(np.exp(f[:, :, None] + g[:, None] - M / 0.2), ours.plan)
    assert ours.log.keys() == theirs.log.keys()
    assert solve_batch(M.astype(np.float32), 0.2).plan.dtype == np.float32


def test_batch_bad_input():
    M = np.ones((2, 3, 3))
    for options in ({"method": "x"}, {"grad": "x"}, {"method": "sinkhorn"}, {"a": np.ones((2, 4))}):
        with pytest.raises(ValueError, match="method|grad|a must have shape"):
            solve_batch(M, **options)
    with pytest.raises(ValueError, match="batch of matrices"):
        solve_batch(M[0])
