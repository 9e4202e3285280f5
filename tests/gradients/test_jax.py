"""The operators under each of JAX's transforms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pot_dualex as ot
from pot_dualex import Points, _engine, transport
from tests.gradients.checks import problem

A, B, M, X, Y = problem(3, 2)


def test_check_grads_in_both_modes_and_twice(jax):
    from jax.test_util import check_grads

    @jax.jit
    def function(a, x, reg):
        cost = Points(x, Y)
        solution = transport(a / a.sum(), B, cost, reg=reg, tol=1e-13)
        return solution.value + solution.value_linear + solution.plan[0, 0]

    check_grads(function, (A, X, 0.4), order=2, modes=["rev"])
    check_grads(function, (A, X, 0.4), order=1, modes=["fwd"])


def test_hessians(jax):
    hessian = jax.jit(jax.hessian(lambda x: ot.solve_sample(x, np.zeros((1, 1))).value))
    assert hessian(np.array([[3.0]])).item() == pytest.approx(2)

    def loss(M):
        return ot.sinkhorn2(A, B, M, 0.3, stopThr=1e-13)

    slope, step = jax.jit(jax.grad(loss)), 1e-6 * (M[0, 0] == M)
    expected = (slope(M + step) - slope(M - step)) / 2e-6
    assert_allclose(jax.jit(jax.hessian(loss))(M)[0, 0], expected, atol=1e-7)


@pytest.mark.parametrize("reg", [None, 0.3])
def test_vmap_is_one_batch_call(jax, monkeypatch, reg):
    costs = np.random.default_rng(0).random((6, 3, 2))
    expected = ot.solve_batch(costs, reg, A, B, tol=1e-9, reg_type="kl")
    monkeypatch.setattr(_engine._native, "solve", None)

    def value(M):
        return ot.solve(M, A, B, reg).value

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(value)))(costs)
    assert_allclose(values, expected.value)
    assert_allclose(slopes, expected.plan, atol=1e-8)
    total = jax.jit(jax.grad(lambda costs: jax.vmap(value)(costs).sum()))
    assert_allclose(total(costs), expected.plan, atol=1e-8)


def test_vmap_shares_a_cloud(jax):
    def loss(x, y):
        cost = Points(x, y)
        return transport(A, B, cost, reg=0.3).value_linear + transport(A, B, cost).value

    clouds = np.stack([X, 2 * X])
    shared = jax.jit(jax.grad(lambda y: jax.vmap(loss, (0, None))(clouds, y).sum()))(Y)
    each = jax.jit(jax.grad(loss, 1))
    assert_allclose(shared, each(X, Y) + each(2 * X, Y), atol=1e-8)


def test_float32_in_a_loop_and_without_jit():
    jax = pytest.importorskip("jax")
    h, cost = np.full(2, 0.5, np.float32), np.array([[2, 3], [3, 2]], np.float32)
    step = jax.value_and_grad(lambda M: ot.sinkhorn2(h, h, M, 0.01))
    for value, slope in step(cost), jax.lax.scan(lambda M, _: (M, step(M)), cost, length=1)[1]:
        assert value.dtype == slope.dtype == np.float32
        assert_allclose(value, 2)
        assert_allclose(slope.reshape(2, 2), np.eye(2) / 2, atol=1e-6)


def test_bad_input_in_a_compiled_function_is_named(jax):
    with pytest.raises(Exception, match=r"M\[0, 0\] is NaN"):
        jax.jit(ot.emd2)(A, B, M * np.nan).block_until_ready()
    with pytest.raises(ValueError, match=r"a must have shape \(3,\)"):
        jax.jit(ot.emd2)(B, B, M)
