"""torch and JAX arrays that record no gradient."""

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


def test_jax_arrays_in_give_jax_arrays_out():
    jax = pytest.importorskip("jax")
    a, b, M = map(jax.numpy.asarray, PROBLEM)
    plan = sinkhorn(a, b, M, 0.1, threads=1)
    assert isinstance(plan, jax.Array)
    np.testing.assert_allclose(plan, ot.sinkhorn(*PROBLEM, 0.1), atol=1e-6)
