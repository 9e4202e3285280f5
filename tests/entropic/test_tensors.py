"""torch and JAX arrays: solved here without a gradient, and by POT with one."""

import numpy as np
import ot
import pytest

from pot_dualex import sinkhorn, sinkhorn2
from tests.entropic.checks import METHODS, clouds_problem

PROBLEM = clouds_problem(6, 5)


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("method", METHODS)
def test_tensors_in_give_tensors_out(method, dtype, torch):
    tensors = [torch.tensor(x.astype(dtype)) for x in PROBLEM]
    plan, log = sinkhorn(*tensors, 0.1, method, log=True, threads=1)  # POT would refuse threads
    cost = sinkhorn2(*tensors, 0.1, method)
    assert plan.dtype == cost.dtype == log.get("u", log.get("alpha")).dtype == tensors[0].dtype
    np.testing.assert_allclose(plan, ot.sinkhorn(*PROBLEM, 0.1), atol=1e-6)
    assert cost.shape == () and float(cost) == pytest.approx(ot.sinkhorn2(*PROBLEM, 0.1), abs=1e-6)


@pytest.mark.parametrize("function", ["sinkhorn", "sinkhorn2"])
@pytest.mark.parametrize("leaf", ["a", "b", "M", "reg", "u"])
def test_a_gradient_is_never_dropped(leaf, function, torch):
    def gradient(solver):
        values = *PROBLEM, np.array(0.1), np.zeros(6), np.zeros(5)
        names = "a", "b", "M", "reg", "u", "v"
        given = {
            k: torch.tensor(x, requires_grad=k == leaf) for k, x in zip(names, values, strict=True)
        }
        *problem, u, v = given.values()
        result = solver(*problem, numItermax=3, warn=False, warmstart=(u, v))
        return torch.autograd.grad((result**2).sum(), given[leaf])[0]

    ours = gradient({"sinkhorn": sinkhorn, "sinkhorn2": sinkhorn2}[function])
    assert ours.any() and torch.equal(ours, gradient(getattr(ot, function)))


def test_an_extra_that_pot_cannot_honour_is_an_error(torch):
    a, b, M = map(torch.tensor, PROBLEM)
    with pytest.raises(ValueError, match="time_limit cannot be honoured.*gradient"):
        sinkhorn2(a, b, M.requires_grad_(), 0.1, time_limit=1)
    with torch.no_grad():
        assert not sinkhorn2(a, b, M, 0.1, time_limit=1).requires_grad


def test_jax_arrays_and_their_gradient():
    jax = pytest.importorskip("jax")
    a, b, M = map(jax.numpy.asarray, PROBLEM)
    plan = sinkhorn(a, b, M, 0.1, threads=1)
    assert isinstance(plan, jax.Array)
    np.testing.assert_allclose(plan, ot.sinkhorn(*PROBLEM, 0.1), atol=1e-6)
    ours, theirs = (
        jax.grad(solver)(a, b, M, 0.1, numItermax=1) for solver in (sinkhorn2, ot.sinkhorn2)
    )
    assert ours.any()
    np.testing.assert_array_equal(ours, theirs)
